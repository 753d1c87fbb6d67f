"""Strategies that a user writes in prices and shares."""

from collections.abc import Callable
from functools import partial, update_wrapper
from typing import Any

import numpy as np

from lobgym.agents.live import LiveEnv
from lobgym.envs.state import MarketState, rows_of
from lobgym.envs.user_code import cause_of, name_of
from lobgym.errors import LobgymError
from lobgym.tasks.base import Task


class Strategy(partial):
    """A function marked by `strategy`, with any options bound. Calling it calls the function."""

    action_mode = "shares"


def strategy(function: Callable[..., Any]) -> Strategy:
    """Make an agent of a function from a `MarketState` to an action of `action_mode="shares"`.

    The function gets many episodes at once, and returns the action's columns: each is an array with an entry
    for each episode, or one number for all. It must keep nothing between calls, and treat each row by
    itself. Its further parameters are the agent's options.
    """
    if isinstance(function, type) or not callable(function):
        raise LobgymError(f"a strategy must be a function of the market's state, not {function!r:.80}")
    return update_wrapper(Strategy(function), function, updated=())  # type: ignore[return-value]


def actions_of(agent: Strategy, state: MarketState, task: Task) -> np.ndarray:
    """A checked action for each row of the state."""
    result, count, width = agent(state), len(state.time), task.menu.shape[1]
    if isinstance(result, np.ndarray) and result.ndim == 2:
        return task.checked_actions(result, (count,))
    columns = result if isinstance(result, tuple | list) else (result,)
    if len(columns) != width:
        names = ", ".join(task.share_columns) or f"{width} of them"
        raise LobgymError(
            f"a strategy must return the action's columns ({names}), not {len(columns)} of them"
        )
    actions = np.empty((count, width))
    for place, column in enumerate(map(np.asarray, columns)):
        if column.dtype.kind not in "fiub" or column.shape not in ((), (count,)):
            raise LobgymError(
                f"column {place} of the action must be a number or an array of shape ({count},), not "
                + (f"one of shape {column.shape}" if column.ndim else f"{columns[place]!r:.80}")
            )
        actions[:, place] = column
    return task.checked_actions(actions, (count,))


class BoundStrategy:
    """A strategy with stable-baselines3's `predict`. It reads the state from the environment itself."""

    action_mode = Strategy.action_mode

    def __init__(self, agent: Strategy, task: Task, env: Any) -> None:
        self.strategy, self._task, self._live = agent, task, LiveEnv(env)
        self.name = name_of(agent)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        if (rows := self._live.rows_behind(observation)) is None:
            raise LobgymError(
                f"strategy {self.name} needs the latest observation of the environment it was made for"
            )
        try:
            actions = actions_of(self.strategy, rows_of(self._live.state(), np.ravel(rows)), self._task)
        except Exception as error:
            raise LobgymError(f"strategy {self.name} failed: {cause_of(error)}") from error
        return actions if rows.ndim else actions[0], None
