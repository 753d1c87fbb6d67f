import numpy as np
import pandas as pd
import pytest

from lobgym.studies.reproduce import qr, qr_events
from lobgym.studies.reproduce.rows import UNEXPLAINED, Run


@pytest.mark.parametrize("study", [*qr.STUDIES, *qr_events.STUDIES])
def test_each_claim_reproduces_or_says_why_not(study):
    rows = study(Run(quick=True)).rows
    assert sum(row.passed for row in rows) >= len(rows) - 2
    assert [row.name for row in rows if not row.passed and UNEXPLAINED in row.note] == []


@pytest.mark.parametrize("seconds", [300, 3600])
def test_the_error_of_a_share_is_that_of_a_random_walk(seconds):
    time = np.array([300, 600, 3600])
    steps = np.random.default_rng(0).normal(size=(20_000, 3)) * np.diff(time, prepend=0) ** 0.5 / 100
    means = np.array([3.0, 5.0, 2.0]) + steps.cumsum(axis=1)
    curve = pd.DataFrame({"time": time, "impact_ticks": [3.0, 5.0, 2.0], "stderr": time**0.5 / 100})
    spread = (means[:, time == seconds] / means[:, [1]]).std()
    assert qr._share(curve, seconds)[1] == pytest.approx(spread, rel=0.03)
