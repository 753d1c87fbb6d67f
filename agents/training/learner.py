"""The stable-baselines3 model of a plan: building it, exporting its network, saving and restoring it."""

import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.save_util import load_from_zip_file

from lobgym.agents.policies.network import MEMBER, Policy
from lobgym.agents.policies.record import Record
from lobgym.agents.training.environment import TrainingEnv
from lobgym.agents.training.plan import LEARNER, TRAINING, Plan
from lobgym.agents.training.settings import PpoSettings
from lobgym.errors import LobgymError
from lobgym.files import atomic_path

_ALGORITHMS: dict[str, Any] = {"ppo": PPO, "sac": SAC, "dqn": DQN}
_WARM_UP_EFFORT = 3
_NOT_SB3 = {
    *("steps", "n_envs", "reward_scale", "final_learning_share", "control_variate"),
    *("critic_warmup", "initial_action", "zero_action_logit"),
}


def build_model(plan: Plan, env: TrainingEnv) -> Any:
    keywords = plan.settings.model_dump(exclude=_NOT_SB3)
    network = {name: keywords.pop(name) for name in ("net_arch", "log_std_init") if name in keywords}
    network["net_arch"] = list(network["net_arch"])
    rate = keywords["learning_rate"]
    # Not a function of ours, so that the file loads where lobgym is not installed.
    schedule = partial(np.interp, xp=[0.0, 1.0], fp=[rate * plan.settings.final_learning_share, rate])
    keywords["learning_rate"] = schedule
    if plan.algorithm == "ppo":
        keywords["batch_size"] = min(keywords["batch_size"], keywords["n_steps"] * env.num_envs)
    else:
        keywords["learning_starts"] += plan.first_step  # the replay buffer is not saved, and fills anew
    model = _ALGORITHMS[plan.algorithm](
        "MlpPolicy", env, policy_kwargs=network, seed=plan.seed_of(LEARNER) % 2**31, device="cpu", **keywords
    )
    if isinstance(plan.settings, PpoSettings):
        discrete = plan.task.options.action_mode == "discrete"
        start = [plan.settings.zero_action_logit] if discrete else plan.settings.initial_action
        if env.action_space == plan.task.action_space():  # a wrapper's actions may mean anything
            model.policy.action_net.bias.data[: len(start)] = torch.tensor(start)
    env.seed(plan.seed_of(TRAINING))
    if plan.earlier and plan.out:
        _restore(model, plan.out)
        model.num_timesteps = plan.first_step
    return model


def warm_up(model: Any, settings: PpoSettings) -> None:
    """Freeze the actor while the critic learns the cost of the deadline from Monte Carlo returns.

    Until then trading looks costly and waiting free, so the actor can converge to doing nothing.
    """
    warming = model.num_timesteps < min(settings.critic_warmup, settings.steps // 4)
    model.rollout_buffer.gae_lambda = 1.0 if warming else settings.gae_lambda
    model.n_epochs = settings.n_epochs * (_WARM_UP_EFFORT if warming else 1)
    for name, weights in model.policy.named_parameters():
        weights.requires_grad_("value_net" in name or not warming)


def export(model: Any, record: Record) -> Policy:
    network = model.policy
    if record.algorithm == "ppo":
        modules = [*network.mlp_extractor.policy_net, network.action_net]
    elif record.algorithm == "sac":
        modules = [*network.actor.latent_pi, network.actor.mu]
    else:
        modules = list(network.q_net.q_net)
    layers = tuple(
        (module.weight.detach().numpy().T.copy(), module.bias.detach().numpy().copy())
        for module in modules
        if isinstance(module, torch.nn.Linear)
    )
    return Policy(layers, record)


def diverged(model: Any) -> bool:
    return not all(weights.isfinite().all() for weights in model.policy.parameters())


def save(model: Any, policy: Policy, path: Path) -> None:
    """A .zip is stable-baselines3's own file, with the exported policy added."""
    if path.suffix.lower() == ".npz":
        policy.save(path)
        return
    with atomic_path(path) as scratch:
        model.save(scratch)
        with zipfile.ZipFile(scratch, "a") as archive:
            archive.writestr(MEMBER, policy.to_bytes())


def _restore(model: Any, path: Path) -> None:
    """Weights and optimisers. These are tensors alone, so nothing else is unpickled."""
    try:
        _, parameters, variables = load_from_zip_file(path, load_data=False, device="cpu")
        model.set_parameters(parameters)
    except Exception as error:  # zipfile and torch have many ways to say "damaged"
        raise LobgymError(f"cannot resume {path}: {error}") from None
    for name, value in (variables or {}).items():
        if name == "log_ent_coef" and value is not None:
            model.log_ent_coef.data = value.data
