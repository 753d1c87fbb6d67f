"""The tables, text and figures that present a benchmark or a sweep."""

from functools import partial

import pandas as pd

from lobgym.display.reward_split import COSTS, PROFITS, split_for
from lobgym.studies.report import Report, Section

FILE_FORMATS = ("csv", "parquet", "json", "html", "image")
_DETAILS = {"risk_penalty": "risk penalty", "passive_share": "passive", "races_lost": "races lost"}
_DETAILS |= {"beyond_depth": "shares past depth"}
_QUOTING_DETAILS = {"filled": "shares filled", "inventory_rms": "RMS inventory"}
_IN_TICKS = ("cost, ticks", "P&L, ticks", "±", "std", "tail", "difference", "± paired", "risk penalty")
FORMATS = dict.fromkeys([*_IN_TICKS, *COSTS.parts, *PROFITS.parts], "{:z.3f}")
FORMATS |= dict.fromkeys(_QUOTING_DETAILS.values(), "{:,.1f}")
FORMATS |= {"bps": "{:z,.2f}", "currency": "{:z,.2f}", "own reward": "{:z.4g}"}
FORMATS |= {"passive": "{:.0%}", "races lost": "{:.2f}", "shares past depth": "{:,.1f}"}


def report(summary: pd.DataFrame, episodes: pd.DataFrame | None = None) -> Report:
    """CSV and Parquet files hold the episodes. A sweep keeps no episodes, so there they hold its summary."""

    def figure() -> object:
        from lobgym.plots.benchmark import comparison, sweep

        return sweep(summary, None) if episodes is None else comparison(summary)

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
    run, split = summary.attrs, split_for(summary)
    units = (
        "in ticks per share, in basis points of the arrival price, and in currency for the whole order"
        if split is COSTS
        else "in ticks on one lot, in basis points of one lot's value, and in currency"
    )
    penalised = "risk_penalty" in summary and summary["risk_penalty"].any()
    lines = [
        f"The {split.measure}{', with the risk penalty,' if penalised else ''} is {units}: {split.better}.",
        f"The rest is in ticks. ± gives the {100 * run['confidence']:g}% confidence interval, and tail the "
        f"mean of the worst {100 * run['tail']:g}% of episodes.",
        f"The difference is from {run['reference']} on the same episodes; "
        "it is better or worse if its interval excludes 0.",
    ]
    if _has_own_reward(summary):
        lines.append("Own reward is the mean total of your reward function. No other figure depends on it.")
    if "beyond_depth" in summary:
        lines.append(
            "On a replay the intervals allow for overlapping windows, and the data does not react to orders."
        )
    return "\n".join(lines)


def reward_table(summary: pd.DataFrame) -> pd.DataFrame:
    table, split = _keys(summary), split_for(summary)
    table[f"{split.measure}, ticks"], table["±"] = split.sign * summary["cost_ticks"], summary["cost_margin"]
    table["bps"], table["currency"] = split.sign * summary["cost_bps"], split.sign * summary["cost_currency"]
    table["std"], table["tail"] = summary["cost_std"], split.sign * summary["tail_cost"]
    if _has_own_reward(summary):
        table["own reward"] = summary["mean"]
    others = summary["agent"] != summary.attrs["reference"]
    if others.any():
        extra, margin = summary["cost_difference"], summary["cost_difference_margin"]
        table["difference"], table["± paired"] = (split.sign * extra).where(others), margin.where(others)
        table["verdict"] = "unclear"
        table.loc[extra < -margin, "verdict"] = "better"
        table.loc[extra > margin, "verdict"] = "worse"
        table.loc[(extra == 0) & (margin == 0), "verdict"] = "same"
        table.loc[~others, "verdict"] = "reference"
    return table


def _has_own_reward(summary: pd.DataFrame) -> bool:
    return bool(summary.attrs["settings"].get("reward")) or "reward" in summary.attrs.get("swept", ())


def cost_table(summary: pd.DataFrame) -> pd.DataFrame:
    split = split_for(summary)
    names = {name: shown for name, shown in _DETAILS.items() if name in summary}
    if split is PROFITS:
        names.pop("races_lost", None)  # quotes never race
        names |= _QUOTING_DETAILS
    for name in ("risk_penalty", "beyond_depth"):
        if name in names and not summary[name].any():
            del names[name]
    details = summary[list(names)].rename(columns=names)
    if "risk penalty" in details:
        details["risk penalty"] *= split.sign
    return _keys(summary).assign(**split.of(summary)).join(details)


def _keys(summary: pd.DataFrame) -> pd.DataFrame:
    return summary[[*summary.attrs.get("swept", ()), "agent"]].copy()


def _sections(summary: pd.DataFrame, episodes: pd.DataFrame | None) -> list[Section]:
    from lobgym.plots import benchmark as plots

    if episodes is None:
        sections, rewards, costs = [Section("Sweep", figures=[plots.sweep(summary, None)])], [], []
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
        Section("Results", legend(summary), reward_table(summary), rewards, FORMATS),
        Section(split.title, split.note, cost_table(summary), costs, FORMATS),
        Section("Settings", table=listed),
    ]
