"""The tasks by name. A new one is added to `TASKS`."""

from collections.abc import Mapping
from typing import Any

from lobgym.tasks.base import Task
from lobgym.tasks.execution import Execution
from lobgym.tasks.ids import full_id, task_name
from lobgym.tasks.market_making import MarketMaking
from lobgym.tasks.trading import Trading

TASKS: dict[str, type[Task]] = {"Execution": Execution, "Trading": Trading, "MarketMaking": MarketMaking}


def make_task(env_id: str, keywords: Mapping[str, Any]) -> Task:
    env_id = full_id(env_id)
    return TASKS[task_name(env_id)](env_id, keywords)


def in_mode(task: Task, action_mode: str | None) -> Task:
    """The same task with other actions. None keeps those that it has."""
    unchanged = action_mode in (None, task.options.action_mode)
    return task if unchanged else make_task(task.env_id, task.given | {"action_mode": action_mode})
