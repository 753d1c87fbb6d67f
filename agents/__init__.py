"""Baseline strategies, training, and trained policies."""

from typing import TYPE_CHECKING, Any

from lobgym.errors import LobgymError

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

__all__ = ["make_vec_env"]


def make_vec_env(
    env_id: str, n_envs: int = 1, seed: int | None = None, *, threads: int = 1, **options: Any
) -> "VecEnv":
    """`n_envs` environments in one kernel, as a stable-baselines3 `VecEnv`. Number i gets `seed + i`."""
    from lobgym.envs.task import make_task
    from lobgym.market.venue import checked_seed

    try:
        from lobgym.agents.vec_env import LobVecEnv
    except ModuleNotFoundError as error:
        raise LobgymError(f"this needs {error.name}: pip install 'lobgym[rl]'") from None
    env = LobVecEnv(make_task(env_id, options), n_envs, threads)
    if seed is not None:
        env.seed(checked_seed(seed))
    return env
