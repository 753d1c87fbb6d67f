"""Check that a policy can act in an environment. The market, order size and horizon may differ."""

from lobgym.agents.policies.network import Policy
from lobgym.agents.policies.sb3 import Sb3Policy
from lobgym.errors import LobgymError
from lobgym.tasks.base import Task
from lobgym.tasks.ids import task_name


def check_compatible(policy: Policy | Sb3Policy, task: Task, name: str) -> None:
    """If the user set no action mode, the caller must switch the environment to the policy's mode."""
    cause = _own_mismatch(policy, task) if isinstance(policy, Policy) else _sb3_mismatch(policy, task)
    asked = task.given.get("action_mode", policy.action_mode)
    if not cause and asked != policy.action_mode:
        cause = f"it needs action_mode={policy.action_mode!r}, not {asked!r}"
    if cause:
        raise LobgymError(f"policy {name} does not fit {task.env_id}: {cause}")


def _own_mismatch(policy: Policy, task: Task) -> str | None:
    record, shown = policy.record, task.observation_names
    if task_name(record.env_id) != task.name:
        return f"it was trained on {record.env_id}, which is another task"
    if record.observation_names == shown:
        return None
    if record.observation_names == (*shown, "signal"):
        return f"it observes the signal, which needs the option alpha={record.options.get('alpha')}"
    if (*record.observation_names, "signal") == shown:
        return "it was trained without the option alpha, which adds the signal to the observation"
    return f"it observes {', '.join(record.observation_names)}; the environment shows {', '.join(shown)}"


def _sb3_mismatch(policy: Sb3Policy, task: Task) -> str | None:
    taken, shown = policy.observation_space.shape, task.observation_space().shape
    if taken != shown:
        return f"it takes observations of shape {taken}, and the environment's have shape {shown}"
    space = policy.action_space
    fits = (
        space.n == len(task.menu) if policy.action_mode == "discrete" else space.shape == task.menu.shape[1:]
    )
    return None if fits else f"its actions, {space}, are not this task's"
