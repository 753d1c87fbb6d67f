"""One training run, with periodic evaluation and checkpoints."""

import shutil
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from lobgym.agents.policies.network import Policy
from lobgym.agents.training.environment import TrainingEnv
from lobgym.agents.training.evaluation import Evaluation
from lobgym.agents.training.learner import build_model, diverged, export, save, warm_up
from lobgym.agents.training.plan import EVALUATION, Plan
from lobgym.agents.training.settings import PpoSettings
from lobgym.errors import LobgymError
from lobgym.progress import progress_bar

_CHECKPOINT_SECONDS = 60.0


class Session(BaseCallback):
    def __init__(self, plan: Plan, evaluations: int, episodes: int, tensorboard: str | None) -> None:
        super().__init__()
        self.env = TrainingEnv(plan)
        self.model = build_model(plan, self.env)
        self.model.set_logger(Logger(None, [TensorBoardOutputFormat(tensorboard)] if tensorboard else []))
        self.curve = list(plan.earlier.curve) if plan.earlier else []
        self.learning_seconds = 0.0
        self._plan, self._evaluations = plan, evaluations
        self._evaluation = Evaluation(plan.task, episodes, plan.seed_of(EVALUATION), plan.wrappers)
        self._evaluated = self._counted = plan.first_step
        self._replacing = plan.out and not plan.earlier and plan.out.exists() and plan.out.stat().st_size
        self._saved_at = time.monotonic()
        self._advance: Callable[[float], None] = lambda steps: None

    def run(self, progress: bool) -> bool:
        """Train and save. Returns whether Ctrl-C interrupted the run."""
        plan, start, interrupted = self._plan, time.thread_time(), False
        left = plan.settings.steps - plan.first_step
        try:
            if left > 0:
                with (
                    _one_thread(),
                    progress_bar(f"training {plan.algorithm}", left, progress) as self._advance,
                ):
                    self.model.learn(left, self, reset_num_timesteps=False)
                self._evaluate()
        except KeyboardInterrupt:
            interrupted = True
        except ValueError:  # torch's way to refuse NaN
            self._refuse_divergence()
            raise
        finally:
            self.model.logger.close()
        self.learning_seconds += time.thread_time() - start
        if self.model.num_timesteps > plan.first_step:
            self._save()
        return interrupted

    def policy(self) -> Policy:
        self._refuse_divergence()
        return export(self.model, self._plan.record(self.model.num_timesteps, self.curve))

    def _on_rollout_start(self) -> None:
        """Between updates, so that the step count and the weights agree."""
        if isinstance(self._plan.settings, PpoSettings):
            warm_up(self.model, self._plan.settings)
        steps, total = self.model.num_timesteps, self._plan.settings.steps
        if steps * self._evaluations // total > self._evaluated * self._evaluations // total:
            self._evaluate()
            self._save()
        elif time.monotonic() - self._saved_at > _CHECKPOINT_SECONDS:
            self._save()

    def _on_step(self) -> bool:
        steps = min(self.model.num_timesteps, self._plan.settings.steps)
        self._advance(steps - self._counted)
        self._counted = steps
        return True

    def _evaluate(self) -> None:
        self._evaluated, start = self.model.num_timesteps, time.thread_time()
        if self._evaluations:
            figures = self._evaluation.evaluate(self.policy())
            self.curve.append({"steps": self._evaluated, **figures})
            for name, value in figures.items():
                self.model.logger.record(f"eval/{name}", value)
            self.model.logger.dump(self._evaluated)
        self.learning_seconds -= time.thread_time() - start

    def _save(self) -> None:
        if out := self._plan.out:
            policy = self.policy()
            if self._replacing:  # keep a backup, in case the user meant to resume
                previous = out.with_suffix(f".previous{out.suffix}")
                shutil.copyfile(out, previous)
                warnings.warn(f"{out} held an earlier policy, which is now {previous}", stacklevel=1)
                self._replacing = False
            save(self.model, policy, out)
        self._saved_at = time.monotonic()

    def _refuse_divergence(self) -> None:
        if diverged(self.model):
            raise LobgymError(
                f"training diverged by step {self.model.num_timesteps:,}: lower learning_rate or reward_scale"
            ) from None


@contextmanager
def _one_thread() -> Iterator[None]:
    """Limit torch to one thread: small networks gain nothing from more, and results would depend on it."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
