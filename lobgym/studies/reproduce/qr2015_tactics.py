"""Huang, Lehalle and Rosenbaum (2015), section 3.2: two order placement tactics and their impact.

A slice lasts a minute rather than ten, since in a minute MSFT's price moves about 9 bps, and France Telecom's
moved 14 in ten.
"""

from typing import Any

import gymnasium
import numpy as np

from lobgym.agents import make
from lobgym.agents.observations import Observations, Snapshot
from lobgym.montecarlo.impact import impact
from lobgym.studies.benchmark import benchmark
from lobgym.studies.reproduce.qr2015 import MARKET
from lobgym.studies.reproduce.rows import Estimate, Row, Setting, difference, estimate, ratio_of_means
from lobgym.studies.reproduce.study import Findings, Run, panels
from lobgym.tasks.registry import make_task

_ENV = "lobgym/QR2015-Execution-v0"
_AS_IN_THE_PAPER: dict[str, Any] = {"own_flow": "paper", "latency": 0}
_PAPER, _DEFAULT = Setting(MARKET, _AS_IN_THE_PAPER), Setting(MARKET, {})
_TACTICS = {"T1": "fire_and_forget", "T2": "peg"}
_SCHEDULES = {
    "S1": ("linear", "vwap_slippage_bps", "VWAP"),
    "S2": ("exponential", "shortfall_bps", "arrival"),
}
_SLICES, _SLICE_SECONDS, _LOTS = 20, 60, 60
_SMALL_LOTS = 5
_PROFILE_SECONDS = 120
_LINEAR_BY_DESIGN = (
    "The default rule gives every share the same permanent impact, since anything else allows profitable "
    "price manipulation, and this model has no transient impact."
)


def _options(run: Run, setting: Setting, lots: int, horizon: int, steps: int) -> dict[str, Any]:
    model = run.model(MARKET)
    task = {"market": model, "quantity": lots * model.lot_size, "horizon": horizon, "steps": steps}
    return {**task, "action_mode": "shares", **(setting.options or {})}


def tactics(run: Run) -> Findings:
    episodes, decisions = run.size(quick=(160, 20), full=(2000, 120))
    schedules = run.size(quick=["S1"], full=list(_SCHEDULES))
    agents = {
        tactic + schedule: f"{name}:schedule={_SCHEDULES[schedule][0]},slices={_SLICES}"
        for tactic, name in _TACTICS.items()
        for schedule in schedules
    }
    options = _options(run, _PAPER, _LOTS, _SLICES * _SLICE_SECONDS, _SLICES * decisions)
    played = benchmark(_ENV, agents, episodes, run.seed, run.workers, **options)

    def outcomes(label: str, column: str) -> np.ndarray:
        return played.loc[played["agent"] == label, column].to_numpy()

    def t2_less_t1(schedule: str, column: str) -> Estimate:
        return estimate(outcomes(f"T2{schedule}", column) - outcomes(f"T1{schedule}", column))

    figure, axes = panels(
        *(f"{name}: cost against the {_SCHEDULES[name][2]} price, bps" for name in schedules)
    )
    for one, schedule in zip(axes, schedules, strict=True):
        costs = [outcomes(tactic + schedule, _SCHEDULES[schedule][1]) for tactic in _TACTICS]
        one.hist(costs, bins=run.size(12, 40), density=True, histtype="step", label=list(_TACTICS))
        one.legend()
    rows = [
        _PAPER.holds("Passive share: T2 minus T1", "higher", t2_less_t1("S1", "passive_share"), above=0),
        _PAPER.holds(
            "Cost against VWAP: T2 minus T1, bps", "lower", t2_less_t1("S1", "vwap_slippage_bps"), below=0
        ),
    ]
    if "S2" in schedules:
        name = "Cost against arrival: T2 minus T1, bps"
        rows.append(_PAPER.holds(name, "higher", t2_less_t1("S2", "shortfall_bps"), above=0))
    text = (
        f"Figure 11: {_LOTS} event sizes bought in {_SLICES} slices of {_SLICE_SECONDS} s, {episodes:,} "
        f"times, with {decisions} decisions per slice. T1 is fire and forget, and T2 pegs to the best price. "
        "The schedule S1 is linear, and S2 exponential."
    )
    return Findings("Tactics and schedules", rows, [figure], text)


def _profile(run: Run, setting: Setting, tactic: str, lots: int, paths: int) -> np.ndarray:
    """[second, path]: the mid's move in ticks over one slice. A second slice keeps the episode alive."""
    options = _options(run, setting, 2 * lots, 2 * _PROFILE_SECONDS, 2 * _PROFILE_SECONDS)
    options["wake"] = "timer"
    task, vector = make_task(_ENV, options), gymnasium.make_vec(_ENV, paths, threads=run.workers, **options)
    agent = make(f"{_TACTICS[tactic]}:slices=2", vector)
    observations, moves = vector.reset(seed=run.seed * paths)[0], [np.zeros(paths)]
    for _ in range(_PROFILE_SECONDS):
        observations = vector.step(agent.predict(observations)[0])[0]
        moves.append(moves[-1] + Observations(task, Snapshot(observations)).mid_move)
    vector.close()
    return np.array(moves)


def _concave_in_size(setting: Setting, tactic: str, small: np.ndarray, large: np.ndarray) -> Row:
    name = f"{tactic}: impact at {_SMALL_LOTS} event sizes minus a twelfth of that at {_LOTS}, ticks"
    return setting.holds(name, "concave", estimate(small[-1] - large[-1] * _SMALL_LOTS / _LOTS), above=0)


def impact_profiles(run: Run) -> Findings:
    sizes, paths = run.size(quick=((_SMALL_LOTS, _LOTS), 1280), full=((1, _SMALL_LOTS, 15, 30, _LOTS), 2000))
    figure, axes = panels(*(f"{tactic}: mean move of the mid, ticks" for tactic in _TACTICS))
    parts, early = [], {}
    for one, tactic in zip(axes, _TACTICS, strict=True):
        moves = {lots: _profile(run, _PAPER, tactic, lots, paths) for lots in sizes}
        for lots, move in moves.items():
            one.plot(move.mean(axis=1), label=f"n = {lots}")
        one.set_xlabel("seconds")
        small, large = moves[_SMALL_LOTS], moves[_LOTS]
        name = f"{tactic}: impact at a third of the slice minus a third of the last, ticks"
        parts += [
            _concave_in_size(_PAPER, tactic, small, large),
            _PAPER.holds(name, "concave", estimate(small[_PROFILE_SECONDS // 3] - small[-1] / 3), above=0),
        ]
        early[tactic] = ratio_of_means(large[_PROFILE_SECONDS // 4], large[-1])
    axes[1].legend()
    model = run.model(MARKET)
    after = impact(
        model,
        _LOTS * model.lot_size,
        _LOTS,
        20,
        100,
        paths,
        run.seed,
        workers=run.workers,
        **_AS_IN_THE_PAPER,
    )
    peak, last = after.loc[after["time"] == 20, "impact_ticks"].iloc[0], after.iloc[-1]
    left = last["impact_ticks"] / peak, last["stderr"] / peak
    rows = [
        _PAPER.all_of("Impact of T1 and T2 is concave in size and in time", parts),
        _PAPER.holds(
            "Share of the impact made in a quarter of the slice: T1 minus T2",
            "T1 is faster",
            difference(early["T1"], early["T2"]),
            above=0,
        ),
        _PAPER.equals("Share of a TWAP's impact left 100 s after it", "no relaxation", 1, left),
    ]
    if not run.quick:
        by_default = [
            _concave_in_size(
                _DEFAULT, tactic, *(_profile(run, _DEFAULT, tactic, n, paths) for n in sizes[1::3])
            )
            for tactic in _TACTICS
        ]
        rows.append(_DEFAULT.all_of("Default rule: impact is concave in size", by_default, _LINEAR_BY_DESIGN))
    text = (
        f"Figure 12: n event sizes bought in one slice of {_PROFILE_SECONDS} s, {paths:,} times, with a "
        "decision every second."
    )
    return Findings("Impact profiles", rows, [figure], text)


STUDIES = [tactics, impact_profiles]
