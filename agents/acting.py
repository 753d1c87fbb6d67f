"""A uniform way to call any agent."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

Act = Callable[[np.ndarray], Any]


def actor(agent: Any) -> Act:
    """Wrap an agent as a function from observation to action, for one episode."""
    if not hasattr(agent, "predict"):
        return agent
    accepted = inspect.signature(agent.predict).parameters
    takes_any = any(one.kind is one.VAR_KEYWORD for one in accepted.values())
    keywords: dict[str, Any] = {"state": None, "episode_start": np.ones(1, bool), "deterministic": True}

    def act(observation: np.ndarray) -> Any:
        passed = {name: value for name, value in keywords.items() if takes_any or name in accepted}
        result = agent.predict(observation, **passed)
        keywords["episode_start"] = np.zeros(1, bool)
        if isinstance(result, tuple) and len(result) == 2:  # no action has two entries
            result, keywords["state"] = result
        return result

    return act
