"""Trained policies: those that ship with lobgym, and the user's own files."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from lobgym.agents.policies.compatibility import check_compatible
from lobgym.agents.policies.network import Policy
from lobgym.agents.policies.reading import read_policy
from lobgym.agents.policies.sb3 import Sb3Policy
from lobgym.errors import LobgymError
from lobgym.files import PathLike
from lobgym.tasks.base import Task
from lobgym.tasks.ids import full_id, task_name
from lobgym.tasks.registry import TASKS, in_mode

__all__ = ["Policy", "load_policy", "policy_for", "shipped"]


def shipped() -> dict[str, Path]:
    """The file of the agent `ppo`, by environment id."""
    return {f"lobgym/{path.stem}": path for path in sorted(Path(__file__).parent.glob("*-v0.npz"))}


def load_policy(
    source: PathLike, task: Task | None = None, trained_on: str | None = None
) -> Policy | Sb3Policy:
    """Load a policy. It has stable-baselines3's `predict`, and the `action_mode` that it needs.

    Files that lobgym wrote are read as plain arrays, without torch. A .zip from stable-baselines3 alone holds
    pickles, which can run any code: load only those that you trust.

    Args:
        source: "ppo", or a .zip or .npz file.
        task: If given, a policy that does not fit it is refused.
        trained_on: Which shipped policy, by environment id or model ("NMZI"). By default the task's own.
    """
    policy = policy_for(source, task, trained_on)
    if task is not None:
        if (asked := task.given.get("action_mode", policy.action_mode)) != policy.action_mode:
            raise LobgymError(f"policy {source} needs action_mode={policy.action_mode!r}, not {asked!r}")
        check_compatible(policy, in_mode(task, policy.action_mode), str(source))
    return policy


def policy_for(source: PathLike, task: Task | None, trained_on: str | None = None) -> Policy | Sb3Policy:
    """`load_policy`, for a caller that will check the policy against its own environment."""
    if not isinstance(source, str | os.PathLike):
        raise LobgymError(f'a policy is "ppo" or the path of a file, not {source!r:.80}')
    if source != "ppo" and trained_on is not None:
        raise LobgymError(f"trained_on picks among the shipped policies, and {source} is a file")
    policy = read_policy(_shipped_file(task, trained_on) if source == "ppo" else source)
    if source == "ppo" and policy.action_mode == "discrete":
        policy = _in_any_mode(policy, task)
    return policy


def _in_any_mode(policy: Any, task: Task | None) -> Policy:
    """Adapt a shipped discrete policy to continuous actions, the environments' default."""
    if task is not None and task.options.action_mode == "discrete":
        return policy
    return replace(policy, menu=TASKS[task_name(policy.record.env_id)].menu)


def _shipped_file(task: Task | None, trained_on: str | None) -> Path:
    if trained_on is not None:
        kind = task.name if task else "Execution"
        env_id = full_id(trained_on if "-" in str(trained_on) else f"{trained_on}-{kind}-v0")
    elif task is not None:
        env_id = task.env_id
    else:
        raise LobgymError(f"say which ppo with trained_on: {', '.join(shipped())}")
    if env_id not in shipped():
        alike = ", ".join(other for other in shipped() if task_name(other) == task_name(env_id))
        borrow = f", or borrow one with ppo:trained_on=ID from: {alike}" if alike else ""
        raise LobgymError(
            f"no ppo policy ships for {env_id}. "
            f"Train one with `lobgym train {env_id} --out policy.zip`{borrow}."
        )
    with_signal = shipped()[env_id].with_suffix(".alpha.npz")
    if task is not None and "signal" in task.feature_names and with_signal.exists():
        return with_signal
    return shipped()[env_id]
