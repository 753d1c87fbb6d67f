"""A benchmark or a sweep for people, and as files: tables, JSON, a picture or an HTML report."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from lobgym.errors import LobgymError
from lobgym.files import all_writable, atomic_path, plain, write_text

_FORMATS = {
    "csv": (".csv", ".csv.gz"),
    "parquet": (".parquet", ".pq"),
    "json": (".json",),
    "html": (".html", ".htm"),
    "picture": (".png", ".svg", ".pdf"),
}
_COSTS = {"spread_cost_ticks": "spread", "drift_cost_ticks": "drift", "fee_cost_ticks": "fees"}
_DETAILS = {"risk_penalty": "risk penalty", "passive_share": "passive", "races_lost": "races lost"}
_IN_TICKS = ("mean", "±", "std", "tail cost", "difference", "± paired", "risk penalty", *_COSTS.values())
FORMATS = dict.fromkeys(_IN_TICKS, "{:z.3f}")
FORMATS |= {"passive": "{:.0%}", "races lost": "{:.2f}"}


def checked_outputs(out: Any) -> list[tuple[Path, str]]:
    """Each file with its format. Called before the work, so that none of it is lost to a bad name."""
    outputs = []
    for file in all_writable(out):
        kind = next((kind for kind, ends in _FORMATS.items() if file.name.lower().endswith(ends)), None)
        if kind is None:
            endings = ", ".join(end for ends in _FORMATS.values() for end in ends)
            raise LobgymError(f"cannot tell the format of {file}: end its name in one of {endings}")
        outputs.append((file, kind))
    return outputs


def write(
    outputs: list[tuple[Path, str]], summary: pd.DataFrame, episodes: pd.DataFrame | None = None
) -> None:
    """CSV and Parquet hold the episodes. A sweep keeps none, and gives its summary."""
    rows = summary if episodes is None else episodes
    for path, kind in outputs:
        if kind == "csv":
            from lobgym.data.writers import write_csv

            write_csv(rows, path)
        elif kind == "parquet":
            with atomic_path(path) as scratch:
                rows.to_parquet(scratch, index=False)
        elif kind == "json":
            document = plain({"results": summary.to_dict("records"), **summary.attrs})
            write_text(path, json.dumps(document, indent=2) + "\n")
        elif kind == "picture":
            from lobgym.plots.benchmark import comparison, sweep

            (sweep if episodes is None else comparison)(summary, path=path)
        else:
            _write_html(path, summary, episodes)


def title(summary: pd.DataFrame) -> str:
    run = summary.attrs
    options = "".join(f", {name}={value}" for name, value in run["options"].items())
    return f"{run['env_id']}{options}: {run['episodes']:,} episodes, seed {run['seed']}"


def legend(summary: pd.DataFrame) -> str:
    run = summary.attrs
    unit = "a share of the parent order" if "passive_share" in summary else "on one lot"
    return (
        f"Rewards are in ticks {unit}: higher is better. ± gives the {100 * run['confidence']:g}% interval.\n"
        f"The difference is from {run['reference']} on the same episodes; "
        "it is better or worse if its interval excludes 0.\n"
        f"Tail cost is the mean cost of the worst {100 * run['tail']:g}% of episodes."
    )


def rewards_for_people(summary: pd.DataFrame) -> pd.DataFrame:
    table = _keys(summary)
    table["mean"], table["±"] = summary["mean"], summary["mean"] - summary["ci_low"]
    table["std"], table["tail cost"] = summary["std"], summary["tail_cost"]
    others = summary["agent"] != summary.attrs["reference"]
    if others.any():
        table["difference"] = summary["difference"].where(others)
        table["± paired"] = (summary["difference"] - summary["difference_low"]).where(others)
        table["verdict"] = "unclear"
        table.loc[summary["difference_low"] > 0, "verdict"] = "better"
        table.loc[summary["difference_high"] < 0, "verdict"] = "worse"
        table.loc[(summary["difference"] == 0) & (summary["difference_stderr"] == 0), "verdict"] = "same"
        table.loc[~others, "verdict"] = "reference"
    return table


def costs_for_people(summary: pd.DataFrame) -> pd.DataFrame:
    names = {name: shown for name, shown in (_COSTS | _DETAILS).items() if name in summary}
    if not summary["risk_penalty"].any():
        del names["risk_penalty"]
    return _keys(summary).join(summary[list(names)].rename(columns=names))


def _keys(summary: pd.DataFrame) -> pd.DataFrame:
    return summary[[*summary.attrs.get("swept", ()), "agent"]].copy()


def _write_html(path: Path, summary: pd.DataFrame, episodes: pd.DataFrame | None) -> None:
    from lobgym.plots import benchmark as plots
    from lobgym.plots.report import Section, write_report

    if episodes is None:
        sections, rewards, costs = [Section("Sweep", figures=[plots.sweep(summary)])], [], []
    else:
        sections = []
        rewards = [plots.comparison(summary), plots.distributions(episodes)]
        costs = [plots.costs(summary)]
    parts = (
        "Mean costs in the same ticks. Spread is what fills paid against the mid of their moment, and is "
        "negative for passive ones. Drift is the mid's move, own impact included. Passive is the share "
        "filled by resting orders. Races lost is the mean count in an episode."
    )
    settings = {f"agent {label}": text for label, text in summary.attrs.get("agents", {}).items()}
    settings |= summary.attrs["settings"] | {"lobgym version": summary.attrs["version"]}
    listed = pd.DataFrame({"setting": list(settings), "value": list(map(str, settings.values()))})
    sections += [
        Section("Rewards", legend(summary), rewards_for_people(summary), rewards, FORMATS),
        Section("Costs", parts, costs_for_people(summary), costs, FORMATS),
        Section("Settings", table=listed),
    ]
    write_report(path, title(summary), sections)
