"""Trained policies: those that ship with lobgym, and the user's own files."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from lobgym.agents.policies.fit import check_fit
from lobgym.agents.policies.foreign import Sb3Policy
from lobgym.agents.policies.network import Policy
from lobgym.agents.policies.reading import read_policy
from lobgym.envs.registry import full_id, task_name
from lobgym.envs.task import Execution, Task, Trading
from lobgym.errors import LobgymError
from lobgym.files import PathLike

__all__ = ["Policy", "load_policy", "shipped"]


def shipped() -> dict[str, Path]:
    """The file of the agent `ppo`, by environment id."""
    return {f"lobgym/{path.stem}": path for path in sorted(Path(__file__).parent.glob("*-v0.npz"))}


def load_policy(
    source: PathLike, task: Task | None = None, trained_on: str | None = None
) -> Policy | Sb3Policy:
    """A policy with stable-baselines3's `predict`, and the `action_mode` that it needs.

    Files that lobgym wrote are read as plain arrays, without torch. A .zip from stable-baselines3 alone holds
    pickles, which can run any code: load only those that you trust.

    Args:
        source: "ppo", or a .zip or .npz file.
        task: If given, a policy that does not fit it is refused.
        trained_on: Which shipped policy, by environment id or model ("NMZI"). By default the task's own.
    """
    if not isinstance(source, str | os.PathLike):
        raise LobgymError(f'a policy is "ppo" or the path of a file, not {source!r:.80}')
    if source != "ppo" and trained_on is not None:
        raise LobgymError(f"trained_on picks among the shipped policies, and {source} is a file")
    policy = read_policy(_shipped_file(task, trained_on) if source == "ppo" else source)
    if source == "ppo" and policy.action_mode == "discrete":
        policy = _in_any_mode(policy, task)
    if task is not None:
        check_fit(policy, task, str(source))
    return policy


def _in_any_mode(policy: Any, task: Task | None) -> Policy:
    """Like a baseline, a shipped policy serves an environment as it comes, which is continuous."""
    if task is not None and task.options.action_mode == "discrete":
        return policy
    kind = Execution if task_name(policy.record.env_id) == "Execution" else Trading
    return replace(policy, menu=kind.menu)


def _shipped_file(task: Task | None, trained_on: str | None) -> Path:
    if trained_on is not None:
        kind = task_name(task.env_id) if task else "Execution"
        env_id = full_id(trained_on if "-" in str(trained_on) else f"{trained_on}-{kind}-v0")
    elif task is not None:
        env_id = task.env_id
    else:
        raise LobgymError(f"say which ppo with trained_on: {', '.join(shipped())}")
    if env_id not in shipped():
        raise LobgymError(
            f"no ppo policy ships for {env_id}. Train one with `lobgym train {env_id} --out policy.zip`, "
            f"or borrow one with ppo:trained_on=ID from: {', '.join(shipped()) or 'none'}."
        )
    with_signal = shipped()[env_id].with_suffix(".alpha.npz")
    if task is not None and "signal" in task.observation_names and with_signal.exists():
        return with_signal
    return shipped()[env_id]
