"""The same one-share orders on the same data, in lobgym and in hftbacktest: their outcomes and their speed.

hftbacktest pins numpy, so give it an environment of its own:

    python -m venv hft && hft/bin/pip install . hftbacktest
    hft/bin/python benchmarks/replay_against_hftbacktest.py FILE [START]

Every 10 seconds a bid and an ask join the best quotes, and those left from before are cancelled. The run is
repeated at ten offsets. FILE must hold one session.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import hftbacktest as hft
import numba
import numpy as np
import pandas as pd

import lobgym
from lobgym.data.table import depth_of, level_names
from lobgym.engine.compile.jit import per_model
from lobgym.engine.gateway import cancel_down_to, submit
from lobgym.engine.loop import ENDLESS, NO_THRESHOLD, run
from lobgym.engine.state import TRADE

PERIOD, OFFSETS, LATENCY, NANO = 10.0, 10, 1e-4, 10**9


def feed_of(events: pd.DataFrame) -> np.ndarray:
    """hftbacktest's market-by-price feed: each trade, then each queue that changed."""
    stamps = np.rint((events["time"] - events["time"].iloc[0]) * NANO).astype(int).tolist()
    names = [level_names(level + 1) for level in range(depth_of(events))]
    books = [[events[[one[k] for one in names]].to_numpy() for k in (side, 2 + side)] for side in (0, 1)]
    flags, both = (hft.BUY_EVENT, hft.SELL_EVENT), hft.EXCH_EVENT | hft.LOCAL_EVENT
    known: list[dict[float, int]] = [{}, {}]
    feed = []
    for row, (kind, name, price, size) in enumerate(events[["kind", "side", "price", "size"]].to_numpy()):
        changes = [(hft.TRADE_EVENT | flags[name == "bid"], price, size)] if kind == "trade" else []
        for side, (prices, sizes) in enumerate(books):
            now = {at: shares for at, shares in zip(prices[row], sizes[row], strict=True) if shares}
            sign = 2 * side - 1
            reach = sign * prices[row, -1] if sizes[row, -1] else np.inf
            now = {at: 0 for at, shares in known[side].items() if shares and sign * at <= reach} | now
            new = {at: shares for at, shares in now.items() if known[side].get(at) != shares}
            changes += [(hft.DEPTH_EVENT | flags[side], at, shares) for at, shares in new.items()]
            known[side] |= new
        feed += [(flag | both, stamps[row], stamps[row], at, shares, 0, 0, 0) for flag, at, shares in changes]
    return np.array(feed, hft.event_dtype)


@numba.njit
def theirs(backtest: Any, stamps: np.ndarray, filled: np.ndarray) -> None:
    backtest.wait_next_feed(False, NANO)
    for step in range(len(stamps)):
        backtest.elapse(stamps[step] - backtest.current_timestamp)
        depth = backtest.depth(0)
        for side in range(2 if step else 0):
            order = backtest.orders(0).get(2 * step - 2 + side)
            if order.status == hft.FILLED:
                filled[step - 1, side] = order.exch_timestamp / NANO
            else:
                backtest.cancel(0, order.order_id, False)
        backtest.clear_inactive_orders(0)
        backtest.submit_buy_order(0, 2 * step, depth.best_bid, 1.0, hft.GTC, hft.LIMIT, False)
        backtest.submit_sell_order(0, 2 * step + 1, depth.best_ask, 1.0, hft.GTC, hft.LIMIT, False)


@per_model
def ours(states: np.ndarray, tables: np.ndarray, tape: np.ndarray, times: np.ndarray) -> None:
    """Compiled on the engine, as an environment's task is."""
    state, exchange = states[0], states[0].exchange
    for now in times:
        run(state, tables[0], tape, now, ENDLESS, NO_THRESHOLD)
        bid, ask = exchange.best[0], exchange.best[1]
        run(state, tables[0], tape, now + LATENCY, ENDLESS, NO_THRESHOLD)
        cancel_down_to(state, tables[0], tape, 0)
        submit(state, tables[0], tape, 0, bid, 1, True)
        submit(state, tables[0], tape, 1, ask, 1, True)


def by_hand(market: lobgym.Market, times: np.ndarray) -> None:
    for now in times:
        market.advance(now - market.time)
        for order in market.open_orders():
            market.cancel(order)
        market.buy(1, market.best_bid)
        market.sell(1, market.best_ask)


def seconds(function: Callable[..., Any], *arguments: Any) -> float:
    before = time.process_time()
    function(*arguments)
    return time.process_time() - before


def main(path: str, start: str | None = None) -> None:
    events = lobgym.read(path, start=start)
    replay, feed = lobgym.replay(events), feed_of(events)
    outcomes, spent = [], []
    for offset in range(OFFSETS):
        times = np.arange(1 + offset * PERIOD / OFFSETS, replay.duration - 1, PERIOD)
        their_fills, our_fills = np.full((2, len(times), 2), np.inf)
        asset = hft.BacktestAsset().data(feed).linear_asset(1.0).tick_size(replay.tick_size).lot_size(1.0)
        asset = asset.constant_order_latency(round(LATENCY * NANO), 0).power_prob_queue_model(1.0)
        asset = asset.no_partial_fill_exchange().roi_lb(feed["px"].min()).roi_ub(feed["px"].max())
        backtests = [hft.ROIVectorMarketDepthBacktest([asset]) for _ in range(2)]
        stamps = np.rint(times * NANO).astype(int)
        simulator = lobgym.Market(replay, 0).simulator
        rows = np.zeros(8 * len(times), simulator.tape.dtype)
        rows["time"] = 0  # so that its pages are not first touched while it is timed
        spent.append(
            {
                "hftbacktest, compiled strategy": seconds(theirs, backtests[0], stamps, their_fills),
                "lobgym, compiled strategy": seconds(
                    simulator.venue.compiled(ours), simulator.states, simulator.tables, rows, times
                ),
                "hftbacktest, from Python": seconds(theirs.py_func, backtests[1], stamps, their_fills.copy()),
                "lobgym, from Python": seconds(by_hand, lobgym.Market(replay, 0, latency=LATENCY), times),
            }
        )
        fills = rows[rows["kind"] == TRADE]
        our_fills.ravel()[np.abs(fills["order"]) - 1] = fills["time"]
        our_fills[:-1][our_fills[:-1] > times[1:, None]] = np.inf  # as the strategy saw them
        outcomes.append(np.stack([our_fills[:-1].ravel(), their_fills[:-1].ravel()], axis=1))
        for backtest in backtests:
            backtest.close()
    our_fills, their_fills = np.concatenate(outcomes).T
    same = np.asarray(np.isclose(our_fills, their_fills, rtol=0, atol=1e-7))
    print(f"{replay}\n{len(same):,} orders, of which {np.isfinite(our_fills).mean():.1%} fill in lobgym")
    print(f"same outcome (filled at the same instant, or not at all): {same.mean():.2%}")
    if not same.all():
        print(pd.DataFrame({"lobgym": our_fills, "hftbacktest": their_fills})[~same])
    print("millions of the data's events per second of CPU, median of the runs:")
    print((len(events) / pd.DataFrame(spent).median() / 1e6).round(2).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
