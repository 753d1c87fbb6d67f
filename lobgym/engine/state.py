"""The exchange's state, as one plain record.

A side of the book counts in *levels*: an ask's level is its price in ticks, and a bid's level is minus its
price. On both sides a lower level is then a better one, the spread is `best[BID] + best[ASK]`, and the same
price on the other side is `-level`. Prices are relative: the quoted one is `price + origin`.

`best`, `edge` and `own_touch` describe the book as other traders see it. That leaves out own orders, unless
`rules.paper_flow`. `lobgym.engine.quotes` has the book as the agent sees it.
"""

import numpy as np

from lobgym.engine.rng import ALIAS, GENERATOR

BID, ASK = 0, 1
ADD, CANCEL, TRADE = 0, 1, 2
BOOK_RACE, RIVAL_RACE, PAPER_RACE = range(3)
FAR = 1 << 50  # a level beyond any book

RING = 1024  # the most levels of one side that are known at a time
RING_MASK = RING - 1
MAX_OPEN_ORDERS = 256
DEPTH_DISTRIBUTIONS, DEPTH_SLOTS = 4, 128
LATENCY_QUANTILES = 256
FILL_BINS = 16
CACHE_LINE = 64  # bytes
TERMS = 15  # of the microprice
MEMORY_TERMS = 128  # the most that a model may add to them

OWN_ORDER = np.dtype(
    [
        ("id", "i8"),
        ("side", "i8"),
        ("level", "i8"),
        ("left", "i8"),  # shares
        ("ahead", "f8"),  # other traders' shares in front of it
        ("rank", "f8"),  # while its level is unknown: the share of that queue that will be in front of it
    ],
    align=True,
)

RULES = np.dtype(
    [
        ("kept_levels", "i8"),  # ticks known from the best price on; 0 if the model moves the edge itself
        ("self_impact", "?"),
        ("paper_flow", "?"),  # own_flow="paper"
        ("race", "i8"),
        ("partial_fills", "?"),
        ("fill_by_table", "?"),
        ("taker_fee", "f8"),  # ticks per share
        ("maker_fee", "f8"),
        ("signal_decay", "f8"),  # per second
        ("signal_deviation", "f8"),
        ("signal_strength", "f8"),
        ("latency_scale", "f8"),
        ("latencies", "f8", (LATENCY_QUANTILES,)),  # seconds
        ("gap_edges", "f8", (FILL_BINS,)),  # where each bin after the first begins; infinite if unused
        ("signal_edges", "f8", (FILL_BINS,)),
        ("fill_probabilities", "f4", (FILL_BINS, FILL_BINS)),
        ("depth_distributions", ALIAS, (DEPTH_DISTRIBUTIONS, DEPTH_SLOTS)),  # by ticks behind the best price
    ],
    align=True,
)

LEDGER = np.dtype(
    [
        ("position", "i8"),  # shares
        ("cash", "i8"),  # relative ticks x shares, before fees
        ("taken", "i8"),  # shares filled as taker
        ("made", "i8"),  # and as maker
        ("spread_paid", "i8"),  # half ticks x shares, against the mid before each fill
        ("aggressive_orders", "i8"),
        ("races_lost", "i8"),
        ("market_volume", "i8"),  # all trades, the agent's included
        ("market_value", "f8"),  # relative ticks x shares
        ("others_flow", "i8"),  # shares that other traders bought, less those that they sold, as takers
    ],
    align=True,
)

EXCHANGE = np.dtype(
    [
        ("time", "f8"),  # seconds
        ("next_time", "f8"),  # of the model's pending event
        ("memory_time", "f8"),  # the one instant that a model may keep, since a restart shifts it
        ("events", "i8"),  # the market's updates of the book
        ("voids", "i8"),  # its events that changed nothing
        ("best", "i8", (2,)),
        ("edge", "i8", (2,)),  # the deepest known level
        ("own_touch", "i8", (2,)),  # own shares that other traders see at the best level
        ("own_best", "i8", (2,)),  # FAR if there is no own order
        ("open_count", "i8"),
        ("taping", "i8"),
        ("owed", "f8"),  # ticks by which the expected price must still rise: see `impact`
        ("disturbed", "?"),  # whether the last event filled or crossed an own order
        ("accounted_mid", "i8"),  # this and the next: as of the last entry in the impact account
        ("accounted_position", "i8"),
        ("crossing", "i8", (2,)),  # orders up to this level cross own ones and have yet to trade, or -FAR
        ("market_rng", GENERATOR),
        ("last_move", "i8"),  # of the mid: 1 up, -1 down
        ("origin", "i8"),
        ("reached_zero", "?"),  # whether the best bid has been at or below a price of 0
        ("last_id", "i8"),
        ("taped", "i8"),  # rows due on the tape, which may be more than it holds
        ("tape_levels", "i8"),
        ("signal", "f8"),
        ("signal_time", "f8"),  # of its next step
        ("ledger", LEDGER),
        ("depth_rng", GENERATOR),  # the market's too, apart so that a reveal does not shift its other draws
        ("agent_rng", GENERATOR),
        ("signal_rng", GENERATOR),
        ("term_places", "i8", (TERMS,)),  # scratch space, as kernels allocate nothing
        ("term_values", "f8", (TERMS,)),
        ("memory_values", "f4", (MEMORY_TERMS,)),
        ("rules", RULES),
        ("orders", OWN_ORDER, (MAX_OPEN_ORDERS,)),  # oldest first
        ("others", "i8", (2, RING)),  # other traders' shares by level & RING_MASK; 0 outside best..edge
    ],
    align=True,
)


def state_type(memory: np.dtype) -> np.dtype:
    """A whole market: the exchange, and what its model remembers."""
    start, size = (-(-part.itemsize // CACHE_LINE) * CACHE_LINE for part in (EXCHANGE, memory))
    fields = {"names": ["exchange", "memory"], "formats": [EXCHANGE, memory], "offsets": [0, start]}
    return np.dtype({**fields, "itemsize": start + size}, align=True)  # type: ignore[call-overload]


def aligned_zeros(count: int, dtype: np.dtype) -> np.ndarray:
    """Records that begin on a cache line, as a vector that straddles two is slower to store."""
    spare = np.zeros(count * dtype.itemsize + CACHE_LINE, np.uint8)
    start = -spare.ctypes.data % CACHE_LINE
    return spare[start : start + count * dtype.itemsize].view(dtype)


def aligned_copy(records: np.ndarray) -> np.ndarray:
    copy = aligned_zeros(len(records), records.dtype)
    copy.view(np.uint8)[...] = records.view(np.uint8)
    return copy
