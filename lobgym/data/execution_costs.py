"""What small orders cost on an event table, real or simulated, with standard errors.

One-share orders are replayed at times spread evenly over each session, a buy and a sell at each, so that
drift cancels. They change nothing on the tape. Prices are in ticks. The figures, with h in `HORIZONS`:

- `cross_now`: the cost of a market order against the mid, which is half the spread.
- `fill_rate_{h}s`: the share of orders at the back of the best queue that fill within h seconds.
- `markout_{h}s`: the mid h seconds after such a fill less its price, in the order's direction.
- `post_then_cross_{h}s`: the cost against the first mid of posting, and crossing if unfilled after h seconds.
- `posting_saving_{h}s`: `cross_now` less that cost.
- `sweep_{k}`: the cost per share of a market order of k sweep units, if the table's levels mostly hold one.
- `quoting_profit`: the profit per share of one share pegged to each best quote, holding at most one.
- `response_{n}`, `sign_autocorrelation_{n}`: over n aggressive orders.
- `imbalance_move_{h}s_{low}`: the mid's move toward the imbalance, in the bin that starts at `low`, and
  `imbalance_slope_{h}s`, the move per unit of imbalance.
- `spread`, `queue_{level}`, `volume_per_hour`, `mid_changes_per_hour`, `volatility_60s` and
  `variance_ratio_60s` (to 1 s).
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lobgym.data.block_sums import BlockSums, blocks_of, square_root
from lobgym.data.statistics import Tables, each_session
from lobgym.data.table import changes, depth_of, level_names, tick_size_of
from lobgym.engine.compile.jit import entry, jit
from lobgym.errors import number

HORIZONS = (1, 10, 60)
LAGS = (1, 2, 5, 10, 30, 100)
IMBALANCE_EDGES = (0, 0.3, 0.6, 0.85, 1)
SWEEPS = (1, 3, 10)
_PATIENCE = max(HORIZONS)  # an order that has not filled by then has no markout
_MAX_TIMES = 20_000  # in a session
_MIN_HELD = 0.9  # a sweep that the levels hold less often would be measured on deep books alone
_GOLDEN = (5**0.5 - 1) / 2


def execution_costs(data: Tables, *, sweep_unit: float | None = None) -> pd.DataFrame:
    """The `value` and `stderr` of each figure, by name. One that cannot be measured is NaN."""
    costs = ExecutionCosts(sweep_unit)
    costs.add(data)
    return costs.table()


class ExecutionCosts:
    """Sums over the sessions added so far. `sweep_unit` is in shares: by default the first session's mean
    best queue. `spacing` is the least mean time between orders, in seconds."""

    def __init__(self, sweep_unit: float | None = None, spacing: float = 0.25) -> None:
        self.sweep_unit = None if sweep_unit is None else number("sweep_unit", sweep_unit, 1e-9, 1e15)
        self._spacing = number("spacing", spacing, 1e-3, 1e6)
        self._sums = BlockSums()

    def add(self, data: Tables) -> None:
        for session in each_session(data):
            tape = Tape.of(session)
            self._add_orders(tape)
            self._add_trades(tape)
            self._add_seconds(tape)

    def merge(self, other: "ExecutionCosts") -> None:
        """Add the sums of other sessions, whose sweeps should have the same unit."""
        self.sweep_unit = self.sweep_unit or other.sweep_unit
        self._sums.merge(other._sums)

    def table(self) -> pd.DataFrame:
        """The `value` and `stderr` of each figure, by name. Empty until a session is added."""
        found = {name: self._sums.ratio(name) for name in self._sums}
        if found:
            for k in SWEEPS:
                if not found.pop(f"held_{k}")[0] > _MIN_HELD:
                    found[f"sweep_{k}"] = math.nan, math.nan
            found["volatility_60s"] = square_root(*found["volatility_60s"])
        return pd.DataFrame.from_dict(found, orient="index", columns=["value", "stderr"])

    def _add_orders(self, tape: "Tape") -> None:
        spacing = max(self._spacing, tape.seconds / _MAX_TIMES)
        count = np.arange(int(tape.seconds / spacing))
        # Off the round times, at which real traders' timers fire.
        start = tape.time[0] + spacing * (count + count * _GOLDEN % 1)
        now, blocks, left = tape.row(start), tape.block(start), tape.time[-1] - start

        def observe(name: str, above: Any, below: Any = 1.0, needs: float = 0.0) -> None:
            self._sums.observe(name, blocks, np.where(left >= needs, above, np.nan), below, spacing)

        # From here on, arrays are by [side, order].
        quotes, queues, sign = tape.quotes[:, now], tape.queues[:, now], np.array([[1], [-1]])
        posted, mid = quotes[..., 0], sign * tape.mid[now]
        crossing = -posted[::-1] - mid
        observe("cross_now", crossing)
        observe("spread", -posted.sum(0))
        filled = np.stack([tape.fill_times(start, side, _PATIENCE) for side in range(2)])
        for h in HORIZONS:
            done, later = filled <= start + h, tape.row(start + h)
            observe(f"fill_rate_{h}s", np.where(np.isnan(posted), np.nan, done), needs=h)
            markout = np.where(filled < np.inf, sign * tape.mid[tape.row(filled + h)] - posted, np.nan)
            observe(f"markout_{h}s", markout, needs=_PATIENCE + h)
            cost = np.where(done, posted, -tape.quotes[::-1, later, 0]) - mid
            observe(f"post_then_cross_{h}s", cost, needs=h)
            observe(f"posting_saving_{h}s", crossing - cost, needs=h)

        bids, asks = queues[..., 0]
        imbalance = (bids - asks) / np.maximum(bids + asks, 1)
        strength = np.abs(imbalance)
        for h in HORIZONS:
            move = np.sign(imbalance) * (tape.mid[tape.row(start + h)] - tape.mid[now])
            observe(f"imbalance_slope_{h}s", strength * move, strength**2, needs=h)
            for low, high in pairwise(IMBALANCE_EDGES):
                inside = (strength > low) & (strength <= high)
                observe(f"imbalance_move_{h}s_{low}", np.where(inside, move, np.nan), needs=h)

        for level in range(4):
            queue = queues[..., level] if level < queues.shape[2] else 0.0
            observe(f"queue_{level + 1}", np.where(queue > 0, queue, np.nan))
        if self.sweep_unit is None and queues.any():
            self.sweep_unit = self._sums.ratio("queue_1")[0]
        depth, distance = queues.cumsum(2), np.nan_to_num(mid[..., None] - quotes)
        for k in SWEEPS:
            shares = k * (self.sweep_unit or 1.0)
            taken, held = np.clip(shares - depth + queues, 0, queues), depth[..., -1] >= shares
            observe(f"sweep_{k}", np.where(held, (taken * distance).sum(2) / shares, np.nan))
            observe(f"held_{k}", held)

    def _add_trades(self, tape: "Tape") -> None:
        rows = np.flatnonzero(tape.is_trade[1:]) + 1
        rows = rows[changes(tape.time[rows], tape.side[rows])]  # one for each aggressive order
        blocks, sign, before = tape.block(tape.time[rows]), 2.0 * tape.side[rows] - 1, tape.mid[rows - 1]
        for lag in LAGS:
            self._sums.observe(f"response_{lag}", blocks[:-lag], sign[:-lag] * (before[lag:] - before[:-lag]))
            self._sums.observe(f"sign_autocorrelation_{lag}", blocks[:-lag], sign[:-lag] * sign[lag:])

    def _add_seconds(self, tape: "Tape") -> None:
        grid = tape.time[0] + np.arange(int(tape.seconds) + 1)
        rows, blocks = tape.row(grid), tape.block(grid[:-1])
        mid = tape.mid[rows]
        moved = np.abs(np.diff(tape.mid, prepend=np.nan)) > 0
        for name, counts in (("volume", tape.size * tape.is_trade), ("mid_changes", moved)):
            self._sums.observe(f"{name}_per_hour", blocks, 3600.0 * np.diff(counts.cumsum()[rows]))
        squares = (mid[60:] - mid[:-60]) ** 2
        windows = len(squares)
        self._sums.observe("volatility_60s", blocks[:windows], squares)
        self._sums.observe("variance_ratio_60s", blocks[:windows], squares / 60, np.diff(mid)[:windows] ** 2)

        bought, spent = np.zeros((2, len(blocks), 2))
        entry(_quote_both_sides)(tape, rows, bought, spent)
        position = np.append(0, (bought[:, 0] - bought[:, 1]).cumsum())
        self._sums.observe("quoting_profit", blocks, np.diff(position * mid) - spent.sum(1), bought.sum(1))


class Tape(NamedTuple):
    """One session, in ticks. Side 0 is the bid. Ask prices are negated, so higher is better on both sides."""

    time: np.ndarray
    side: np.ndarray
    price: np.ndarray
    size: np.ndarray
    is_trade: np.ndarray
    is_cancel: np.ndarray
    quotes: np.ndarray
    """By [side, row, level], as are `queues`."""
    queues: np.ndarray
    mid: np.ndarray

    @classmethod
    def of(cls, session: pd.DataFrame) -> "Tape":
        tick_size, levels = tick_size_of(session), depth_of(session)
        book = np.empty((4, len(session), levels))
        for level in range(levels):
            for column, name in enumerate(level_names(level + 1)):
                book[column, :, level] = session[name].to_numpy()
        quotes, queues = book[:2], book[2:]
        quotes /= np.array([tick_size, -tick_size])[:, None, None]
        np.rint(quotes, out=quotes)
        side = np.array(session["side"] == "ask", np.int8)
        mid = pd.Series((quotes[0, :, 0] - quotes[1, :, 0]) / 2).ffill()  # an empty side moves nothing
        return cls(
            np.array(session["time"], float),
            side,
            np.rint(session["price"].to_numpy() / tick_size) * (1 - 2 * side),
            np.array(session["size"], float),
            np.array(session["kind"] == "trade"),
            np.array(session["kind"] == "cancel"),
            quotes,
            queues,
            np.array(mid),
        )

    @property
    def seconds(self) -> float:
        return float(self.time[-1] - self.time[0])

    def row(self, time: np.ndarray) -> np.ndarray:
        """The last row at or before each time."""
        return np.searchsorted(self.time, time, "right") - 1

    def block(self, time: np.ndarray) -> np.ndarray:
        return blocks_of(time, self.time[0])

    def fill_times(self, start: np.ndarray, side: int, wait: float) -> np.ndarray:
        """When a share at the back of the best queue from each `start` fills: inf if not within `wait`."""
        filled = np.full(len(start), np.inf)
        entry(_fill_times)(self, side, self.row(start), self.row(start + wait), filled)
        return filled


@jit
def _rest(tape: Tape, side: int, price: float, ahead: float, first: int, last: int) -> tuple[int, float]:
    """Rest one share from after row `first` to row `last`: the row that fills it or -1, and the shares ahead.

    It fills when trades use up the shares ahead of it, when a trade passes its price, or when the other side
    comes to its price. Cancellations fall pro rata over the queue.
    """
    for row in range(first + 1, last + 1):
        if -tape.quotes[1 - side, row, 0] <= price:
            return row, ahead
        reached = tape.side[row] == side and tape.price[row] <= price
        if reached and tape.is_trade[row]:
            ahead -= tape.size[row]
            if tape.price[row] < price or ahead < -0.5:
                return row, ahead
        if ahead > 0:
            for level in range(tape.quotes.shape[2]):  # nothing is learnt of a queue that is out of view
                if tape.quotes[side, row, level] <= price:
                    queue = tape.queues[side, row, level] if tape.quotes[side, row, level] == price else 0.0
                    if reached and tape.is_cancel[row] and tape.price[row] == price and queue > 0:
                        ahead *= queue / (queue + tape.size[row])
                    ahead = min(ahead, queue)
                    break
    return -1, ahead


@jit
def _fill_times(tape: Tape, side: int, first: np.ndarray, last: np.ndarray, filled: np.ndarray) -> None:
    for order in range(len(first)):
        now = first[order]
        row, _ = _rest(tape, side, tape.quotes[side, now, 0], tape.queues[side, now, 0], now, last[order])
        if row >= 0:
            filled[order] = tape.time[row]


@jit
def _quote_both_sides(tape: Tape, rows: np.ndarray, shares: np.ndarray, spent: np.ndarray) -> None:
    """Peg a share to each best quote at each of `rows`, unless its fill would leave a position of two."""
    position = 0.0
    bid = ask = (np.nan, 0.0)
    for step in range(len(rows) - 1):
        bid = _peg(tape, 0, bid, position < 1, rows, step, shares, spent)
        ask = _peg(tape, 1, ask, position > -1, rows, step, shares, spent)
        position += shares[step, 0] - shares[step, 1]


@jit
def _peg(
    tape: Tape,
    side: int,
    order: tuple[float, float],
    wanted: bool,
    rows: np.ndarray,
    step: int,
    shares: np.ndarray,
    spent: np.ndarray,
) -> tuple[float, float]:
    """Play one step of a pegged order, which is its price (NaN for none) and the shares ahead of it."""
    if not wanted:
        return np.nan, 0.0
    price, ahead = order
    now = rows[step]
    if price != tape.quotes[side, now, 0]:
        price, ahead = tape.quotes[side, now, 0], tape.queues[side, now, 0]
    row, ahead = _rest(tape, side, price, ahead, now, rows[step + 1])
    if row < 0:
        return price, ahead
    shares[step, side], spent[step, side] = 1.0, price
    return np.nan, 0.0
