"""An algorithm's settings: the tuned file in `agents/settings/`, then the user's."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from lobgym.envs.batch import MAX_ENVS
from lobgym.errors import LobgymError, unknown
from lobgym.files import PathLike, bundled, read_toml
from lobgym.settings import Checked, checked
from lobgym.tasks.ids import config_files, task_name
from lobgym.tasks.registry import TASKS

Count = Annotated[int, Field(ge=1, le=10**7)]
Share = Annotated[float, Field(ge=0, le=1)]
Weight = Annotated[float, Field(ge=0, le=1e6)]
Positive = Annotated[float, Field(gt=0, le=1e6)]
_MAX_ROLLOUT = 2 * 10**7


class Settings(Checked):
    """Names that are not explained here are stable-baselines3's."""

    steps: Annotated[int, Field(ge=1, le=10**12)]
    n_envs: Annotated[int, Field(ge=1, le=MAX_ENVS)]
    reward_scale: Positive
    """The scaled reward for one standard deviation of the price over the horizon, at full exposure."""
    final_learning_share: Share
    """The learning rate decays linearly to this fraction of its initial value."""
    net_arch: tuple[Annotated[int, Field(ge=1, le=4096)], ...]
    learning_rate: Annotated[float, Field(gt=0, le=1)]
    batch_size: Annotated[int, Field(ge=2, le=10**7)]
    gamma: Share
    control_variate: bool = False
    """Take the moves of the expected price, other than own impact, out of the training rewards."""


class PpoSettings(Settings):
    critic_warmup: Annotated[int, Field(ge=0)]
    """Steps in which only the critic learns, up to a quarter of the run."""
    initial_action: tuple[Annotated[float, Field(ge=-1, le=1)], ...]
    """The actor's initial mean with continuous actions. Empty means all zeros."""
    zero_action_logit: Annotated[float, Field(ge=0, le=20)]
    """With discrete actions, the initial logit of action 0."""
    log_std_init: Annotated[float, Field(ge=-10, le=2)]
    n_steps: Annotated[int, Field(ge=2, le=10**7)]
    n_epochs: Count
    gae_lambda: Share
    clip_range: Positive
    ent_coef: Weight
    vf_coef: Weight
    max_grad_norm: Positive


class ReplaySettings(Settings):
    buffer_size: Count
    learning_starts: Annotated[int, Field(ge=0)]
    train_freq: Count
    gradient_steps: Count
    tau: Annotated[float, Field(gt=0, le=1)]


class SacSettings(ReplaySettings):
    ent_coef: Weight | Literal["auto"]


class DqnSettings(ReplaySettings):
    target_update_interval: Count
    exploration_fraction: Annotated[float, Field(gt=0, le=1)]
    exploration_final_eps: Share


SCHEMAS: dict[str, type[Settings]] = {"ppo": PpoSettings, "sac": SacSettings, "dqn": DqnSettings}


def tuned_settings(algorithm: str, env_id: str) -> dict[str, Any]:
    if not isinstance(algorithm, str) or algorithm not in SCHEMAS:
        raise unknown("algorithm", algorithm, SCHEMAS)
    return given_settings(bundled("agents") / "settings" / f"{algorithm}.toml", env_id)


def given_settings(source: PathLike | Mapping[str, Any] | None, env_id: str) -> dict[str, Any]:
    """In a file, a table named for the task overrides the top, and one named for the id overrides both."""
    if source is None or isinstance(source, Mapping):
        return dict(source or {})
    entries = read_toml(source, "settings file")
    tables = {
        name.removeprefix("lobgym/"): entry for name, entry in entries.items() if isinstance(entry, dict)
    }
    known = [*TASKS, *(name.removeprefix("lobgym/") for name in config_files())]
    if strange := [name for name in tables if name not in known]:
        raise LobgymError(f"settings file {source}: {unknown('table', strange[0], known)}")
    top = {name: entry for name, entry in entries.items() if not isinstance(entry, dict)}
    return top | tables.get(task_name(env_id), {}) | tables.get(env_id.removeprefix("lobgym/"), {})


def checked_settings(algorithm: str, values: Mapping[str, Any]) -> Settings:
    for name, value in values.items():
        if isinstance(value, bool) and name != "control_variate":
            raise LobgymError(f"{algorithm} setting {name} must be a number, not {value}")
    settings = checked(SCHEMAS[algorithm], values, f"{algorithm} setting")
    if isinstance(settings, PpoSettings) and settings.n_envs * settings.n_steps > _MAX_ROLLOUT:
        raise LobgymError(f"n_envs times n_steps must be at most {_MAX_ROLLOUT:,}, to fit in memory")
    return settings
