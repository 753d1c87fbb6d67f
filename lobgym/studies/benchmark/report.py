"""The tables, text and figures that present a benchmark or a sweep."""

from functools import partial

import pandas as pd

from lobgym.display.reward_split import COSTS, PROFITS, split_for
from lobgym.studies.report import Report, Section

FILE_FORMATS = ("csv", "parquet", "json", "html", "image")
_DETAILS = {"risk_penalty": "risk penalty", "passive_share": "passive", "races_lost": "races lost"}
_DETAILS |= {"beyond_depth": "shares past depth"}
_QUOTING_DETAILS = {"filled": "shares filled", "inventory_rms": "RMS inventory"}
_IN_TICKS = ("mean", "±", "std", "tail cost", "difference", "± paired", "risk penalty")
FORMATS = dict.fromkeys([*_IN_TICKS, *COSTS.parts, *PROFITS.parts], "{:z.3f}")
FORMATS |= dict.fromkeys(_QUOTING_DETAILS.values(), "{:,.1f}")
FORMATS |= {"passive": "{:.0%}", "races lost": "{:.2f}", "shares past depth": "{:,.1f}"}


def report(summary: pd.DataFrame, episodes: pd.DataFrame | None = None) -> Report:
    """CSV and Parquet files hold the episodes. A sweep keeps no episodes, so there they hold its summary."""

    def figure() -> object:
        from lobgym.plots.benchmark import comparison, sweep

        return (sweep if episodes is None else comparison)(summary)

    return Report(
        summary if episodes is None else episodes,
        title(summary),
        partial(_sections, summary, episodes),
        figure,
        lambda: {"results": summary.to_dict("records"), **summary.attrs},
    )


def title(summary: pd.DataFrame) -> str:
    run = summary.attrs
    options = "".join(f", {name}={value}" for name, value in run["options"].items())
    return f"{run['env_id']}{options}: {run['episodes']:,} episodes, seed {run['seed']}"


def legend(summary: pd.DataFrame) -> str:
    run = summary.attrs
    unit = "per share of the parent order" if "passive_share" in summary else "on one lot"
    replayed = (
        "\nOn a replay the intervals allow for overlapping windows, and the data does not react to orders."
        if "beyond_depth" in summary
        else ""
    )
    return (
        f"Rewards are in ticks {unit}: higher is better. "
        f"± gives the {100 * run['confidence']:g}% confidence interval.\n"
        f"The difference is from {run['reference']} on the same episodes; "
        "it is better or worse if its interval excludes 0.\n"
        f"Tail cost (expected shortfall) is the mean cost of the worst {100 * run['tail']:g}% of episodes."
        f"{replayed}"
    )


def reward_table(summary: pd.DataFrame) -> pd.DataFrame:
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


def cost_table(summary: pd.DataFrame) -> pd.DataFrame:
    split = split_for(summary)
    names = {name: shown for name, shown in _DETAILS.items() if name in summary}
    if split is PROFITS:
        names.pop("races_lost", None)  # quotes never race
        names |= _QUOTING_DETAILS
    for name in ("risk_penalty", "beyond_depth"):
        if name in names and not summary[name].any():
            del names[name]
    return _keys(summary).assign(**split.of(summary)).join(summary[list(names)].rename(columns=names))


def _keys(summary: pd.DataFrame) -> pd.DataFrame:
    return summary[[*summary.attrs.get("swept", ()), "agent"]].copy()


def _sections(summary: pd.DataFrame, episodes: pd.DataFrame | None) -> list[Section]:
    from lobgym.plots import benchmark as plots

    if episodes is None:
        sections, rewards, costs = [Section("Sweep", figures=[plots.sweep(summary)])], [], []
    else:
        sections = []
        rewards = [plots.comparison(summary), plots.distributions(episodes)]
        costs = [plots.costs(summary)]
    split = split_for(summary)
    settings = {f"agent {label}": text for label, text in summary.attrs.get("agents", {}).items()}
    settings |= summary.attrs["settings"] | {"lobgym version": summary.attrs["version"]}
    listed = pd.DataFrame({"setting": list(settings), "value": list(map(str, settings.values()))})
    return [
        *sections,
        Section("Rewards", legend(summary), reward_table(summary), rewards, FORMATS),
        Section(split.title, split.note, cost_table(summary), costs, FORMATS),
        Section("Settings", table=listed),
    ]
