import math

import pytest

from lobgym.studies.reproduce import nmzi, qr, studies_of
from lobgym.studies.reproduce.report import PAPERS
from lobgym.studies.reproduce.study import Run

# What fails, with its size and standard error in a full run. A quick run must find the same size.
KNOWN = {
    "Mean spread by equation 9, ticks": (12.07, 0.013),
    "Equation 10's reversion over the simulated, Δ = 20": (0.78, 0.01),
    "Equation 10's reversion over the simulated, Δ = 100": (0.8, 0.02),
    "Adds and cancels, % of events": (95.47, 0.2),
    "Trades, % of events": (3.46, 0.1),
    "Mode of the gaps, log10 of nanoseconds": (4.89, 0.01),
    "Gaps under 29 µs, %": (35.18, 0.02),
    "Distance from the data's first queues: Model III over IIb": (1.05, 0.01),
    "Fill probability: Model IIb over Model I": (0.75, 0.02),
    "Mechanical volatility over the data's": (0.677, 0.007),
    "Mechanical η": (0.104, 0.001),
    "Mechanical price changes over the data's": (3.1, 0.01),
    "Mean spread, ticks": (1.373, 0.003),
    "Constant over random sizes: variance": (1.22, 0.02),
    "Poisson: variance at 0.1 s over that at 3 s": (2.15, 0.03),
    "Impact of limit orders a tick deeper, ticks": (3.34, 0.15),
}
AT_THE_EDGE = {"Reversion at Q = 1,000, %": (42.0, 0.3)}  # it passes on most seeds
STUDIES = {f"{paper} {study.__name__}": study for paper in PAPERS for study in studies_of(paper)}


@pytest.mark.parametrize("study", STUDIES)
def test_a_claim_holds_or_fails_by_its_known_size(study):
    found = STUDIES[study](Run(quick=True))
    assert found.figures and len({row.name for row in found.rows}) == len(found.rows)
    for row in (part for whole in found.rows for part in whole.parts or [whole]):
        if size := (KNOWN | AT_THE_EDGE).get(row.name):
            assert row.ours == pytest.approx(size[0], abs=4 * math.hypot(row.stderr, size[1])), row.name
            assert row.name in AT_THE_EDGE or not row.passed, row.name
        else:
            assert row.passed, row


@pytest.mark.parametrize(
    ("study", "mistake"),
    [
        (nmzi.impact_path, lambda model: {"cancel_rate": 2 * model.cancel_rate}),
        (qr.kernel, lambda model: {"beta": 1.45}),
    ],
)
def test_a_mistake_in_the_model_fails_a_published_number(study, mistake):
    rows = study(Run(quick=True, mistake=mistake)).rows
    assert [row.passed for row in rows if row.kind == "number"] == [False]
