"""Speed, as ratios to one step of CartPole taken in the same run, so that they carry between machines.

    python benchmarks/speed.py [one_core] [two_threads] [growth] [start_up]

Each figure is the best of several rounds, in which CartPole and the subject take turns.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

import lobgym

ROUNDS = 7
QR = "lobgym/QR-Execution-v0"
Timed = Callable[[], float]  # does some work, and says how many units of it


def seconds_each(*subjects: Timed) -> list[float]:
    best = [float("inf")] * len(subjects)
    for _ in range(ROUNDS):
        for place, subject in enumerate(subjects):
            started = time.perf_counter()
            units = subject()
            best[place] = min(best[place], (time.perf_counter() - started) / units)
    return best


def env_steps(env_id: str, action: Any) -> Timed:
    env = gym.make(env_id)
    env.reset(seed=0)

    def run() -> int:
        for step in range(12_000):
            _, _, terminated, truncated, _ = env.step(step & 1 if action is None else action)
            if terminated or truncated:
                env.reset()
        return 12_000

    return run


def vector_steps(count: int, threads: int = 1) -> Timed:
    vector, actions = gym.make_vec(QR, count, threads=threads), np.zeros((count, 3), np.float32)
    vector.reset(seed=0)

    def run() -> int:
        for _ in range(122):  # two episodes, with the steps that reset them, which are not counted
            vector.step(actions)
        return 120 * count

    return run


def market_events(preset: str) -> Timed:
    market = lobgym.Market(preset, seed=0)
    return lambda: market.advance(events=2_000_000) or 2_000_000  # type: ignore[func-returns-value]


def events_with_a_quote(preset: str) -> Timed:
    """A bid rests far enough behind the price to stay there."""
    market = lobgym.Market(preset, seed=0, params={"price": 1000})

    def run() -> int:
        for _ in range(20):
            market.cancel_all()
            market.buy(1, round(market.best_bid - 100 * market.tick_size, 2))
            market.advance(events=100_000)
        return 2_000_000

    return run


def impact_paths(workers: int, paths: int = 256, after: float = 600) -> int:
    lobgym.impact("qr-msft", after=after, paths=paths, workers=workers)
    return 1


def benchmark_episodes(workers: int, episodes: int = 4096) -> int:
    lobgym.benchmark(QR, ["twap"], episodes=episodes, workers=workers)
    return 1


def show(name: str, figure: float, unit: str, target: str = "") -> None:
    print(f"{name:52}{figure:9.2f} {unit:24}{target}", flush=True)


def one_core() -> None:
    cartpole = env_steps("CartPole-v1", None)
    show("CartPole-v1", 1e6 * seconds_each(cartpole)[0], "µs per step")
    for preset, target in (("qr-msft", 300), ("nmzi-tsla", 360), ("hawkes-aapl", 90), ("qr2015-msft", 0)):
        step, event = seconds_each(cartpole, market_events(preset))
        show(preset, step / event, "events per CartPole step", f"at least {target}" if target else "")
    alone, resting = seconds_each(market_events("qr-msft"), events_with_a_quote("qr-msft"))
    show("qr-msft with an own order resting", alone / resting, "x its speed without", "at least 0.85")
    step, single, vector = seconds_each(cartpole, env_steps(QR, np.zeros(3, np.float32)), vector_steps(256))
    show("One QR execution environment, TWAP", step / single, "x CartPole's steps", "at least 2.2")
    show("256 as a vector", step / vector, "x CartPole's steps", "at least 7")


def two_threads() -> None:
    subjects: dict[str, Any] = {
        "impact": [partial(impact_paths, workers) for workers in (1, 2)],
        "benchmark": [partial(benchmark_episodes, workers) for workers in (1, 2)],
        "a vector of 4,096": [vector_steps(4096, threads) for threads in (1, 2)],
    }
    for name, pair in subjects.items():
        one, two = seconds_each(*pair)
        show(f"Two threads, {name}", one / two, "x one", "at least 1.7")


def peak_bytes(subject: Timed) -> int:
    tracemalloc.start()
    subject()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth() -> None:
    subjects = {
        "episodes": [partial(benchmark_episodes, 1, episodes) for episodes in (1024, 10_240)],
        "horizon": [partial(impact_paths, 1, 64, after) for after in (600, 11_400)],
    }
    for name, (small, large) in subjects.items():
        short, long = seconds_each(small, large)
        show(f"10 times the {name}", long / short, "x the time")
        show(f"10 times the {name}", peak_bytes(large) / peak_bytes(small), "x the peak memory")
    largest = max(lobgym.Market(preset).simulator.states.itemsize for preset in lobgym.presets())
    show("The largest state", largest / 1000, "KB", "under 64")


def start_up() -> None:
    def run(program: str, cache: str) -> float:
        started = time.perf_counter()
        subprocess.run(
            [sys.executable, "-c", program], check=True, env={**os.environ, "LOBGYM_CACHE_DIR": cache}
        )
        return time.perf_counter() - started

    for model in ("QR", "NMZI", "Hawkes", "QR2015"):
        program = f"import lobgym, gymnasium; e = gymnasium.make('lobgym/{model}-Execution-v0')"
        program += "; e.reset(); e.step([0, 0, 0])"
        with tempfile.TemporaryDirectory() as cache:
            show(f"{model}: a new process's first step, cold cache", run(program, cache), "s", "under 10")
            show(f"{model}: the same, warm", min(run(program, cache) for _ in range(3)), "s", "under 2")
    show("A process that imports lobgym", run("import lobgym", ""), "s", "under 1")


if __name__ == "__main__":
    for part in (one_core, two_threads, growth, start_up):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
