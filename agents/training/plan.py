"""The plan of a training run, validated before any work and before torch is imported."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from lobgym.agents.policies.reading import read_own_policy
from lobgym.agents.policies.record import Record, described, holds_object
from lobgym.agents.policies.terms import Behaviour, Terms
from lobgym.agents.training.settings import (
    PpoSettings,
    Settings,
    checked_settings,
    given_settings,
    tuned_settings,
)
from lobgym.envs.single import LobEnv
from lobgym.envs.wrapping import Wrappers, learns_statistics, wrap
from lobgym.errors import LobgymError, whole_number
from lobgym.files import PathLike, writable
from lobgym.tasks.base import Task
from lobgym.tasks.ids import full_id
from lobgym.tasks.registry import make_task
from lobgym.version import __version__

TRAINING, EVALUATION, LEARNER = range(3)  # streams of seeds
_ACTION_MODES = {"ppo": ("continuous", "discrete"), "sac": ("continuous",), "dqn": ("discrete",)}


@dataclass(frozen=True)
class Plan:
    """`earlier` is the record of the run that this one resumes."""

    task: Task
    algorithm: str
    settings: Settings
    seed: int
    out: Path | None
    earlier: Record | None
    wrappers: Wrappers

    @property
    def first_step(self) -> int:
        return self.earlier.steps if self.earlier else 0

    def seed_of(self, stream: int) -> int:
        """A 128-bit seed, so that no hand-picked seed repeats a training or evaluation episode. A resumed run
        trains on new episodes and is evaluated on the same ones."""
        start = 0 if stream == EVALUATION else self.first_step
        words = np.random.SeedSequence(self.seed, spawn_key=(stream, start)).generate_state(2, np.uint64)
        return int(words[0]) << 64 | int(words[1])

    def record(self, steps: int, curve: list[dict[str, float]]) -> Record:
        return Record(
            lobgym_version=__version__,
            env_id=self.task.env_id,
            options=described(self.task.given),
            action_mode=self.task.options.action_mode,
            algorithm=self.algorithm,  # type: ignore[arg-type]
            settings=self.settings.model_dump(),
            seed=self.seed,
            steps=steps,
            curve=curve,
            **self._environment,
        )

    @cached_property
    def _environment(self) -> dict[str, Any]:
        task, env = self.task, LobEnv(self.task)
        reward = task.options.reward
        return {
            "observation_names": env.observation_names,
            "terms": Terms.of(task, wrap(env, self.wrappers)),
            "reward": None if reward is None else Behaviour.of(reward, task, "reward"),
            "markets": _markets(task),
            "latency": _latency(task),
        }


def make_plan(
    env_id: str,
    steps: int | None,
    algorithm: str | None,
    out: PathLike | None,
    seed: int | None,
    settings: PathLike | Mapping[str, Any] | None,
    resume: bool,
    options: Mapping[str, Any],
    wrappers: Wrappers = (),
) -> Plan:
    env_id, path = full_id(env_id), _checked_out(out)
    algorithm = algorithm.lower() if isinstance(algorithm, str) else algorithm
    earlier = _earlier(path, env_id=env_id, algorithm=algorithm, seed=seed) if resume else None
    if earlier:
        algorithm, seed, usual = earlier.algorithm, earlier.seed, earlier.settings
        task = _same_task(earlier, options)
        if change := _change_since(earlier, task, wrappers):
            raise LobgymError(f"cannot resume {out}: {change}")
    else:
        algorithm = "ppo" if algorithm is None else algorithm
        seed, usual = whole_number("seed", 0 if seed is None else seed, 0), tuned_settings(algorithm, env_id)
        task = _task_for(algorithm, env_id, options, wrappers)
    values = usual | given_settings(settings, env_id)
    if steps is not None:
        values["steps"] = whole_number("steps", steps, 1)
    chosen = checked_settings(algorithm, values)
    if isinstance(chosen, PpoSettings) and len(chosen.initial_action) not in (0, task.menu.shape[1]):
        raise LobgymError(f"ppo setting initial_action must be a list of length {task.menu.shape[1]}")
    if earlier and list(chosen.net_arch) != list(earlier.settings["net_arch"]):
        raise LobgymError(f"cannot resume {out} with another net_arch than {earlier.settings['net_arch']}")
    return Plan(task, algorithm, chosen, seed, path, earlier, wrappers)


def _task_for(algorithm: str, env_id: str, options: Mapping[str, Any], wrappers: Wrappers) -> Task:
    task, modes = make_task(env_id, options), _ACTION_MODES[algorithm]
    if _mode_shown(task, wrappers) not in modes and "action_mode" not in task.given:
        task = make_task(env_id, {**options, "action_mode": modes[0]})
    if (shown := _mode_shown(task, wrappers)) not in modes:
        raise LobgymError(
            f"{algorithm} trains with action_mode {' or '.join(map(repr, modes))}, not {shown!r}"
        )
    return task


def _mode_shown(task: Task, wrappers: Wrappers) -> str:
    """The kind of action that the learner gets. Wrappers that a policy file could not serve are refused."""
    if not wrappers or task.options.action_mode == "shares":
        return task.options.action_mode
    env = wrap(LobEnv(task), wrappers)
    seen, acted = env.observation_space, env.action_space
    if learns_statistics(env):
        raise LobgymError(
            "a policy file cannot hold the statistics of NormalizeObservation: scale the observation by "
            "constants, or train under VecNormalize yourself and pass the model to benchmark"
        )
    if not isinstance(seen, spaces.Box) or not seen.shape or seen.dtype == np.uint8:
        raise LobgymError(f"the wrappers must show a Box of floats, not {seen}: add FlattenObservation")
    if isinstance(acted, spaces.Discrete) and acted.start == 0:
        return "discrete"
    if not isinstance(acted, spaces.Box) or acted != spaces.Box(-1, 1, acted.shape[:1], acted.dtype.type):
        raise LobgymError(f"the wrappers' actions must be Discrete or a flat Box from -1 to 1, not {acted}")
    return "continuous"


def _checked_out(out: PathLike | None) -> Path | None:
    if out is None:
        return None
    path = writable(out)
    if path.suffix.lower() not in (".zip", ".npz"):
        raise LobgymError(f"out must end in .zip (can be resumed) or .npz (the policy alone), not {out}")
    if path.exists() and path.stat().st_size:
        try:
            read_own_policy(path)
        except LobgymError as error:
            raise LobgymError(f"will not write over {out}. {error}") from None
    return path


def _earlier(path: Path | None, **given: Any) -> Record:
    if path is None or path.suffix.lower() != ".zip":
        raise LobgymError("resume needs out to be the .zip file of an earlier run")
    policy = read_own_policy(path)
    if policy is None:
        raise LobgymError(f"cannot resume {path}: lobgym did not write it")
    for name, value in given.items():
        if value is not None and value != (before := getattr(policy.record, name)):
            raise LobgymError(f"cannot resume {path} with {name} {value}: it was trained with {before}")
    return policy.record


def _same_task(earlier: Record, options: Mapping[str, Any]) -> Task:
    """The task with the saved options. Any options given must match them."""
    given = described(make_task(earlier.env_id, options).given) if "config" in options else described(options)
    for name, value in given.items():
        if value != (before := earlier.options.get(name)):
            was = f"{name}={before}" if name in earlier.options else "its default"
            raise LobgymError(f"cannot resume with {name}={value}: the run so far had {was}")
    for name, value in earlier.options.items():
        if holds_object(value) and name not in options:
            raise LobgymError(f"to resume, give {name} again: it was a Python object, which is not saved")
    return make_task(earlier.env_id, earlier.options | dict(options))


def _change_since(earlier: Record, task: Task, wrappers: Wrappers) -> str | None:
    """What differs although the options read the same: the contents of a file, an object or a function."""
    if earlier.markets not in (None, _markets(task)):
        return f"the market {earlier.options['market']} now has other parameters than the run so far had"
    if earlier.latency is not None and not np.allclose(earlier.latency, _latency(task), atol=0):
        return "latency now has another distribution than the run so far had"
    if earlier.reward and not earlier.reward.is_shown_by(task.options.reward):
        return f"the reward function gives other values than {earlier.reward.name} did on the same states"
    env = wrap(LobEnv(task), wrappers)
    if cause := earlier.terms.mismatch(task, env):
        return cause
    return None if Terms.of(task, env).wrapping == earlier.terms.wrapping else "it had other wrappers"


def _markets(task: Task) -> tuple[str, ...]:
    return tuple(venue.model.fingerprint for venue in task.venues)


def _latency(task: Task) -> tuple[float, ...]:
    return tuple(np.quantile(task.venues[0].rules["latencies"], np.linspace(0, 1, 5)).tolist())
