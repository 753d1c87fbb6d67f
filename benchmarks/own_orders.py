"""What own orders do to the price, by how they are filled. The figures of docs/models/own-orders.md.

python benchmarks/own_orders.py [impact] [quotes] [PRESET ...]
"""

import sys

import numpy as np

import lobgym
from lobgym.market.venue import Venue
from lobgym.montecarlo.script import QUOTE, STEP, follow_with_ledgers, path_keys
from lobgym.studies.audit.catalog import STYLES
from lobgym.studies.audit.manipulation import Manipulation, Phase, profits_of, steps_of
from lobgym.studies.audit.phases import PhaseBuilder

PATHS = 400
_STYLES = (
    "lots",
    "tiny clips",
    "a rush",
    "one sweep",
    "thin queues",
    "thick queues",
    "posted lots",
    "a posted block",
)


def with_error(samples: np.ndarray, scale: float = 1.0) -> str:
    return f"{samples.mean() / scale:+.2f} ± {samples.std(ddof=1) / len(samples) ** 0.5 / scale:.2f}"


def moves(venue: Venue, script: np.ndarray) -> tuple[np.ndarray, float]:
    """The mid's move on each path and the mean shares filled, averaged over buying and selling."""
    script["sample"][-1] = True
    mirrored = script.copy()
    mirrored["shares"], mirrored["goal"] = -script["shares"], -script["goal"]
    keys = path_keys(1, range(PATHS))
    (up, _, bought), (down, _, sold) = (follow_with_ledgers(venue, one, keys) for one in (script, mirrored))
    return (up - down)[:, 0] / 2, (bought["position"] - sold["position"]).mean() / 2


def impact(preset: str) -> list[str]:
    """Permanent impact without feedback, over what the impact account intends."""
    venue = Venue(lobgym.load_market(preset).without_feedback(), {})
    build, per_share = PhaseBuilder(venue, size=3), venue.tables["impact"]["per_share"][0]
    cells = [f"{1000 * per_share:.3g}"]
    for style in _STYLES:
        phases = STYLES[style](build, 1, build.quantity), build.cancel(1), build.wait(0.2), Phase(())
        move, shares = moves(venue, np.concatenate([steps_of(venue, one) for one in phases], dtype=STEP))
        cells.append(with_error(move, per_share * shares))
    return cells


def quotes(preset: str) -> list[str]:
    """The mid's move behind one pegged share, and the profit per share filled of quoting on both sides."""
    venue = Venue(preset, {})
    build, peg = PhaseBuilder(venue), np.zeros(601, STEP)
    peg["until"], peg["order"], peg["shares"][:-1], peg["goal"] = np.arange(601), QUOTE, 1, 600
    cells = [with_error(moves(venue, peg)[0])]
    for shares in (1, build.queue, 10 * build.queue):
        profits, traded = profits_of(venue, 1, (Manipulation("", (build.both_sides(shares),)), range(PATHS)))
        cells.append(with_error(profits.mean(axis=0), 2 * traded.mean()))
    return cells


TABLES = {
    impact: ("Ticks per 1,000 shares", *map(str.capitalize, _STYLES)),
    quotes: ("Mid's move behind a pegged share", "Quoting one share", "One queue", "Ten queues"),
}

if __name__ == "__main__":
    wanted = [table for table in TABLES if table.__name__ in sys.argv] or list(TABLES)
    for table in wanted:
        print(f"\n| Preset | {' | '.join(TABLES[table])} |\n{'|---' * (1 + len(TABLES[table]))}|")
        for name in [word for word in sys.argv[1:] if word not in ("impact", "quotes")] or lobgym.presets():
            print(f"| `{name}` | {' | '.join(table(name))} |", flush=True)
