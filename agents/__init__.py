"""Baseline strategies, training, and trained policies."""

import importlib
import os
from typing import TYPE_CHECKING, Any

from lobgym.errors import LobgymError

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

# Loaded on first use, since training needs torch.
_MODULES = {"load_policy": "lobgym.agents.policies", "train": "lobgym.agents.training"}
__all__ = ["make", "make_vec_env"]
__all__ += _MODULES


def make(name: str | os.PathLike[str], env: Any, **options: Any) -> Any:
    """An agent for `env`, with stable-baselines3's `predict`, for one observation or a batch.

    Args:
        name: A baseline, as "twap" or "imbalance:threshold=0.7"; "ppo"; or a policy file.
        env: A lobgym environment: single, vector or `VecEnv`, wrapped or not. Only its constants are read.
        options: The baseline's options.
    """
    from lobgym.agents.lookup import baseline, find, is_policy, parse_name, task_of

    if not isinstance(name, str | os.PathLike):
        raise LobgymError(f"an agent's name must be text or a policy file's path, not {name!r:.80}")
    task = task_of(env)
    bare, given = parse_name(os.fspath(name))
    if not is_policy(bare):
        return baseline(bare, task, given | options)
    policy = find(name, task, options)
    if policy.action_mode != task.options.action_mode:
        raise LobgymError(f"agent {bare} needs an environment with action_mode={policy.action_mode!r}")
    return policy


def make_vec_env(
    env_id: str, n_envs: int = 1, seed: int | None = None, *, threads: int = 1, **options: Any
) -> "VecEnv":
    """`n_envs` environments in one kernel, as a stable-baselines3 `VecEnv`. Number i gets `seed + i`."""
    from lobgym.market.venue import checked_seed
    from lobgym.tasks.registry import make_task

    try:
        from lobgym.agents.vec_env import LobVecEnv
    except ModuleNotFoundError as error:
        raise LobgymError(f"this needs {error.name}: install lobgym with its extra 'rl'") from None
    env = LobVecEnv(make_task(env_id, options), n_envs, threads)
    if seed is not None:
        env.seed(checked_seed(seed))
    return env


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'lobgym.agents' has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name]), name)
