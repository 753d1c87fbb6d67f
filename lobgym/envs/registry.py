"""Registers every id with Gymnasium."""

import gymnasium

from lobgym.tasks.ids import config_files


def register() -> None:
    for env_id in sorted(config_files().keys() - gymnasium.registry.keys()):
        gymnasium.register(
            env_id,
            entry_point="lobgym.envs.single:LobEnv",
            vector_entry_point="lobgym.envs.vector:VectorEnv",
            kwargs={"env_id": env_id},
        )
