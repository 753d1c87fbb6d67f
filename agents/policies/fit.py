"""Whether a policy can act in an environment. Another market, size or clock is no obstacle."""

from lobgym.agents.policies.foreign import Sb3Policy
from lobgym.agents.policies.network import Policy
from lobgym.envs.registry import task_name
from lobgym.envs.task import Task
from lobgym.errors import LobgymError


def check_fit(policy: Policy | Sb3Policy, task: Task, name: str) -> None:
    """Where the user chose no action mode, the caller is to give the environment the policy's own."""
    cause = _own_misfit(policy, task) if isinstance(policy, Policy) else _foreign_misfit(policy, task)
    asked = task.given.get("action_mode", policy.action_mode)
    if not cause and asked != policy.action_mode:
        cause = f"it needs action_mode={policy.action_mode!r}, not {asked!r}"
    if cause:
        raise LobgymError(f"policy {name} does not fit {task.env_id}: {cause}")


def _own_misfit(policy: Policy, task: Task) -> str | None:
    record, shown = policy.record, task.observation_names
    if task_name(record.env_id) != task_name(task.env_id):
        return f"it was trained on {record.env_id}, which is another task"
    if record.observation_names == shown:
        return None
    if record.observation_names == (*shown, "signal"):
        return f"it observes the signal, which needs the option alpha={record.options.get('alpha')}"
    if (*record.observation_names, "signal") == shown:
        return "it was trained without the option alpha, which adds the signal to the observation"
    return f"it observes {', '.join(record.observation_names)}; the environment shows {', '.join(shown)}"


def _foreign_misfit(policy: Sb3Policy, task: Task) -> str | None:
    taken, shown = policy.observation_space.shape, task.observation_space().shape
    if taken != shown:
        return f"it takes observations of shape {taken}, and the environment's have shape {shown}"
    space = policy.action_space
    fits = (
        space.n == len(task.menu) if policy.action_mode == "discrete" else space.shape == task.menu.shape[1:]
    )
    return None if fits else f"its actions, {space}, are not this task's"
