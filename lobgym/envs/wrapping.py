"""A user's Gymnasium wrappers, around the environments that `benchmark` and `train` make."""

from collections.abc import Callable, Iterator
from typing import Any

import gymnasium
import numpy as np
from gymnasium import wrappers as standard

from lobgym.envs.rollout import Totals
from lobgym.envs.single import LobEnv
from lobgym.envs.user_code import cause_of, name_of
from lobgym.errors import LobgymError

Wrappers = tuple[Callable[[Any], Any], ...]
_LEAVE_THE_AGENTS_VIEW = (
    *(standard.OrderEnforcing, standard.PassiveEnvChecker, standard.RecordEpisodeStatistics),
    *(standard.TimeLimit, standard.Autoreset, standard.RecordVideo, standard.RenderCollection),
    *(standard.NormalizeReward, gymnasium.RewardWrapper),
)


def checked_wrappers(wrappers: Any) -> Wrappers:
    if wrappers is None:
        return ()
    if not isinstance(wrappers, list | tuple) or not all(map(callable, wrappers)):
        raise LobgymError(
            f"wrappers must be a list of functions from an environment to a wrapped one, not {wrappers!r:.80}"
        )
    return tuple(wrappers)


def wrap(env: Any, wrappers: Wrappers) -> Any:
    """The first wrapper is the innermost, as in `gymnasium.make_vec`."""
    inner = env.unwrapped
    for wrapper in wrappers:
        try:
            env = wrapper(env)
        except Exception as error:
            raise LobgymError(
                f"wrapper {name_of(wrapper)} failed on a single Gymnasium environment: {cause_of(error)}"
            ) from error
        if not isinstance(env, gymnasium.Env) or env.unwrapped is not inner:
            raise LobgymError(
                f"wrapper {name_of(wrapper)} must return a Gymnasium wrapper around the environment that it "
                f"is given, not {env!r:.80}"
            )
    return env


def layers_of(env: Any) -> Iterator[Any]:
    """The wrappers that may change what an agent sees or does, outermost first."""
    while isinstance(env, gymnasium.Wrapper):
        monitors = type(env).__module__ == "stable_baselines3.common.monitor"
        if not (monitors or isinstance(env, _LEAVE_THE_AGENTS_VIEW)):
            yield env
        env = env.env


def learns_statistics(env: Any) -> bool:
    """Whether what it shows depends on all the episodes that it has seen."""
    return any(
        isinstance(one, standard.NormalizeObservation) and one.update_running_mean for one in layers_of(env)
    )


def play_wrapped(env: LobEnv, wrappers: Wrappers, seed: int, act: Callable[[Any], Any]) -> Totals:
    """One episode under new wrappers. The rewards are those of the environment under them."""
    totals = _Totals(env)
    wrapped = wrap(totals, wrappers)
    observation, over = wrapped.reset(seed=seed)[0], False
    while not (over or totals.ended):
        observation, _, terminated, truncated, _ = wrapped.step(act(observation))
        over = terminated or truncated
    if not totals.ended:
        raise LobgymError(
            "a wrapper ended the episode early, so its cost is unknown: shorten horizon instead"
        )
    if totals.resets > 1:
        raise LobgymError("a wrapper reset the environment by itself, so the episode's outcome is lost")
    return Totals(np.array([totals.reward]), np.array([totals.task_reward]))


class _Totals(gymnasium.Wrapper):
    """Adds up the rewards under all of the user's wrappers."""

    def __init__(self, env: LobEnv) -> None:
        super().__init__(env)
        self._batch = env.batch
        self.reward = self.task_reward = 0.0
        self.ended, self.resets = False, 0

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        self.resets += 1
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> Any:
        result: Any = self.env.step(action)
        self.reward += result[1]
        self.task_reward += self._batch.task_rewards.item(0)
        self.ended = result[2]
        return result
