import numpy as np
import pytest

from lobgym.studies.reproduce.nmzi import impact_path
from lobgym.studies.reproduce.nmzi_runs import EVENTS_AFTER, jackknife, relaxation_rate, within_both_errors
from lobgym.studies.reproduce.rows import Run


def test_the_jackknife_of_a_mean_is_its_standard_error():
    groups = np.random.default_rng(0).normal(size=(20, 1))
    expected = groups.mean(), groups.std(ddof=1) / 20**0.5
    assert jackknife(lambda means: {"mean": means[0]}, groups)["mean"] == pytest.approx(expected)


@pytest.mark.parametrize("rate", [1e-4, 2e-3])
def test_an_exponential_gives_back_its_rate(rate):
    assert relaxation_rate(EVENTS_AFTER, 7 + 3 * np.exp(-rate * EVENTS_AFTER)) == pytest.approx(
        rate, rel=1e-3
    )


def test_both_errors_add_in_squares():
    passed = [within_both_errors("claim", 0, (ours, 3), 16 / 9).passed for ours in (14.9, 15.1)]
    assert passed == [True, False]


def test_impact_is_concave_then_linear_then_decays_on_any_number_of_threads():
    rows = impact_path(Run(quick=True)).rows
    assert [row.passed for row in rows] == [True] * 3
    assert impact_path(Run(quick=True, workers=2)).rows == rows
