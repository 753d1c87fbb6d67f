"""Each fitted preset against the tape that it was fitted on, as Markdown.

    LOBGYM_TEST_DATA=FOLDER python benchmarks/realism.py [PRESET ...] [--events N] [--seed N]

The tape and its window are those that the preset's provenance names. Files are looked for under the folder.
"""

import argparse
import math
import os
import re
import sys
from pathlib import Path

import pandas as pd

import lobgym
from lobgym.data.execution_costs import ExecutionCosts
from lobgym.data.table import depth_of
from lobgym.models.base import Model
from lobgym.studies.validation.execution import first_levels
from lobgym.studies.validation.samples import simulated

LEVELS = 5
FIGURES = {
    "spread": ("Spread", ".2f"),
    "queue_1": ("Best queue, shares", ",.0f"),
    "queue_2": ("Second queue, shares", ",.0f"),
    "volume_per_hour": ("Volume per hour, shares", ",.0f"),
    "mid_changes_per_hour": ("Mid changes per hour", ",.0f"),
    "volatility_60s": ("Standard deviation over 60 s", ".2f"),
    "variance_ratio_60s": ("Variance ratio, 60 s to 1 s", ".2f"),
    "sign_autocorrelation_1": ("Sign autocorrelation, lag 1", ".2f"),
    "response_1": ("Response after 1 trade", ".2f"),
    "response_10": ("Response after 10 trades", ".2f"),
    "fill_rate_10s": ("Share filled in 10 s", ".2f"),
    "markout_1s": ("Markout, 1 s", "+.2f"),
    "markout_10s": ("Markout, 10 s", "+.2f"),
    "markout_60s": ("Markout, 60 s", "+.2f"),
    "cross_now": ("Cost of crossing now", ".2f"),
    "post_then_cross_10s": ("Cost of posting, then crossing after 10 s", ".2f"),
    "quoting_profit": ("Quoting one share on both sides, profit per share", "+.2f"),
    "imbalance_slope_1s": ("1 s move per unit of imbalance", ".2f"),
    "imbalance_slope_10s": ("10 s move per unit of imbalance", ".2f"),
    "imbalance_move_10s_0.85": ("10 s move at imbalance over 0.85", ".2f"),
}


def tape_of(model: Model, folder: Path) -> pd.DataFrame:
    provenance = model.provenance
    name = provenance["data"].split(", ")[0]  # a LOBSTER message file leads to its book
    if (path := next(folder.rglob(name), None)) is None:
        raise lobgym.LobgymError(f"{name} is not under {folder}")
    start, end = re.findall(r"\d+:\d\d:\d\d", provenance["window"])
    chosen = {key: provenance[key] for key in ("symbol", "publisher") if key in provenance}
    return lobgym.read(path, start=start, end=end, **chosen)


def compared(model: Model, tape: pd.DataFrame, events: int, seed: int) -> list[str]:
    levels, real = min(depth_of(tape), LEVELS), ExecutionCosts()
    real.add(first_levels(tape, levels))
    simulation = ExecutionCosts(real.sweep_unit, spacing=1.0)
    span = tape["time"].iloc[0], tape["time"].iloc[-1]
    seconds = events * (span[1] - span[0]) / len(tape)
    simulation.add(simulated(model, [span], seconds, seed, False, levels))
    tables = real.table(), simulation.table()
    lines = ["| | Tape | Simulated | Difference |", "|---|--:|--:|--:|"]
    for figure, (label, form) in FIGURES.items():
        (value, stderr), (found, noise) = (table.loc[figure] for table in tables)
        if math.isnan(value):
            continue
        plain = form.lstrip("+")
        difference = f"{found - value:+z{plain}}"
        if plain == form and abs(value) > 2 * stderr:
            difference += f" ({(found - value) / abs(value):+z.0%})"
        cells = label, f"{value:{form}} ± {stderr:{plain}}", f"{found:{form}} ± {noise:{plain}}", difference
        lines.append(f"| {' | '.join(cells)} |")
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("presets", nargs="*", help="presets or market files; by default every fitted preset")
    parser.add_argument("--events", type=int, default=3_000_000, help="about how many to simulate for each")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if not (folder := os.environ.get("LOBGYM_TEST_DATA")):
        sys.exit("set LOBGYM_TEST_DATA to the folder of vendor samples")
    print("Prices are in ticks, ± one standard error.")
    failed = False
    for name in arguments.presets or lobgym.presets():
        try:
            model = lobgym.load_market(name)
            # Published fits have no tape here, and a fit of the time of day alone has another stock's.
            if "rows" not in model.provenance or "base" in model.provenance:
                print(f"{name}: not fitted on a tape", file=sys.stderr)
                continue
            lines = compared(model, tape_of(model, Path(folder)), arguments.events, arguments.seed)
        except lobgym.LobgymError as error:
            print(f"{name}: {error}", file=sys.stderr)
            failed = True
            continue
        where = f"{model.provenance.get('symbol', model.provenance['data'])}, {model.provenance['window']}"
        print("", f"### `{name}`", "", f"Against {where}.", "", *lines, sep="\n", flush=True)
    sys.exit(failed)


if __name__ == "__main__":
    main()
