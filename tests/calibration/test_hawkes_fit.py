from collections import Counter

import numpy as np
import pandas as pd
import pytest

import lobgym
from lobgym.calibration.hawkes.distributions import order_size_distribution
from lobgym.calibration.hawkes.seasonality import with_type_profiles
from lobgym.calibration.hawkes.sufficient_stats import NO_EVENT, SufficientStats, classify
from lobgym.data.execution_costs import ExecutionCosts
from lobgym.errors import LobgymError
from lobgym.models import load_market
from lobgym.models.hawkes.parameters import EVENTS

AAPL = load_market("hawkes-aapl")
MSFT_HOUR = "lobster/MSFT_2012-06-21_34200000_37800000_message_10.csv.gz"
AMZN_DAY = "lobster/AMZN_2012-06-21_34200000_57600000_message_1.csv.gz"


def norm_error(true, fitted):
    return np.abs(fitted.norms() - true.norms()).sum() / np.abs(true.norms()).sum()


def test_the_published_fit_is_recovered(tmp_path):
    fitted = lobgym.calibrate("hawkes", lobgym.simulate(AAPL, events=200_000, seed=1, levels=2))
    assert norm_error(AAPL, fitted) < 0.1
    assert (np.sign(fitted.norms()) == np.sign(AAPL.norms()))[AAPL.norms() != 0].all()
    assert fitted.base_rates() == pytest.approx(AAPL.base_rates(), rel=0.1)
    assert fitted.spread_exponent == pytest.approx(AAPL.spread_exponent, abs=0.08)
    for name, distribution in AAPL.order_sizes.items():
        assert fitted.order_sizes[name].mean == pytest.approx(distribution.mean, rel=0.08)
    assert max(fitted.short_queue_probability, fitted.refill_probability, fitted.trade_spread_exponent) < 0.1
    fitted.save(tmp_path / "fit.json")
    assert load_market(tmp_path / "fit.json").fingerprint == fitted.fingerprint


def test_least_squares_tells_shapes_apart_and_finds_the_time_of_day():
    """With another tick and price, and with no inhibition, which is where least squares is right."""
    kernels = [
        {"source": f"{source}_{side}", "target": f"{target}_{side}", **shape}
        for side in ("bid", "ask")
        for source, target, shape in [
            ("market", "market", {"alpha": 100, "beta": 200}),
            ("limit_top", "cancel_top", {"alpha": 300, "beta": 1.6, "gamma": 1000}),
        ]
    ]
    true = AAPL.replace(kernels=kernels, time_of_day=(1.3, 0.7, 0.8, 1.2), tick_size=0.25, price=4000)
    events = lobgym.simulate(true, 7200, seed=2, levels=2)
    fitted = lobgym.calibrate(
        "hawkes", events.assign(time=events["time"] + 34_200), method="paper", prune=0.1
    )  # on this much data, noise makes kernels with norms of up to 0.08
    assert fitted.tick_size == 0.25
    assert norm_error(true, fitted) < 0.05
    shapes = {(kernel.source, kernel.target): kernel for kernel in fitted.kernels}
    assert shapes["market_bid", "market_bid"].gamma is None
    assert shapes["market_bid", "market_bid"].beta == pytest.approx(200, rel=0.15)
    assert shapes["limit_top_ask", "cancel_top_ask"].beta == pytest.approx(1.6, rel=0.1)
    counts = np.histogram(events["time"], np.arange(5) * 1800)[0]
    again = np.histogram(lobgym.simulate(fitted, 7200, seed=3, levels=1)["time"], np.arange(5) * 1800)[0]
    assert again == pytest.approx(counts, rel=0.1)


def test_each_types_time_of_day_is_recovered():
    by_type = {"market": (1.3, 1.0, 0.7, 1.0), "cancel_deep": (0.8, 1.0, 1.0, 1.2)}
    kernels = [{"source": name, "target": name, "alpha": 60, "beta": 200} for name in EVENTS[:10]]
    common = AAPL.replace(kernels=kernels, time_of_day=(1.2, 0.9, 0.9, 1.0), day_start=0, start_time=0)
    true = common.replace(time_of_day_by_type=by_type)
    observed = SufficientStats.of(lobgym.simulate(true, 7199, seed=4, levels=1))
    fitted = with_type_profiles(common, observed, 0)
    assert fitted.period_factors() == pytest.approx(true.period_factors(), rel=0.1)


def test_events_are_classified_by_the_book_before_them():
    rows = [
        ("add", "bid", 9.99, 10.00, 10.03, None),
        ("add", "bid", 10.01, 10.01, 10.03, "limit_inside_bid"),
        ("add", "bid", 10.00, 10.01, 10.03, "limit_deep_bid"),
        ("add", "bid", 9.99, 10.01, 10.03, None),
        ("cancel", "ask", 10.03, 10.01, 10.04, "cancel_top_ask"),
        ("add", "ask", 10.04, 10.01, 10.04, "limit_top_ask"),
        ("cancel", "ask", 10.05, 10.01, 10.04, "cancel_deep_ask"),
        ("trade", "bid", 10.01, 10.00, 10.04, "market_bid"),
    ]
    table = pd.DataFrame(rows, columns=["kind", "side", "price", "bid", "ask", "is"])
    assert list(classify(table, 0.01)) == [EVENTS.index(row[-1]) if row[-1] else NO_EVENT for row in rows]


def test_a_size_distribution_is_recovered():
    rng = np.random.default_rng(0)
    sizes = np.where(rng.random(100_000) < 0.4, 300, rng.geometric(0.004, 100_000))
    distribution = order_size_distribution(Counter(sizes.tolist()))
    assert distribution.p == pytest.approx(0.004, rel=0.02)
    assert distribution.spikes[300] / (
        1 - distribution.p + sum(distribution.spikes.values())
    ) == pytest.approx(0.4, abs=0.006)
    assert distribution.mean == pytest.approx(sizes.mean(), rel=1e-3)


@pytest.mark.parametrize(
    ("simulated", "options", "words"),
    [
        ({"events": 500, "levels": 2}, {}, "too little data"),
        ({"events": 20_000, "levels": 1}, {}, "too few levels.*nmzi"),
        ({"events": 20_000, "levels": 1}, {"base": "hawkes-aapl"}, "four different half hours"),
        ({"events": 10}, {"base": "nmzi-tsla"}, "base must be a hawkes market"),
        ({"events": 10}, {"method": "mle"}, "method"),
        ({"events": 10}, {"prune": -1}, "prune"),
        ({"events": 10}, {"sample": 5}, "sample"),
    ],
)
def test_refusals_name_their_cause(simulated, options, words):
    with pytest.raises(LobgymError, match=words):
        lobgym.calibrate("hawkes", lobgym.simulate(AAPL, seed=0, **simulated), **options)


def test_data_without_one_type_of_event_is_refused():
    rates = AAPL.poisson_rates | {"limit_deep_bid": 0, "limit_deep_ask": 0}
    events = lobgym.simulate("poisson-aapl", events=20_000, seed=0, levels=2, params={"poisson_rates": rates})
    with pytest.raises(LobgymError, match="0 events of type limit_deep"):
        lobgym.calibrate("hawkes", events)


def test_the_msft_preset_has_the_rates_of_its_data(data_dir):
    real = SufficientStats.of(lobgym.read(data_dir / MSFT_HOUR, start="09:35", end="10:30"))
    ours = SufficientStats.of(lobgym.simulate("hawkes-msft", events=1_000_000, seed=0, levels=1))
    assert ours.rates == pytest.approx(real.rates, rel=0.15)
    assert ours.events / ours.seconds == pytest.approx(real.events / real.seconds, rel=0.15)


def test_passive_fills_on_the_ana_preset_lose_about_as_much_as_on_its_tape(data_dir):
    real, ours = ExecutionCosts(), ExecutionCosts()
    real.add(lobgym.read(data_dir / "events/ANA_2019-05-23.csv.gz"))
    ours.add(
        lobgym.simulate(
            "hawkes-ana", 300_000, seed=0, levels=2, params={"time_of_day": (), "time_of_day_by_type": {}}
        )
    )
    markouts = [costs.table().loc["markout_1s"].iloc[0] for costs in (real, ours)]
    assert markouts[1] == pytest.approx(markouts[0], abs=0.25)


def test_the_intraday_preset_is_rebuilt_from_its_data(data_dir):
    rebuilt = lobgym.calibrate("hawkes", data_dir / AMZN_DAY, base="hawkes-aapl")
    preset = load_market("hawkes-aapl-intraday")
    assert rebuilt.time_of_day == pytest.approx(preset.time_of_day, rel=0.02)
    assert rebuilt.kernels == preset.kernels == AAPL.kernels
