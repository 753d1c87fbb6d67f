import numpy as np
import pytest
from scipy import stats

from lobgym.engine.compile.jit import entry
from lobgym.engine.compile.simd import WIDTH, least, load, store
from lobgym.engine.compile.simd_math import log, power_of_two, uniforms

ROWS = 100_000


def fill(words, positive, negative, drawn, logs, powers, smallest):
    for row in range(len(words)):
        store(drawn, row, uniforms(words[row]))
        store(logs, row, log(load(positive, row)))
        store(powers, row, power_of_two(load(negative, row)))
        store(smallest, row, least(load(negative, row)))


@pytest.fixture(scope="module")
def lanes():
    rng = np.random.default_rng(0)
    given = np.float32([2 ** rng.uniform(-30, 0, (ROWS, WIDTH)), rng.uniform(-60, 0, (ROWS, WIDTH))])
    found = np.zeros((4, ROWS, WIDTH), np.float32)
    entry(fill)(rng.bit_generator.random_raw(ROWS), *given, *found)
    names = "positive", "negative", "drawn", "logs", "powers", "smallest"
    return dict(zip(names, np.vstack([given, found]).astype(float), strict=True))


def test_logarithms_and_powers_are_nearly_as_exact_as_a_float32(lanes):
    np.testing.assert_allclose(lanes["logs"], np.log(lanes["positive"]), rtol=1e-6)
    np.testing.assert_allclose(lanes["powers"], 2 ** lanes["negative"], rtol=1e-6)


def test_every_lane_gets_the_least(lanes):
    assert (lanes["smallest"] == lanes["negative"].min(axis=1, keepdims=True)).all()


def test_each_lane_is_uniform_and_never_0_or_1(lanes):
    assert 0 < lanes["drawn"].min() < lanes["drawn"].max() < 1
    assert min(stats.kstest(lane, "uniform").pvalue for lane in lanes["drawn"].T) > 1e-3 / WIDTH


def test_the_lanes_are_independent(lanes):
    bins, pairs = (8 * lanes["drawn"]).astype(int).T, np.transpose(np.triu_indices(WIDTH, 1))
    counts = [np.bincount(8 * bins[first] + bins[second]) for first, second in pairs]
    assert stats.chisquare(counts, axis=1).pvalue.min() > 1e-3 / len(pairs)
    assert stats.kstest(lanes["drawn"].min(axis=1), stats.beta(1, WIDTH).cdf).pvalue > 1e-3
