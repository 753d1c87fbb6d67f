"""What the raw state and a user's own functions cost, as ratios of CPU time within one run.

python benchmarks/own_parts.py [ID]
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

import lobgym

ROUNDS, COUNT = 15, 256
Timed = Callable[[], int]  # does some work, and says how many units of it


def observe(state: Any) -> np.ndarray:
    ticks = (state.bid_prices - state.mid[:, None]) / state.tick_size[:, None]
    return np.column_stack([ticks, state.bid_sizes / 1000, state.ask_sizes / 1000, state.time_left / 60])


def pay(before: Any, after: Any) -> np.ndarray:
    return after.cash - before.cash + (after.position - before.position) * after.arrival_price


def seconds_each(subjects: dict[str, Timed]) -> dict[str, float]:
    """The best of several rounds, in which the subjects take turns."""
    best = dict.fromkeys(subjects, float("inf"))
    for _ in range(ROUNDS):
        for name, subject in subjects.items():
            started = time.process_time()
            units = subject()
            best[name] = min(best[name], (time.process_time() - started) / units)
    return best


def vector_steps(env_id: str, **options: Any) -> Timed:
    vector: Any = gym.make_vec(env_id, COUNT, **options)
    actions = np.zeros(vector.action_space.shape, np.float32)
    vector.reset(seed=0)
    return lambda: len([vector.step(actions)[2] for _ in range(122)])


def cartpole_steps() -> Timed:
    env = gym.make("CartPole-v1")
    env.reset(seed=0)

    def run() -> int:
        for step in range(5000):
            if any(env.step(step & 1)[2:4]):
                env.reset()
        return 5000

    return run


def state_reads(env: Any) -> Timed:
    env.reset(seed=0)
    env.step(np.full(env.action_space.shape, 0.1))
    return lambda: sum(env.market_state() is not None for _ in range(2000))


def main(env_id: str = "lobgym/QR-Execution-v0") -> None:
    cases: dict[str, tuple[dict[str, Any], str]] = {
        "default": ({}, ""),
        'observation="book", 5 levels': ({"observation": "book"}, "at least 70%"),
        "the same with history=4": ({"observation": "book", "history": 4}, ""),
        "an observation function": ({"observation": observe}, "at least 50%"),
        "a reward function": ({"reward": pay}, "at least 50%"),
        "both functions": ({"observation": observe, "reward": pay}, ""),
    }
    seconds = seconds_each({name: vector_steps(env_id, **options) for name, (options, _) in cases.items()})
    print(f"lobgym {lobgym.__version__}, {env_id}. A vector of {COUNT}:")
    for name, (_, target) in cases.items():
        print(f"  {name:34}{seconds['default'] / seconds[name]:6.0%} of the default's speed  {target}")
    single, vector = gym.make(env_id).unwrapped, gym.make_vec(env_id, COUNT)
    seconds = seconds_each(
        {"step": cartpole_steps(), "single": state_reads(single), "vector": state_reads(vector)}
    )
    print(f"One market_state(), where a CartPole step takes {1e6 * seconds['step']:.1f} µs:")
    print(f"  {'one environment':34}{seconds['single'] / seconds['step']:6.2f} CartPole steps  under 2")
    print(f"  {f'all {COUNT} of a vector':34}{seconds['vector'] / seconds['step']:6.2f} CartPole steps")


if __name__ == "__main__":
    main(*sys.argv[1:])
