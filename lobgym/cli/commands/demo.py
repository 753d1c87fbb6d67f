import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lobgym.cli.cluster import Workers
from lobgym.cli.output import AsJson, print_json, print_table
from lobgym.cli.settings import Seed
from lobgym.errors import whole_number
from lobgym.file_kinds import Kind
from lobgym.files import writable

if TYPE_CHECKING:
    import pandas as pd

_MODELS = ("NMZI", "QR", "Hawkes")
_BASELINES = ["twap", "passive_twap", "imbalance", "immediate", "random"]
_TRAINED_ON = "lobgym/QR-Execution-v0"
_TENTH_OF_AN_HOUR = 182_000  # shares, in the data behind qr-msft
_COLUMNS = ["agent", "mean", "stderr", "difference", "difference_stderr", "passive_share", "races_lost"]
_FORMATS = dict.fromkeys(_COLUMNS[1:], "{:z.3f}") | {"passive_share": "{:.0%}", "races_lost": "{:.1f}"}


def command(
    out: Annotated[Path, typer.Option(help="The folder for the plots and the policy.")] = Path("runs/demo"),
    episodes: Annotated[int, typer.Option(help="Episodes per agent, and paths per impact curve.")] = 1000,
    steps: Annotated[int, typer.Option(help="Training steps.")] = 1_000_000,
    seed: Seed = 0,
    workers: Workers = 2,
    as_json: AsJson = False,
) -> None:
    """Run a benchmark on three models, plot price impact, and compare a short PPO run with TWAP."""
    import pandas as pd

    from lobgym.agents.training import train
    from lobgym.montecarlo.impact import impact
    from lobgym.plots.impact_curve import impact as plot_impact
    from lobgym.studies.benchmark import benchmark, summarize

    episodes, steps = whole_number("episodes", episodes, 2), whole_number("steps", steps, 1)
    writable(out / "impact.png", Kind.PICTURE)
    writable(out / "learning.png", Kind.PICTURE)
    writable(out / "ppo.npz", Kind.POLICY)
    tables = []

    def say(text: str) -> None:
        typer.echo(text, err=as_json)

    def compare(env_id: str, agents: object, count: int = episodes) -> "pd.DataFrame":
        table = summarize(benchmark(env_id, agents, count, seed, workers, progress=True))
        if not as_json:
            print_table(table[_COLUMNS], formats=_FORMATS)
        return table.assign(env_id=env_id)

    say("1. Baselines. `mean` is minus the cost in ticks per share; `difference` is paired, from twap.")
    for model in _MODELS:
        say(f"\nlobgym/{model}-Execution-v0")
        tables.append(compare(f"lobgym/{model}-Execution-v0", _BASELINES))

    say("\n2. The impact of buying a tenth of an hour's volume in 10 minutes, on qr-msft.")
    curves = {
        label: impact(
            "qr-msft",
            _TENTH_OF_AN_HOUR,
            paths=episodes,
            seed=seed,
            workers=workers,
            progress=True,
            params=params,
        )
        for label, params in (("with the market's feedback", None), ("without it (m = 0)", {"m": 0}))
    }
    plot_impact(curves, path=out / "impact.png")
    say(f"Wrote {out / 'impact.png'}")

    held_out = 10 * episodes  # the gain is a tenth of the noise
    say(f"\n3. PPO on {_TRAINED_ON}, evaluated on {held_out:,} held-out episodes.")
    if find_spec("stable_baselines3") is None:
        warnings.warn("training needs lobgym's extra 'rl', so the shipped policy stands in", stacklevel=1)
        tables.append(compare(_TRAINED_ON, ["twap", "ppo"], held_out))
    else:
        run = train(_TRAINED_ON, steps, seed=seed, evaluations=5, eval_episodes=episodes)
        if run.interrupted:
            raise typer.Exit(130)
        run.policy.save(out / "ppo.npz")
        run.plot(out / "learning.png")
        tables.append(
            compare(_TRAINED_ON, {"twap": "twap", f"ppo after {steps:,} steps": run.policy}, held_out)
        )
        say(f"Wrote {out / 'ppo.npz'} and {out / 'learning.png'}")
    if as_json:
        print_json(pd.concat(tables))
