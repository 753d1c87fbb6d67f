"""Environment ids. Each is the name of a TOML file in `envs_configs/`."""

from pathlib import Path

from lobgym.errors import unknown
from lobgym.files import bundled

_NAMESPACE = "lobgym"


def config_files() -> dict[str, Path]:
    return {f"{_NAMESPACE}/{path.stem}": path for path in sorted(bundled("envs_configs").glob("*.toml"))}


def full_id(env_id: object) -> str:
    """The registered id. It may come without `lobgym/`, or with the `lobgym:` that worker processes need."""
    name = str(env_id).removeprefix(f"{_NAMESPACE}:").removeprefix(f"{_NAMESPACE}/")
    if f"{_NAMESPACE}/{name}" not in config_files():
        raise unknown("environment", env_id, config_files())
    return f"{_NAMESPACE}/{name}"


def task_name(env_id: str) -> str:
    """The task of an id, as "Execution"."""
    return env_id.split("-")[-2]
