"""Each published number of `lobgym reproduce`, measured with a plausible mistake in the model.

python benchmarks/mistakes.py [PAPER ...]
"""

import math
import sys
from typing import Any

from lobgym.models.qr.parameters import TRADE
from lobgym.studies.reproduce import hawkes, nmzi, nmzi_stationary, qr, qr2015, qr_events
from lobgym.studies.reproduce.rows import AGREEMENT_ERRORS, Row
from lobgym.studies.reproduce.study import Run


def doubled_trades(model: Any) -> dict[str, Any]:
    rows = [[2 * p if event == TRADE else p for event, p in enumerate(row)] for row in model.probabilities]
    return {"probabilities": rows}


def rates_per_minute(model: Any) -> dict[str, Any]:
    names = ("add", "cancel", "trade")
    slowed = [
        {name: [rate / 60 for rate in getattr(one, name)] for name in names} for one in model.independent
    ]
    return {"independent": slowed}


STUDIES = {
    "nmzi": [nmzi.zero_intelligence, nmzi.impact_path, nmzi.reversion, nmzi_stationary.stationary_regime],
    "qr": [qr.kernel, qr_events.events],
    "qr2015": [qr2015.volatility_and_eta],
    "hawkes": [hawkes.stylised_facts],
}
MISTAKES: dict[str, dict[str, Any]] = {
    "nmzi": {
        "equation 17's 2δ taken for δ": lambda model: {"cancel_rate": 2 * model.cancel_rate},
        "β per child order taken for β per event": lambda model: {"beta": 21 * model.beta},
    },
    "qr": {
        "the impact's exponent of 1/2 taken for the kernel's": lambda model: {"beta": 0.5},
        "both sides' trades counted on each side": doubled_trades,
        "the exponential clock left on": lambda model: {"clock": "exponential"},
    },
    "qr2015": {
        "θ_reinit taken for its complement": lambda model: {"theta_reinit": 1 - model.theta_reinit},
        "rates per second taken for rates per minute": rates_per_minute,
    },
    "hawkes": {
        "a revealed queue taken for one order": lambda model: {"orders_per_queue": 1},
        "constant sizes ignored": lambda model: {"sizes": "random"},
    },
}


def numbers(paper: str, mistake: Any = None) -> list[Row]:
    run = Run(quick=True, mistake=mistake)
    return [row for study in STUDIES[paper] for row in study(run).rows if row.kind == "number"]


if __name__ == "__main__":
    for paper in sys.argv[1:] or STUDIES:
        right = numbers(paper)
        missed = {row.name for row in right}
        for name, mistake in MISTAKES[paper].items():
            print(f"{paper}: {name}")
            for before, after in zip(right, numbers(paper, mistake), strict=True):
                # A row that fails anyway must at least move, or the tests could not hold it to its size.
                still = abs(after.ours - before.ours) <= AGREEMENT_ERRORS * math.hypot(
                    before.stderr, after.stderr
                )
                if not after.passed and (before.passed or not still):
                    missed.discard(after.name)
                    verdict = "now fails" if before.passed else "fails by another size"
                    print(
                        f"    {after.name}: {before.ours:.4g} becomes {after.ours:.4g}, {verdict}", flush=True
                    )
        print(f"{paper}: rows that caught no mistake: {sorted(missed) or 'none'}")
