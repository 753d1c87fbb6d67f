import numpy as np
import pytest

import lobgym
from lobgym.models.qr.parameters import FLOW_BINS, FLOW_EDGES, IMBALANCE_BINS, MAX_DEPTH_BINS, imbalance_bins


@pytest.mark.parametrize("own_flow", ["linear", "paper"])
@pytest.mark.parametrize("preset", ["qr-msft", "qr-es"])
def test_each_event_is_drawn_from_the_cell_that_the_book_is_in(preset, own_flow):
    """The kernel keeps the bins of the last event unless it sees that they have changed."""
    market, model = lobgym.Market(preset, seed=0, own_flow=own_flow), lobgym.load_market(preset)
    exchange, memory = market.simulator.exchange, market.simulator.states[0]["memory"]
    rng, cells = np.random.default_rng(0), set()
    for _ in range(4000):
        if rng.random() < 0.05:
            market.cancel_all()
            price = rng.choice([market.best_bid, market.best_ask])
            (market.buy if rng.random() < 0.5 else market.sell)(10 * model.lot_size, price)
        wait, due = memory["wait"], exchange["next_time"]
        market.advance(events=1)
        if exchange["time"] != due:  # an event that changed nothing came first
            continue
        bids, asks = (
            int(exchange["others"][side, level % 1024] + exchange["own_touch"][side])
            for side, level in enumerate(exchange["best"])
        )
        tenths = np.sign(bids - asks) * -(-10 * abs(bids - asks) // (bids + asks))
        expected = (
            exchange["best"].sum() > 1,
            wait < model.burst_seconds,
            np.searchsorted(model.depth_edges, bids + asks, "right"),
            exchange["last_move"] > 0,
            2 + memory["flow_sign"] * np.searchsorted(np.log(FLOW_EDGES), memory["log_flow"]),
            imbalance_bins(model.imbalance_edges)[10 + tenths],
        )
        shape = 2, 2, MAX_DEPTH_BINS, 2, FLOW_BINS, IMBALANCE_BINS
        assert np.unravel_index(memory["cell"], shape) == expected
        cells.add(expected)
    assert len(cells) > 100
