"""Baseline strategies, training, and trained policies."""

import importlib
from typing import TYPE_CHECKING, Any

from lobgym.errors import LobgymError

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

# Loaded on first use, since training needs torch.
_MODULES = {"load_policy": "lobgym.agents.policies", "train": "lobgym.agents.training"}
__all__ = ["make", "make_vec_env"]
__all__ += _MODULES


def make(name: Any, env: Any, **options: Any) -> Any:
    """An agent for `env`, with stable-baselines3's `predict`, for one observation or a batch.

    Args:
        name: A baseline, as "twap" or "imbalance:threshold=0.7"; "ppo"; a policy file; or a strategy.
        env: A lobgym environment: single, vector or `VecEnv`, wrapped or not. Baselines and strategies read
            its state, so they work whatever it shows as its observation.
        options: The baseline's or the strategy's options.
    """
    from lobgym.agents.lookup import made_for

    return made_for(name, env, options)


def make_vec_env(
    env_id: str,
    n_envs: int = 1,
    seed: int | None = None,
    *,
    threads: int | None = None,
    monitor: bool = False,
    **options: Any,
) -> "VecEnv":
    """`n_envs` environments in one kernel, as a stable-baselines3 `VecEnv`. Number i gets `seed + i`.

    With `monitor`, an episode's last `info` has the entry `episode`, from which `ep_rew_mean` is logged.
    """
    from lobgym.envs.vector import vector_task
    from lobgym.market.venue import checked_seed

    try:
        from stable_baselines3.common.vec_env import VecMonitor

        from lobgym.agents.vec_env import LobVecEnv
    except ModuleNotFoundError as error:
        raise LobgymError(f"this needs {error.name}: install lobgym with its extra 'rl'") from None
    env = LobVecEnv(vector_task(env_id, options), n_envs, threads)
    if seed is not None:
        env.seed(checked_seed(seed))
    return VecMonitor(env) if monitor else env


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'lobgym.agents' has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name]), name)
