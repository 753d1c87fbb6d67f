import numpy as np
import pytest
from scipy import stats

from lobgym.engine.compile.fastmath import exp
from lobgym.engine.compile.jit import entry
from lobgym.engine.rng import GENERATOR, alias_table, draw, exponential, halves, normal, pick, seed, uniform

COUNT = 400_000
WEIGHTS = np.array([5, 0, 1, 0.01, 20, 3.3])


def fill(generators, table, powers, words, values):
    for index in range(len(words)):
        words[index] = draw(generators[0])
    seed(generators[1], np.uint64(7), 0)
    for index in range(len(powers)):
        values[0, index] = uniform(generators[1])
        values[1, index] = exponential(generators[1])
        values[2, index] = normal(generators[1])
        values[3, index] = pick(table, halves(generators[1])[1])
        values[4, index] = exp(powers[index])


@pytest.fixture(scope="module")
def drawn():
    generators = np.zeros(2, GENERATOR)
    generators[0] = tuple(np.random.SFC64(5).state["state"]["state"])
    words, values, powers = np.zeros(100, np.uint64), np.zeros((5, COUNT)), np.linspace(-700, 700, COUNT)
    entry(fill)(generators, alias_table(range(6), WEIGHTS, 8), powers, words, values)
    return words, values, powers


def test_the_generator_is_numpys_sfc64(drawn):
    assert (drawn[0] == np.random.SFC64(5).random_raw(100)).all()


@pytest.mark.parametrize(("row", "distribution"), [(0, "uniform"), (1, "expon"), (2, "norm")])
def test_continuous_distributions(drawn, row, distribution):
    assert stats.kstest(drawn[1][row], distribution).pvalue > 1e-3


def test_the_exponential_has_its_tail_beyond_the_ziggurat(drawn):
    expected = COUNT * np.exp(-8)
    assert abs((drawn[1][1] > 8).sum() - expected) < 4 * expected**0.5


def test_an_alias_table_gives_its_weights_and_never_a_weightless_value(drawn):
    counts = np.bincount(drawn[1][3].astype(int), minlength=6)
    expected = COUNT * WEIGHTS / WEIGHTS.sum()
    assert (np.abs(counts - expected) <= 4 * expected**0.5).all()


def test_the_fast_exponential_keeps_its_stated_error(drawn):
    np.testing.assert_allclose(drawn[1][4], np.exp(drawn[2]), rtol=1e-10)
