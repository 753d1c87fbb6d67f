import numpy as np
import pandas as pd
import pytest

from lobgym import Market
from lobgym.market.venue import Venue, key_of
from lobgym.studies.reproduce import qr
from lobgym.studies.reproduce.nmzi_runs import EVENTS_AFTER, Metaorder, jackknife, relaxation_rate
from lobgym.studies.reproduce.qr_strategies import Strategy, play
from lobgym.studies.reproduce.study import Run


def test_the_jackknife_of_a_mean_is_its_standard_error():
    groups = np.random.default_rng(0).normal(size=(20, 1))
    expected = groups.mean(), groups.std(ddof=1) / 20**0.5
    assert jackknife(lambda means: {"mean": means[0]}, groups)["mean"] == pytest.approx(expected)


@pytest.mark.parametrize("rate", [1e-4, 2e-3])
def test_an_exponential_gives_back_its_rate(rate):
    assert relaxation_rate(EVENTS_AFTER, 7 + 3 * np.exp(-rate * EVENTS_AFTER)) == pytest.approx(
        rate, rel=1e-3
    )


def test_paths_do_not_depend_on_the_threads():
    assert np.array_equal(*(Metaorder(10).mean_paths(Run(workers=workers), 20) for workers in (1, 2)))


@pytest.mark.parametrize("seconds", [300, 3600])
def test_the_error_of_a_share_is_that_of_a_random_walk(seconds):
    time = np.array([300, 600, 3600])
    steps = np.random.default_rng(0).normal(size=(20_000, 3)) * np.diff(time, prepend=0) ** 0.5 / 100
    means = np.array([3.0, 5.0, 2.0]) + steps.cumsum(axis=1)
    curve = pd.DataFrame({"time": time, "impact_ticks": [3.0, 5.0, 2.0], "stderr": time**0.5 / 100})
    spread = (means[:, time == seconds] / means[:, [1]]).std()
    assert qr._share(curve, seconds)[1] == pytest.approx(spread, rel=0.03)


def test_m_is_fitted_to_the_target_at_60_minutes(monkeypatch):
    def curve(run, model, paths, stream, after=3000, **options):
        impacts = [9 * np.exp(-50 * model.m), 9 - 400 * model.m + 2500 * model.m**2]
        return pd.DataFrame({"time": [600, 3600], "impact_ticks": impacts, "stderr": 0.01})[: 1 + bool(after)]

    monkeypatch.setattr(qr, "_curve", curve)
    peak, last = curve(None, Run().model(qr.MARKET, m=qr.fitted.__wrapped__(Run())[0]), 0, 0)["impact_ticks"]
    assert last / peak == pytest.approx(6**0.5 - 5**0.5, abs=0.01)


def test_profit_is_the_cash_when_the_position_was_last_zero():
    options = {"own_flow": "paper", "latency": 0}
    minutes = play(Venue(qr.MARKET, options), Strategy(0.5, 7, 2), paths=1, hours=1, key=key_of(3))[0]

    # The same strategy through the public interface, with the round trips found share by share.
    market, prices, signs = Market(qr.MARKET, 3, **options), [], []
    lot = market.lot_size
    market.advance(events=1)
    while market.time < 240:
        sign = 1 if market.imbalance > 0 else -1
        size = min(2 * lot, 7 * lot - sign * market.position)
        if abs(market.imbalance) > 0.5 and size and market.spread < 1.5 * market.tick_size:
            send, price = (market.buy, market.best_ask) if sign > 0 else (market.sell, market.best_bid)
            filled = send(size, price, ioc=True).filled
            prices += [price / market.tick_size] * filled
            signs += [sign] * filled
        market.advance(events=1)
    flat = np.flatnonzero(np.cumsum(signs) == 0)
    assert len(flat) > 2 and minutes["position"][3] == market.position / lot != 0
    assert minutes["realized"][3] == pytest.approx(-np.cumsum(np.multiply(signs, prices))[flat[-1]] / lot)
