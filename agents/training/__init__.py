"""Training with stable-baselines3 on the native batch of environments."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from lobgym.agents.policies.network import Policy
from lobgym.agents.policies.sb3 import requires_rl
from lobgym.agents.training.plan import make_plan
from lobgym.envs.wrapping import checked_wrappers
from lobgym.errors import whole_number
from lobgym.files import PathLike
from lobgym.tasks.ids import task_name
from lobgym.tasks.registry import TASKS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Training", "train"]

_CURVE_COLUMNS = ["steps", "mean", "stderr", "gain", "gain_stderr"]


@dataclass(frozen=True)
class Training:
    """What `train` returns. `model` is stable-baselines3's; `policy` is its network as plain arrays.

    `seconds` is this call's CPU time excluding evaluation, and `env_seconds` the environment's part of it.
    """

    policy: Policy
    model: Any = field(repr=False)
    interrupted: bool
    seconds: float
    env_seconds: float

    @property
    def reference(self) -> str:
        """The agent that `gain` is measured from."""
        return TASKS[task_name(self.policy.record.env_id)].reference_agent

    @property
    def curve(self) -> pd.DataFrame:
        """One row per evaluation: `steps`, the `mean` reward and the paired `gain`, with standard errors.

        They are in the task's own reward, even if the policy was trained on another.
        """
        return pd.DataFrame(self.policy.record.curve, columns=_CURVE_COLUMNS).astype({"steps": int})

    def plot(self, path: PathLike | None = None) -> "Figure":
        """The learning curve, saved if given a `path`."""
        from lobgym.agents.training.plot import learning

        record = self.policy.record
        return learning(self.curve, self.reference, f"{record.algorithm.upper()} on {record.env_id}", path)


def train(
    env_id: str,
    steps: int | None = None,
    *,
    algorithm: str | None = None,
    out: PathLike | None = None,
    seed: int | None = None,
    settings: PathLike | Mapping[str, Any] | None = None,
    resume: bool = False,
    evaluations: int = 10,
    eval_episodes: int = 1000,
    tensorboard: PathLike | None = None,
    progress: bool = True,
    wrappers: Sequence[Callable[[Any], Any]] | None = None,
    env_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> Training:
    """Train a policy. Ctrl-C ends the run early, and what was learnt is saved and returned.

    Args:
        steps: Total environment steps, rounded up to a whole rollout. By default the tuned number.
        algorithm: "ppo" (the default), "sac" or "dqn".
        out: A .zip, which can be resumed, or a .npz. It is written at each evaluation and every minute.
        seed: 0 by default. Training and evaluation episodes never coincide with a benchmark's.
        settings: A dict or a TOML file, to override the algorithm's tuned settings.
        resume: Continue from `out` up to `steps` in total, with its options, settings and seed.
        evaluations, eval_episodes: Points on the learning curve, and episodes at each. The policy that is
            kept is the last, not the best, so the last point is an unbiased estimate.
        tensorboard: A folder for TensorBoard's logs.
        wrappers: Gymnasium wrappers, innermost first, as functions of an environment. The environments then
            step one by one, which is slower. The policy needs the same wrappers wherever it plays.
        env_options, options: Environment options. The option `steps` can be given only in `env_options`.
    """
    options = {**(env_options or {}), **options}
    plan = make_plan(
        env_id, steps, algorithm, out, seed, settings, resume, options, checked_wrappers(wrappers)
    )
    evaluations = whole_number("evaluations", evaluations, 0, 10**6)
    eval_episodes = whole_number("eval_episodes", eval_episodes, 2, 10**7)
    with requires_rl("training"):
        from lobgym.agents.training.session import Session

        if tensorboard is not None:
            import torch.utils.tensorboard  # noqa: F401

    if plan.first_step >= plan.settings.steps:
        warnings.warn(f"{out} already has {plan.first_step:,} steps: ask for more to continue", stacklevel=2)
    logs = None if tensorboard is None else os.fspath(Path(tensorboard).expanduser())
    session = Session(plan, evaluations, eval_episodes, logs)
    interrupted = session.run(progress)
    if interrupted:
        warnings.warn(f"training was interrupted at step {session.model.num_timesteps:,}", stacklevel=2)
    return Training(
        session.policy(), session.model, interrupted, session.learning_seconds, session.env.seconds
    )
