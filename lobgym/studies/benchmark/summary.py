"""Statistics of a benchmark's episodes."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from lobgym.errors import LobgymError, number, unknown
from lobgym.studies.benchmark.overlap import WINDOW, overlapping_stderr

_AVERAGED = (
    *("spread_cost_ticks", "drift_cost_ticks", "fee_cost_ticks", "risk_penalty"),
    *("passive_share", "races_lost", "aggressive_orders", "shortfall_bps", "vwap_slippage_bps", "pnl"),
    *("spread_earned_ticks", "adverse_selection_ticks", "inventory_pnl_ticks", "inventory_rms", "filled"),
    *("beyond_depth", "cost_bps", "cost_currency"),
)


def summarize(
    results: pd.DataFrame, reference: str | None = None, confidence: float = 0.95, tail: float = 0.05
) -> pd.DataFrame:
    """Summarize the table from `benchmark`, one row per agent. Rewards are in ticks, and higher is better.
    Every column named cost is minus the task's own reward, whatever the option `reward`, so lower is better.

    On a replay, standard errors and intervals allow for the overlap of the episodes' windows, which they
    read from the columns `window_start` and `window_end`. More episodes then help less than more data.

    Args:
        reference: The agent that paired differences are taken from. By default the first.
        confidence: The level of the Student's t confidence intervals.
        tail: `tail_cost` is the mean cost of this fraction of worst episodes (expected shortfall).

    Returns:
        `agent`, `episodes`; the reward's `mean`, `stderr`, `ci_low`, `ci_high`, `std`; `tail_cost`;
        `difference` from the reference, with `difference_stderr`, `difference_low` and `difference_high`;
        `cost_ticks`, `cost_std` and `cost_difference`, with `cost_margin` and `cost_difference_margin`, which
        are half their intervals; `cost_bps` and `cost_currency`;
        and the means of the cost components, `passive_share`, `races_lost` and other entries of `info`.
    """
    if not isinstance(results, pd.DataFrame) or not {"agent", "episode", "reward"} <= set(results):
        raise LobgymError(
            "results must be a table from benchmark, with the columns agent, episode and reward"
        )
    if results.empty:
        raise LobgymError("results has no rows")
    if results["reward"].dtype.kind not in "fiu" or not np.isfinite(results["reward"]).all():
        raise LobgymError("every reward in results must be a finite number")
    for name in set(WINDOW) & set(results):
        if results[name].dtype.kind not in "fiu" or np.isinf(results[name]).any():
            raise LobgymError(f"every {name} in results must be a number of seconds")
    check_levels(confidence, tail)
    key = "seed" if "seed" in results else "episode"
    bare = results.set_index(key)
    bare.attrs = {}  # pandas would copy them at every step
    groups = {agent: rows for agent, rows in bare.groupby("agent", sort=False)}
    reference = chosen_reference(reference, list(groups))
    for agent, rows in groups.items():
        if not rows.index.is_unique:
            raise LobgymError(
                f"agent {agent} has the same {key} twice: give each run's agents their own names"
            )
    costs = {
        agent: 0.0 - rows.get("task_reward", rows["reward"]).fillna(rows["reward"])
        for agent, rows in groups.items()
    }
    summary = []
    for agent, rows in groups.items():
        rewards = rows["reward"]
        paired = (rewards - groups[reference]["reward"]).dropna()
        row = {"agent": agent, "episodes": len(rows)}
        row |= zip(("mean", "stderr", "ci_low", "ci_high"), _estimate(rewards, rows, confidence), strict=True)
        row |= {"std": rewards.std(), "tail_cost": _tail_cost(-costs[agent].to_numpy(), tail)}
        names = ("difference", "difference_stderr", "difference_low", "difference_high")
        row |= zip(names, _estimate(paired, rows, confidence), strict=True)
        cost, _, low, _ = _estimate(costs[agent], rows, confidence)
        row |= {"cost_ticks": cost, "cost_margin": cost - low, "cost_std": costs[agent].std()}
        extra, _, low, _ = _estimate((costs[agent] - costs[reference]).dropna(), rows, confidence)
        row |= {"cost_difference": extra, "cost_difference_margin": extra - low}
        summary.append(row | {name: rows[name].mean() for name in _AVERAGED if name in rows})
    table = pd.DataFrame(summary)
    table.attrs = results.attrs | {"reference": reference, "confidence": confidence, "tail": tail}
    return table


def chosen_reference(reference: Any, agents: list[Any]) -> Any:
    if reference is not None and reference not in agents:
        raise unknown("reference agent", reference, map(str, agents))
    return agents[0] if reference is None else reference


def check_levels(confidence: float, tail: float) -> None:
    number("confidence", confidence, 0.01, 1 - 1e-9)
    number("tail", tail, 1e-9, 1)


def _estimate(values: pd.Series, rows: pd.DataFrame, confidence: float) -> tuple[float, float, float, float]:
    mean, count = values.mean(), len(values)
    stderr, freedom = values.std() / math.sqrt(count) if count > 1 else math.nan, count - 1
    if count > 1 and set(WINDOW) <= set(rows):
        start, end = rows.loc[values.index, WINDOW].fillna(0).to_numpy(float).T
        if (end > start).any():
            stderr, freedom = overlapping_stderr(values.to_numpy(float), start, end)
    margin = stderr * stdtrit(freedom, (1 + confidence) / 2)
    return mean, stderr, mean - margin, mean + margin


def _tail_cost(rewards: np.ndarray, tail: float) -> float:
    """Expected shortfall. The episode at the quantile gets a fractional weight."""
    weights = np.clip(tail * len(rewards) - np.arange(len(rewards)), 0, 1)
    return 0.0 - float(np.average(np.sort(rewards), weights=weights))
