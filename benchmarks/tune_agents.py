"""Choose the baselines' defaults on each model's own environments, and write them to agents/tuned.toml.

python benchmarks/tune_agents.py [MODEL ...] [TASK ...]

With several options, a first round plays a sample of an agent's grid. A Gaussian process pools its noisy
scores to pick a few finalists from the whole grid, and a second, longer round on other seeds chooses among
them.
"""

import itertools
import sys
import time
import tomllib
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import lobgym
from lobgym.files import write_text
from lobgym.models.registry import kernel_of
from lobgym.tasks.ids import config_files, task_name
from lobgym.tasks.registry import make_task

TUNED = Path(__file__).parent.parent / "agents" / "tuned.toml"
HEADER = "# Baselines' defaults by task and model. Written by benchmarks/tune_agents.py.\n"
FIRST_SEED, FINAL_SEED = 9001, 9002  # no reported figure uses these
SAMPLED, FIRST_EPISODES, FINALISTS, FINAL_EPISODES = 64, 512, 6, 6144

_PASSIVE = {"delay": (0.05, 0.2, 0.5, 0.8), "lead": (0.02, 0.1, 0.3, 1.0), "rest": (1.0, 2.0, 5.0)}
_IMBALANCE = {"rest": (0.0, 1.0, 2.0, 5.0), "threshold": (0.0, 0.3, 0.6, 0.85), "burst": (1.5, 3.0, 5.0)}
GRIDS: dict[str, dict[str, dict[str, tuple[Any, ...]]]] = {
    "Execution": {
        "passive_twap": _PASSIVE,
        "imbalance": _PASSIVE | _IMBALANCE,
        "pov": {"pace": (0.8, 1.0, 1.4, 2.0)},
        "almgren_chriss": {"urgency": (1.0, 2.5, 6.0, 15.0)},
        "fire_and_forget": {"slices": (3, 10, 20)},  # with one slice there would be no schedule
        "peg": {"slices": (3, 10, 20)},
    },
    "Trading": {"alpha": {"threshold": (0.1, 0.25, 0.5, 0.75)}},
    "MarketMaking": {
        "avellaneda_stoikov": {"risk_aversion": (1e-4, 1e-3, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0)},
        "imbalance": {"threshold": (0.0, 0.15, 0.3, 0.5, 0.7, 0.85)},
    },
}
MIN_VOLUME = 0.5  # of join's. Where quoting loses, the best market maker would otherwise never quote


def scores(env_id: str, name: str, settings: list[dict[str, Any]], episodes: int, seed: int) -> np.ndarray:
    """Mean reward. Almgren-Chriss exists to cut risk, so it is judged by its tail."""
    agents = [f"{name}:" + ",".join(f"{key}={value}" for key, value in one.items()) for one in settings]
    options: dict[str, Any] = {"alpha": True} if name == "alpha" else {}
    table = lobgym.summarize(lobgym.benchmark(env_id, agents, episodes, seed, **options))
    if task_name(env_id) == "MarketMaking":
        usual = lobgym.benchmark(env_id, "join", episodes, seed)["filled"].mean()
        return table["mean"].where(table["filled"] >= MIN_VOLUME * usual, -np.inf).to_numpy()
    return (-table["tail_cost"] if name == "almgren_chriss" else table["mean"]).to_numpy()


def best(env_id: str, name: str, grid: dict[str, tuple[Any, ...]]) -> dict[str, Any]:
    settings = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    if len(grid) > 1:
        places = np.array(list(itertools.product(*(np.linspace(0, 1, len(one)) for one in grid.values()))))
        tried = np.random.default_rng(FIRST_SEED).permutation(len(settings))[:SAMPLED]
        seen = scores(env_id, name, [settings[index] for index in tried], FIRST_EPISODES, FIRST_SEED)
        kernel = ConstantKernel() * Matern(np.ones(len(grid)), (0.5, 20), nu=2.5) + WhiteKernel(0.3)
        guess = GaussianProcessRegressor(kernel, normalize_y=True).fit(places[tried], seen).predict(places)
        settings = [settings[index] for index in np.argsort(-guess)[:FINALISTS]]
    final = scores(env_id, name, settings, FINAL_EPISODES, FINAL_SEED)
    print(
        f"{env_id} {name}",
        *(f"{score:9.3f} {one}" for score, one in zip(final, settings, strict=True)),
        sep="\n",
    )
    return settings[final.argmax()]


def main(names: list[str]) -> None:
    warnings.simplefilter("ignore", ConvergenceWarning)  # an option that does not matter has no length scale
    tuned = tomllib.loads(TUNED.read_text(encoding="utf-8"))
    tasks, models = set(names) & set(GRIDS) or set(GRIDS), set(names) - set(GRIDS)
    for env_id in config_files():
        kind, model = task_name(env_id), make_task(env_id, {}).venues[0].model
        has_signal = getattr(kernel_of(model), "FOLLOWS_SIGNAL", False)
        if model.kind in (models or [model.kind]) and kind in tasks and (kind != "Trading" or has_signal):
            chosen = {name: best(env_id, name, grid) for name, grid in GRIDS[kind].items()}
            tuned.setdefault(kind, {})[model.kind] = chosen
    lines = [HEADER]
    for kind, by_model in sorted(tuned.items()):
        for model_kind, agents in sorted(by_model.items()):
            lines.append(f"\n[{kind}.{model_kind}]\n")
            for name, options in agents.items():
                lines.append(
                    f"{name} = {{ {', '.join(f'{key} = {value}' for key, value in options.items())} }}\n"
                )
    write_text(TUNED, "".join(lines))
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main(sys.argv[1:])
