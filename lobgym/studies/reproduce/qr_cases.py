"""Noble, Rosenbaum and Souilmi, section 5: a slow signal and a fast one, in the trading environment."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lobgym.agents.lookup import find
from lobgym.agents.observations import Observations, Snapshot
from lobgym.envs.batch import Batch
from lobgym.envs.rollout import play_episodes
from lobgym.envs.seeds import first_keys
from lobgym.models import load_market
from lobgym.studies.benchmark import benchmark
from lobgym.studies.reproduce.rows import Findings, Run, mean_holds_on_msft, panels
from lobgym.tasks.registry import make_task

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ENV, _MARKET = "lobgym/QR-Trading-v0", "qr-msft-paper"
_ORDER_LOTS = 5
_ALPHA, _IMBALANCE = "alpha:threshold=0.5,size=1", "imbalance:threshold=0.85,size=1"
_MINUTES, _STEPS_PER_MINUTE = 60, 10
_SLOW = {"alpha": True, "horizon": 60 * _MINUTES, "steps": _MINUTES * _STEPS_PER_MINUTE, "wake": "update"}
_FAST = {"horizon": 1200, "wake": "imbalance", "wake_threshold": 0.85}
_IMPACTS: dict[str, dict[str, Any]] = {"without impact": {"params": {"m": 0}}, "with impact": {}}
_RACES: dict[str, dict[str, Any]] = {
    "without self-impact": {"p_fill": 0, "self_impact": False},
    "with self-impact": {"p_fill": 0},
    "with self-impact, no races": {"latency": 0},
}
_HORIZONS = np.array([1, 2, 5, 10, 20, 30])  # minutes
_SIGNAL_LOTS = 100
_ENVS_AT_ONCE = 128
_RACES_SELECT = (
    "MSFT does not behave so. The orders that races would lose are sent in bursts of events, often at "
    "a wide spread, and they gain less than the spread that they pay."
)
_FEW_TRADES = "The cost is small on MSFT, where the position seldom grows large, so some seeds miss it."
_claim = partial(mean_holds_on_msft, above=0)  # that the mean of per-episode values is above 0


def _options(inventory_lots: int, *more: Mapping[str, Any]) -> dict[str, Any]:
    lot = load_market(_MARKET).lot_size
    sizes = {"max_inventory": inventory_lots * lot, "max_order": _ORDER_LOTS * lot}
    return {"market": _MARKET, "own_flow": "paper", "race": "paper", **sizes} | {
        k: v for one in more for k, v in one.items()
    }


def _profits(run: Run, agent: str, inventories: Sequence[int], episodes: int, *options: Any) -> np.ndarray:
    """[episode, inventory limit], in ticks on one lot. An episode has the same seed throughout."""
    tables = (
        benchmark(_ENV, [agent], episodes, run.seed, run.workers, **_options(lots, *options))
        for lots in inventories
    )
    return np.column_stack([table["pnl_ticks"] for table in tables])


def _covariances(run: Run, batches: int, regime: Mapping[str, Any]) -> np.ndarray:
    """[episode, horizon]: the mean of the signal times the mid's later move, while the strategy trades."""
    task, found = make_task(_ENV, _options(_SIGNAL_LOTS, _SLOW, regime)), []
    batch, agent = Batch(task, _ENVS_AT_ONCE, run.workers), find(_ALPHA, task, {})
    history: list[tuple[np.ndarray, np.ndarray]] = []

    def act(observations: np.ndarray, running: np.ndarray) -> np.ndarray:
        snapshot = Snapshot.of(batch)
        seen = Observations(task, snapshot)
        history.append((seen.signal, seen.mid_move))
        return agent.act(snapshot)

    for first in range(run.seed * 2**20, run.seed * 2**20 + batches * _ENVS_AT_ONCE, _ENVS_AT_ONCE):
        history.clear()
        play_episodes(batch, first_keys(range(first, first + _ENVS_AT_ONCE)), act)
        signal, moves = map(np.array, zip(*history, strict=True))
        mid, lags = np.cumsum(moves, axis=0), _HORIZONS * _STEPS_PER_MINUTE
        found.append([(signal[:-lag] * (mid[lag:] - mid[:-lag])).mean(axis=0) for lag in lags])
    return np.hstack(found).T


def _draw(axes: "Axes", places: Any, curves: Mapping[str, np.ndarray], x: str, y: str) -> None:
    for label, samples in curves.items():
        margins = 1.96 * samples.std(axis=0, ddof=1) / len(samples) ** 0.5
        axes.errorbar(places, samples.mean(axis=0), margins, marker="o", markersize=3, capsize=2, label=label)
    axes.axhline(0, color="grey", linewidth=0.8)
    axes.set(xlabel=x, ylabel=y)
    axes.legend(fontsize=8)


def slow_signal(run: Run) -> Findings:
    batches, episodes = run.size(quick=(1, 128), full=(12, 1280))
    inventories = run.size(quick=(10, 600), full=(10, 30, 100, 300, 600))
    covariances = {name: _covariances(run, batches, regime) for name, regime in _IMPACTS.items()}
    profits = {
        name: _profits(run, _ALPHA, inventories, episodes, _SLOW, one) for name, one in _IMPACTS.items()
    }
    ten = list(_HORIZONS).index(10)
    free, checked = covariances.values()
    unhindered, hindered = profits.values()
    rows = [
        _claim("Signal: E[α ΔP] at 10 minutes without impact, ticks", "above 0", free[:, ten]),
        _claim("Signal: the same with impact", "above 0", checked[:, ten]),
        _claim("Signal: its reduction by impact", "above 0", (free - checked)[:, ten]),
        _claim("Signal: profit lost to impact at 600 lots", "above 0", (unhindered - hindered)[:, -1]),
        _claim("Signal: with impact, profit at 10 lots minus at 600", "flattens or falls", -_rise(hindered)),
    ]
    if not run.quick:
        rows += [
            _claim("Signal: without impact, profit at 600 lots minus at 10", "rises", _rise(unhindered)),
            _claim("Signal: E[α ΔP] at 20 minutes minus at 5", "rises", free[:, ten + 1] - free[:, ten - 1]),
        ]
    figure, (left, right) = panels("The signal predicts returns (figure 16)", "Its profit (figure 17)")
    _draw(left, _HORIZONS, covariances, "horizon, minutes", "E[α ΔP], ticks")
    _draw(right, inventories, profits, "inventory limit, lots", "profit per hour, ticks x lots")
    text = (
        f"`{_ALPHA}` on {_MARKET} under the paper's rule for own trades: {episodes:,} episodes of an hour, "
        f"orders of up to {_ORDER_LOTS} lots every {60 // _STEPS_PER_MINUTE} s. Without impact is m = 0; own "
        "orders still empty queues, so profit levels off there too, unlike the paper's. "
        f"On the left the limit is {_SIGNAL_LOTS} lots. Bars are 95% intervals."
    )
    return Findings("Case study: a mid-frequency signal", rows, [figure], text)


def _rise(profits: np.ndarray) -> np.ndarray:
    return profits[:, -1] - profits[:, 0]


def fast_signal(run: Run) -> Findings:
    inventories, episodes = run.size(quick=((5, 20), 128), full=((2, 5, 10, 20, 40), 2560))
    profits = {
        name: _profits(run, _IMBALANCE, inventories, episodes, _FAST, regime)
        for name, regime in _RACES.items()
    }
    unseen, seen, unraced = (samples.mean(axis=1) for samples in profits.values())
    rows = [_claim("Imbalance: profit in 20 minutes, ticks x lots", "above 0", seen)]
    if not run.quick:
        rows += [
            _claim("Imbalance: profit lost to self-impact", "above 0", unseen - seen, why=_FEW_TRADES),
            _claim("Imbalance: profit lost to races", "above 0", unraced - seen, why=_RACES_SELECT),
        ]
    figure, (axes,) = panels("The imbalance strategy's profit (figure 18)")
    _draw(axes, inventories, profits, "inventory limit, lots", "profit in 20 minutes, ticks x lots")
    text = (
        f"`{_IMBALANCE}` on {_MARKET}, woken by each update past its threshold: {episodes:,} episodes of 20 "
        "minutes. An order is lost if any event comes while it travels; no races is a latency of 0. Rows are "
        "means over the inventory limits. Bars are 95% intervals."
    )
    return Findings("Case study: a high-frequency strategy", rows, [figure], text)


STUDIES = [slow_signal, fast_signal]
