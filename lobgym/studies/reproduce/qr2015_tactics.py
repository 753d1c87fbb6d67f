"""Huang, Lehalle and Rosenbaum (2015), section 3.2: two order placement tactics and their impact.

Own orders follow the paper's rules here. A slice lasts a minute rather than ten, since in a minute MSFT's
price moves about 9 bps, and France Telecom's moved 14 in ten.
"""

from typing import Any

import gymnasium
import numpy as np
import pandas as pd

from lobgym.agents import make
from lobgym.agents.observations import Observations, Snapshot
from lobgym.montecarlo.impact import impact
from lobgym.studies.benchmark import benchmark
from lobgym.studies.reproduce.qr2015 import MARKET, preset
from lobgym.studies.reproduce.rows import Findings, Row, Run, agrees_on_msft, mean_holds_on_msft, panels
from lobgym.tasks.registry import make_task

_ENV = "lobgym/QR2015-Execution-v0"
_AS_IN_THE_PAPER: dict[str, Any] = {"own_flow": "paper", "latency": 0, "action_mode": "shares"}
_TACTICS = {"T1": "fire_and_forget", "T2": "peg"}
_SCHEDULES = {
    "S1": ("linear", "vwap_slippage_bps", "VWAP"),
    "S2": ("exponential", "shortfall_bps", "arrival"),
}
_SLICES, _SLICE_SECONDS, _LOTS = 20, 60, 60
_PROFILE_SECONDS = 120


def tactics(run: Run) -> Findings:
    episodes, decisions = run.size(quick=(160, 20), full=(2000, 120))
    schedules = run.size(quick=["S1"], full=list(_SCHEDULES))
    agents = {
        tactic + schedule: f"{name}:schedule={_SCHEDULES[schedule][0]},slices={_SLICES}"
        for tactic, name in _TACTICS.items()
        for schedule in schedules
    }
    task: dict[str, Any] = {
        "horizon": _SLICES * _SLICE_SECONDS,
        "steps": _SLICES * decisions,
        "quantity": _LOTS * preset().lot_size,
    }
    played = benchmark(_ENV, agents, episodes, run.seed, run.workers, **task, **_AS_IN_THE_PAPER)

    def outcomes(label: str, column: str) -> np.ndarray:
        return played.loc[played["agent"] == label, column].to_numpy()

    def t2_less_t1(name: str, published: str, schedule: str, column: str, **bound: float) -> Row:
        gaps = outcomes(f"T2{schedule}", column) - outcomes(f"T1{schedule}", column)
        return mean_holds_on_msft(name, published, gaps, **bound)

    figure, axes = panels(
        *(f"{name}: cost against the {_SCHEDULES[name][2]} price, bps" for name in schedules)
    )
    for one, schedule in zip(axes, schedules, strict=True):
        costs = [outcomes(tactic + schedule, _SCHEDULES[schedule][1]) for tactic in _TACTICS]
        one.hist(costs, bins=run.size(12, 40), density=True, histtype="step", label=list(_TACTICS))
        one.legend()
    rows = [
        t2_less_t1("Passive share under S1: T2 minus T1", "higher", "S1", "passive_share", above=0),
        t2_less_t1(
            "Cost against VWAP under S1: T2 minus T1, bps", "lower", "S1", "vwap_slippage_bps", below=0
        ),
    ]
    if "S2" in schedules:
        rows += [
            t2_less_t1(
                "Cost against arrival under S2: T2 minus T1, bps",
                "slightly higher",
                "S2",
                "shortfall_bps",
                above=0,
            ),
            t2_less_t1(
                "Cost of drift under S2: T2 minus T1, ticks", "higher", "S2", "drift_cost_ticks", above=0
            ),
        ]
    text = (
        f"Figure 11: {_LOTS} event sizes bought in {_SLICES} slices of {_SLICE_SECONDS} s, {episodes:,} "
        f"times, with {decisions} decisions per slice. T1 is fire and forget, and T2 pegs to the best price. "
        "S1 is linear, and S2 exponential."
    )
    return Findings("Tactics and schedules", rows, [figure], text)


def _profile(tactic: str, lots: int, paths: int, run: Run) -> np.ndarray:
    """[second, path]: the mid's move in ticks over one slice. A second slice keeps the episode alive."""
    options: dict[str, Any] = {
        "horizon": 2 * _PROFILE_SECONDS,
        "steps": 2 * _PROFILE_SECONDS,
        "quantity": 2 * lots * preset().lot_size,
    }
    options |= {"wake": "timer", **_AS_IN_THE_PAPER}
    task, vector = make_task(_ENV, options), gymnasium.make_vec(_ENV, paths, threads=run.workers, **options)
    agent = make(f"{_TACTICS[tactic]}:slices=2", vector)
    observations, moves = vector.reset(seed=run.seed * paths)[0], [np.zeros(paths)]
    for _ in range(_PROFILE_SECONDS):
        observations = vector.step(agent.predict(observations)[0])[0]
        moves.append(moves[-1] + Observations(task, Snapshot(observations)).mid_move)
    vector.close()
    return np.array(moves)


def impact_profiles(run: Run) -> Findings:
    sizes, paths = run.size(quick=((5, 60), 1280), full=((1, 5, 15, 30, 60), 2000))
    moves = {(tactic, lots): _profile(tactic, lots, paths, run) for tactic in _TACTICS for lots in sizes}
    figure, axes = panels(*(f"{tactic}: mean move of the mid, ticks" for tactic in _TACTICS))
    rows = []
    for one, tactic in zip(axes, _TACTICS, strict=True):
        pd.DataFrame({f"{lots} event sizes": moves[tactic, lots].mean(axis=1) for lots in sizes}).plot(
            ax=one, grid=True
        )
        one.set_xlabel("seconds")
        small, large = moves[tactic, 5], moves[tactic, 60]
        rows += [
            mean_holds_on_msft(
                f"{tactic} impact in size: at 5 minus a twelfth of that at 60",
                "concave",
                small[-1] - large[-1] / 12,
                above=0,
            ),
            mean_holds_on_msft(
                f"{tactic} impact in time: at a third minus a third of the last",
                "concave",
                small[_PROFILE_SECONDS // 3] - small[-1] / 3,
                above=0,
            ),
        ]
    early = {
        tactic: moves[tactic, 60][_PROFILE_SECONDS // 4] / moves[tactic, 60][-1].mean() for tactic in _TACTICS
    }
    after = impact(
        MARKET, 60 * preset().lot_size, 60, 20, 100, paths, run.seed, workers=run.workers, own_flow="paper"
    )
    peak, last = after.loc[after["time"] == 20, "impact_ticks"].iloc[0], after.iloc[-1]
    rows += [
        mean_holds_on_msft(
            "T1: share of the impact made in a quarter of the slice", "nearly all", early["T1"], above=0.75
        ),
        mean_holds_on_msft(
            "T2: share of the impact made in a quarter of the slice", "progressive", early["T2"], below=0.5
        ),
        agrees_on_msft(
            "Share of a TWAP's impact left 100 s after it",
            1,
            last["impact_ticks"] / peak,
            last["stderr"] / peak,
            within=0.1,
        ),
    ]
    text = f"Figure 12: one slice of {_PROFILE_SECONDS} s, {paths:,} times, with a decision every second."
    return Findings("Impact profiles", rows, [figure], text)


STUDIES = [tactics, impact_profiles]
