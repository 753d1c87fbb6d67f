import numpy as np
import pytest
from scipy import stats

import lobgym
from lobgym.calibration.qr2015.simulated_stats import simulate_stats
from lobgym.models.qr2015.chains import expected_moves, first_queues_law, first_two_law
from lobgym.models.qr2015.parameters import Intensities


def distance(one, other):
    return np.abs(one - other).sum() / 2


def test_constant_adds_and_linear_cancellations_give_a_poisson_distribution(toy):
    expected = stats.poisson.pmf(np.arange(13), 3.0 / 0.6)
    assert toy.invariant_law(1) == pytest.approx(expected / expected.sum())


def test_the_intervals_are_the_exact_poisson_ones():
    table = Intensities(add=(2, 1), cancel=(0, 3), trade=(0, 0), events=(10, 40))
    low, high = table.intervals()
    assert (low[0, 0], high[0, 0]) == pytest.approx((4.795 / 5, 18.39 / 5), rel=1e-3)  # Garwood's, for 10
    assert (low[1, 2], high[1, 2]) == pytest.approx((0, 3.689 / 10), rel=1e-3)


@pytest.mark.parametrize("variant", ["I", "poisson"])
def test_independent_queues_have_the_closed_form_distribution(variant):
    model = lobgym.load_market("qr2015-msft", {"variant": variant, "theta": 0})
    simulated = simulate_stats(model, 60.0, 25_000, seed=0)
    for queue in range(3):
        assert distance(simulated.queue_distribution(queue), model.invariant_law(queue)) < 0.01


def test_the_book_that_a_user_sees_has_that_distribution(toy):
    events = lobgym.simulate(toy, events=400_000, seed=1)
    first_ask = events["ask"].mode()[0]
    sizes = np.ceil(events["ask_size"].where(events["ask"] == first_ask, 0) / 100).astype(int)
    seconds = np.bincount(sizes[:-1], np.diff(events["time"]), 13)
    assert distance(seconds / seconds.sum(), toy.invariant_law(0)) < 0.01


def test_model_iia_has_its_generators_distribution(toy):
    exact = first_two_law(toy)
    assert exact.sum(axis=1) == pytest.approx(toy.invariant_law(0))
    assert distance(exact, np.outer(toy.invariant_law(0), toy.invariant_law(1))) > 0.03
    assert distance(simulate_stats(toy.replace(variant="IIa"), 60.0, 4000, seed=0).first_two, exact) < 0.01


def test_model_iib_has_its_generators_distribution(toy):
    independent, variant = np.outer(*[toy.invariant_law(0)] * 2), toy.replace(variant="IIb")
    assert first_queues_law(toy) == pytest.approx(independent)
    exact = first_queues_law(variant)
    assert distance(exact, np.outer(exact.sum(axis=1), exact.sum(axis=0))) > 0.03
    assert distance(simulate_stats(variant, 60.0, 4000, seed=0).first_queues, exact) < 0.01


def test_model_iib_adds_less_against_a_long_queue(toy):
    def correlation(variant):
        events = lobgym.simulate(toy.replace(variant=variant), events=100_000, seed=0).query(
            "ask - bid < 0.06"
        )
        return events["bid_size"].corr(events["ask_size"])

    assert abs(correlation("I")) < 0.04
    assert correlation("IIb") < -0.12


def test_a_fresh_book_after_every_move_makes_a_random_walk():
    simulated = simulate_stats(lobgym.load_market("qr2015-msft"), 60.0, 4000, seed=0)
    moves = simulated.continuations + simulated.alternations
    assert simulated.eta == pytest.approx(0.5, abs=3 / moves**0.5)
    assert simulated.volatility**2 == pytest.approx(moves / 4000, rel=0.08)
    assert abs(simulated.moves.mean()) < 3 * simulated.volatility / 4000**0.5


def test_without_redraws_the_price_reverts(toy):
    assert simulate_stats(toy.replace(theta=1), 60.0, 500, seed=0).eta < 0.3


@pytest.mark.parametrize("theta_reinit", [1.0, 0.5])
def test_the_outlook_is_the_mean_price_move(toy, theta_reinit):
    model = toy.replace(theta=0.8, theta_reinit=theta_reinit)
    events = lobgym.simulate(model, events=1_000_000, seed=2)
    mid, time = (events["bid"] + events["ask"]).to_numpy() / 0.1, events["time"].to_numpy()
    now = np.searchsorted(time, np.arange(1, time[-1] - 10, 0.5)) - 1
    later = np.searchsorted(time, time[now] + 10) - 1
    book = events.iloc[now]
    chosen = (
        (book["ask"] - book["bid"] < 0.06) & (book["bid_size"] > 400) & (book["ask_size"] <= 200)
    ).to_numpy()
    sizes = [
        np.ceil(book[name][chosen] / 100).astype(int).clip(upper=12) for name in ("bid_size", "ask_size")
    ]
    expected = expected_moves(model)[*sizes].mean()
    assert expected > 0.2
    assert (mid[later] - mid[now])[chosen].mean() == pytest.approx(expected, abs=0.06)


def test_the_state_is_small():
    assert lobgym.Market("qr2015-msft").simulator.states.nbytes < 64_000


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"theta": 1.5}, "theta"),
        ({"variant": "III"}, "variant"),
        ({"variant": "poisson"}, "needs the parameter poisson"),
        ({"small_queue": 9}, "small_queue"),
        ({"event_sizes": [100, 100]}, "event_sizes"),
        ({"independent": [{"add": [0, 1], "cancel": [0, 1], "trade": [0, 0]}] * 3}, "needs adds"),
        ({"independent": [{"add": [1, 1], "cancel": [0, 1, 1], "trade": [0, 0]}] * 3}, "equally long"),
        ({"independent": [{"add": [1, 1], "cancel": [0, 1], "trade": [0, 0]}] * 3}, "as long as"),
    ],
)
def test_bad_parameters_are_named(toy, changes, cause):
    with pytest.raises(lobgym.LobgymError, match=cause):
        lobgym.Market(toy, params=changes)
