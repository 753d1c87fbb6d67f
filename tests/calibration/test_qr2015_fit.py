import numpy as np
import pytest

import lobgym
from lobgym.calibration.qr2015.queues import continuations_and_alternations, reference_prices
from lobgym.calibration.qr2015.reference import fit_reference
from lobgym.calibration.qr2015.simulated_stats import simulate_stats
from lobgym.data.statistics import summary

MSFT = "lobster/MSFT_2012-06-21_34200000_37800000_message_10.csv.gz"


def test_the_reference_price_by_hand():
    bids = np.array([10, 10, 10, 10, 11, 10, 10, 9, 13])
    asks = np.array([11, 12, 11, 12, 12, 12, 11, 12, 14])
    reference = reference_prices(bids + asks)
    assert (reference / 2).tolist() == [10.5, 10.5, 10.5, 10.5, 11.5, 11.5, 10.5, 10.5, 13.5]
    assert continuations_and_alternations(reference).tolist() == [2, 2]  # up, down, up, up, up


def test_compiled_and_tabled_statistics_agree(toy):
    model = toy.replace(theta=0.6, theta_reinit=0.5)
    events = lobgym.simulate(model, 6000, seed=3)
    instants = events.drop_duplicates("time", keep="last")
    twice_mid = np.rint((instants["bid"] + instants["ask"]) / 0.05).to_numpy(int)
    simulated = simulate_stats(model, 60.0, 100, seed=3)
    counted = continuations_and_alternations(reference_prices(twice_mid))
    assert counted == pytest.approx([simulated.continuations, simulated.alternations], abs=2)


@pytest.mark.parametrize("method", ["paper", "refined"])
def test_intensities_and_sizes_are_recovered(toy, method):
    truth = toy.replace(variant="IIb", theta=0.05, theta_reinit=1)
    events = lobgym.simulate(truth, events=200_000, seed=0)
    fitted = lobgym.calibrate("qr2015", events, method=method, variant="IIb")
    assert (fitted.tick_size, fitted.variant) == (pytest.approx(0.05), "IIb")
    assert fitted.event_sizes == pytest.approx(truth.event_sizes, rel=0.05)
    assert (fitted.small_queue, fitted.large_queue) == (3, 5)
    assert fitted.theta < 0.15
    for ours, theirs in [
        (fitted.independent[2], toy.independent[2]),
        (fitted.second_queue[1], toy.second_queue[1]),
    ]:
        assert ours.rates()[3:8] == pytest.approx(theirs.rates()[3:8], rel=0.15)
    adds = [table.rates()[1:5, 0].mean() for table in fitted.first_queue]
    assert adds == pytest.approx([6, 5, 4, 3], rel=0.12)


def test_theta_and_theta_reinit_are_recovered(toy):
    theta, theta_reinit = 0.4, 0.6
    truth = simulate_stats(toy.replace(theta=theta, theta_reinit=theta_reinit), 60.0, 8000, seed=9)
    fitted, pace = fit_reference(toy, truth.volatility, truth.eta, True, seed=0, progress=False)
    assert (fitted.theta, fitted.theta_reinit, pace) == pytest.approx((theta, theta_reinit, 1), abs=0.08)


def test_the_preset_has_the_datas_volatility_and_eta(data_dir):
    data = lobgym.read(data_dir / MSFT, start="09:35")
    events = lobgym.simulate("qr2015-msft", 30_000, seed=0)

    def eta(table):
        twice_mid = np.rint((table["bid"] + table["ask"]) * 100).to_numpy(int)
        continuations, alternations = continuations_and_alternations(reference_prices(twice_mid))
        return continuations / (2 * alternations)

    assert eta(events) == pytest.approx(eta(data), rel=0.2)
    real, ours = summary(data), summary(events)
    for name in ("volatility_60s_ticks", "best_queue", "volume_per_hour"):
        assert ours[name] == pytest.approx(real[name], rel=0.2)


def test_the_preset_is_what_the_fitter_gives(data_dir):
    fitted = lobgym.calibrate("qr2015", data_dir / MSFT, start="09:35", end="10:30")
    preset = lobgym.load_market("qr2015-msft")
    assert fitted.event_sizes == preset.event_sizes
    assert (fitted.theta, fitted.theta_reinit) == pytest.approx((preset.theta, preset.theta_reinit), abs=0.05)
    for ours, theirs in zip(fitted.independent, preset.independent, strict=True):
        assert ours.add == pytest.approx(theirs.add, rel=0.05)


def test_unsuitable_data_is_refused(toy):
    events = lobgym.simulate(toy.replace(theta=0.5), events=20_000, seed=0)
    with pytest.raises(lobgym.LobgymError, match="too few levels"):
        lobgym.calibrate("qr2015", events, levels=2)
    with pytest.raises(lobgym.LobgymError, match="too little data"):
        lobgym.calibrate("qr2015", events.head(500))
    with pytest.raises(lobgym.LobgymError, match="use nmzi"):
        lobgym.calibrate("qr2015", events, tick_size=0.01)
    for options in ({"variant": "III"}, {"method": "best"}, {"seed": -1}):
        with pytest.raises(lobgym.LobgymError, match=next(iter(options))):
            lobgym.calibrate("qr2015", events, **options)
