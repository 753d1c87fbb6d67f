"""One episode: the quotes, own orders, fills and lost races, and the inventory against its schedule."""

import os
from typing import Any

import gymnasium
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from lobgym.agents.acting import actor
from lobgym.agents.baseline import Baseline
from lobgym.agents.lookup import find
from lobgym.agents.matching import bound_to, matched
from lobgym.display.figure import INK, legend_above, literal, saved, stacked_axes
from lobgym.display.ladder import COLOURS, counted
from lobgym.envs.single import LobEnv
from lobgym.envs.user_code import name_of
from lobgym.errors import LobgymError
from lobgym.files import PathLike
from lobgym.market import Market
from lobgym.tasks.registry import make_task

_BLUE, _RED = "#2f6db5", "#c1121f"


def episode(
    source: Any,
    agent: Any = None,
    *,
    seed: int | None = 0,
    title: str | None = None,
    path: PathLike | None = None,
    **options: Any,
) -> Figure:
    """Plot the quotes, own orders, fills and lost races, and the inventory with its schedule or limit.

    Args:
        source: An environment or a `Market` made with `log=True`, or an environment's id.
        agent: Plays a new episode from `seed` first: a name, a policy, a function of the observation, or an
            object with `predict`. Without one, the episode so far is plotted.
        options: The environment's, with an id.
    """
    if isinstance(source, str):
        source = _make_env(source, agent, options)
    elif options:
        raise LobgymError(f"options such as {next(iter(options))} go only with an environment's id")
    view = getattr(source, "unwrapped", source)
    if not isinstance(view, LobEnv | Market):
        raise LobgymError(f"expected a lobgym environment, its id or a Market, not {type(source).__name__}")
    if agent is not None:
        _play(source, agent, seed)

    events, fills = view.events(), view.fills()
    figure, (above, below) = stacked_axes([3.4, 1.9])
    _draw_quotes(above, view, events)
    _draw_resting(above, events, fills, view.time)
    _draw_fills(above, fills)
    _draw_inventory(below, view, fills)
    figure.suptitle(literal(_headline(view, agent) if title is None else title), x=0.01, ha="left")
    for axes in (above, below):
        legend_above(axes)
    return saved(figure, path)


def _make_env(env_id: str, agent: Any, options: dict[str, Any]) -> Any:
    """Make the environment in the agent's action mode, as `benchmark` does, so that its seeds replay."""
    if agent is None:
        raise LobgymError('with an id, name the agent that plays, as in episode(id, "twap")')
    task = make_task(env_id, options)
    named = isinstance(agent, str | os.PathLike)
    label, found = (os.fspath(agent), find(agent, task, {})) if named else (name_of(agent), agent)
    return gymnasium.make(task.env_id, **matched(label, found, task)[1].given | {"log": True})


def _play(env: Any, agent: Any, seed: int | None) -> None:
    if isinstance(env, Market):
        raise LobgymError("an agent plays in an environment, not in a Market")
    if not env.unwrapped.logged_levels:
        raise LobgymError("an episode is kept only with log=True")
    observation, _ = env.reset(seed=seed)
    player, over = bound_to(env, agent), False
    if isinstance(player, Baseline):
        player.begin([] if seed is None else [seed])
    act = actor(player)
    while not over:
        observation, _, terminated, truncated, _ = env.step(act(observation))
        over = terminated or truncated


def _draw_quotes(axes: Any, view: LobEnv | Market, events: pd.DataFrame) -> None:
    quotes = events[["time", "bid", "ask"]].dropna().to_numpy(float)
    quotes = quotes[np.diff(quotes[:, 1:], axis=0, prepend=np.nan).any(axis=1)]
    times, bids, asks = np.vstack([quotes, [view.time, view.best_bid, view.best_ask]]).T
    axes.fill_between(times, bids, asks, step="post", color="grey", alpha=0.1, lw=0)
    for side, prices in (("ask", asks), ("bid", bids)):
        axes.step(times, prices, where="post", color=COLOURS[side], lw=0.9, label=side)
    axes.set_ylabel("price")

    if isinstance(view, Market):
        lost = view.orders().query("status == 'lost'")["time"].to_numpy(float)
    else:
        lost = np.array(view.lost_race_times)
        target, arrival = view.parent_order()
        if target:
            axes.axhline(arrival, color="grey", lw=0.8, ls=":", label="arrival")
    if len(lost):
        mids = ((bids + asks) / 2)[np.maximum(np.searchsorted(times, lost, side="right") - 1, 0)]
        axes.scatter(lost, mids, 36, _RED, marker="x", lw=1.5, zorder=4, label="lost race")


def _draw_resting(axes: Any, events: pd.DataFrame, fills: pd.DataFrame, end: float) -> None:
    """A bar at each price, for as long as own shares rest there."""
    messages = events[events["own"] & (events["kind"] != "trade")]
    for side, trader_side in (("bid", "buy"), ("ask", "sell")):
        sent, hit = (
            messages[messages["side"] == side],
            fills[fills["passive"] & (fills["side"] == trader_side)],
        )
        if sent.empty:
            continue
        times, prices = (np.r_[sent[name], hit[name]] for name in ("time", "price"))
        changes = np.r_[np.where(sent["kind"] == "add", sent["size"], -sent["size"]), -hit["size"]]
        rows = pd.DataFrame({"time": times, "price": prices, "change": changes}).sort_values("time")
        at_price = rows.groupby("price")
        rows = rows.assign(until=at_price["time"].shift(-1, fill_value=end))[at_price["change"].cumsum() > 0]
        style = {"color": COLOURS[side], "lw": 4, "alpha": 0.4}
        axes.hlines(rows["price"], rows["time"], rows["until"], **style, label=f"own {side}")


def _draw_fills(axes: Any, fills: pd.DataFrame) -> None:
    """A marker's area grows with its shares."""
    for (side, passive), rows in fills.groupby(["side", "passive"]):
        area = 12 + 48 * rows["size"] / fills["size"].max()
        style = {"c": COLOURS["own"] if passive else _BLUE, "marker": "^" if side == "buy" else "v"}
        label = f"{'passive' if passive else 'aggressive'} {side}"
        axes.scatter(
            rows["time"], rows["price"], area, **style, edgecolors=INK, lw=0.3, zorder=3, label=label
        )


def _draw_inventory(axes: Any, view: LobEnv | Market, fills: pd.DataFrame) -> None:
    positions = np.cumsum([0, *np.where(fills["side"] == "buy", fills["size"], -fills["size"]), 0])
    axes.step([0, *fills["time"], view.time], positions, where="post", color=_BLUE, label="position")
    axes.set_ylabel("shares")
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.locator_params(axis="y", integer=True)
    if isinstance(view, Market):
        return
    guide = {"color": "grey", "lw": 1, "ls": "--"}
    horizon, target = view.task.options.horizon, view.parent_order()[0]
    if target:
        axes.plot([0, horizon], [0, target], **guide, label="TWAP schedule")
    else:
        limit = view.batch.episodes["size"][0]
        axes.hlines([-limit, limit], 0, horizon, **guide, label="limit")


def _headline(view: LobEnv | Market, agent: Any) -> str:
    skipped = ("imbalance", "position", "races lost", "time left")
    named = [f"{name} {value}" for name, value in view.facts().items() if name not in skipped]
    text = ", ".join([*named, f"{counted(view.races_lost, 'race')} lost"])
    return f"{agent}: {text}" if isinstance(agent, str) and len(agent) < 25 else text[0].upper() + text[1:]
