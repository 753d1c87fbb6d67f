import pandas as pd
import pytest

from lobgym import LobgymError, calibrate, impact, load_market, read, simulate, validate
from lobgym.data.execution_costs import execution_costs

AMZN = "lobster/AMZN_2012-06-21_34200000_57600000_message_1.csv.gz"
CURVE = pd.DataFrame({"time": [0, 60, 120], "impact_ticks": [0, 2, 1]})
MIDDAY = {"start": "10:30", "end": "15:00"}


def per_second(model):
    """λ, μ and δ in real time. Nearly every order that arrives is cancelled, so there are 2λK events."""
    scale = 2 * model.limit_rate * model.grid * model.mean_gap
    return [rate / scale for rate in (model.limit_rate, model.market_rate, model.cancel_rate)]


def costs_of(table):
    return execution_costs(table)["value"]


def assert_trades_like(model, tape):
    real, found = costs_of(tape), costs_of(simulate(model, events=600_000, seed=1, levels=1))
    for names, tolerance in (
        (["spread", "volume_per_hour"], {"rel": 0.1}),
        (["volatility_60s", "response_1", "response_10"], {"rel": 0.3}),
        (["sign_autocorrelation_1"], {"abs": 0.1}),
    ):
        assert dict(found[names]) == pytest.approx(dict(real[names]), **tolerance)
    return found


@pytest.fixture(scope="module")
def tsla():
    return simulate("nmzi-tsla", events=500_000, seed=1, levels=1)


def test_known_rates_come_back_with_another_tick_lot_and_price():
    rates = {"limit_rate": 0.03, "market_rate": 0.07, "cancel_rate": 0.1, "mean_gap": 0.02}
    truth = load_market("nmzi-tsla", {"tick_size": 0.05, "lot_size": 30, "price": 900, **rates})
    fitted = calibrate("nmzi", simulate(truth, events=1_000_000, seed=1, levels=1))
    assert (fitted.tick_size, fitted.lot_size) == (0.05, 30)
    assert fitted.thin_ticks == fitted.run_probability == fitted.spread_aversion == 0
    assert per_second(fitted) == pytest.approx(per_second(truth), rel=0.04)


def test_known_memory_comes_back_from_an_impact_curve(tsla):
    truth = load_market("nmzi-tsla", {"alpha": 0.003, "beta": 3e-4})
    curve = impact(truth, 100 * 101, 100, duration=400, after=800, paths=1000, seed=1)
    fitted = calibrate("nmzi", tsla, impact_curve=curve)
    assert fitted.alpha == pytest.approx(truth.alpha, rel=0.15)
    assert fitted.beta / fitted.mean_gap == pytest.approx(truth.beta / truth.mean_gap, rel=0.15)


def test_the_plain_estimator_on_events_worked_out_on_paper():
    cycle = [
        ("add", "bid", 50.02, 100, 50.02, 50.10, 100, 200),  # at a spread of 10
        ("add", "ask", 50.10, 300, 50.02, 50.10, 100, 500),  # and of 8
        ("add", "ask", 50.20, 999, 50.02, 50.10, 100, 500),  # too deep to count
        ("trade", "bid", 50.02, 100, 50.00, 50.10, 200, 500),
        ("cancel", "ask", 50.10, 300, 50.00, 50.10, 200, 200),
    ]
    columns = ["kind", "side", "price", "size", "bid", "ask", "bid_size", "ask_size"]
    table = pd.DataFrame(cycle * 1000, columns=columns).assign(time=range(5000))
    fitted = calibrate("nmzi", table, method="paper", tick_size=0.01)
    assert fitted.lot_size == 200
    assert fitted.limit_rate == pytest.approx(2 / 4 / (2 * (1 + 4.5)) / 2, rel=1e-3)
    assert fitted.market_rate == pytest.approx(100 / 200 / 4 / 2)
    assert fitted.cancel_rate == pytest.approx(300 / 250 / 4 / 2)


def test_the_plain_estimator_on_amzn(data_dir):
    found = calibrate("nmzi", data_dir / AMZN, method="paper", **MIDDAY).provenance["statistics"]["estimator"]
    assert [found[name] for name in ("limit_orders", "cancellations", "trades")] == [16_482, 11_319, 3411]
    constants = [found[name] for name in ("q0", "limit_rate", "market_rate", "cancel_rate")]
    assert constants == pytest.approx([90.9, 0.0166, 0.0584, 0.0789], rel=0.005)


def test_the_amzn_preset_trades_like_its_tape(data_dir):
    assert assert_trades_like("nmzi-amzn", read(data_dir / AMZN, **MIDDAY))["markout_10s"] < 0


def test_a_default_fit_trades_like_its_tape(data_dir):
    assert_trades_like(
        calibrate("nmzi", data_dir / AMZN, start="15:00"), read(data_dir / AMZN, start="15:00")
    )


def test_a_large_tick_stock_gets_a_warning_and_still_its_spread(data_dir):
    path = data_dir / "databento/dbeq-basic-20240703.mbp-10.dbn.zst"
    with pytest.warns(UserWarning, match="too narrow for nmzi"):
        fitted = calibrate("nmzi", path, symbol="HL", publisher=41)
    # 6,000 trades in runs of four give the volume a standard error of 3.3%.
    table = validate(fitted, path, seconds=400_000, symbol="HL", publisher=41).table.set_index("name")
    assert table["error"][["spread_ticks", "volume_per_hour"]].abs().max() < 0.15


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "plane"}, "unknown nmzi method"),
        ({"grid": 2}, "grid must be at least 4"),
        ({"alpha": float("nan")}, "alpha must be a finite"),
        ({"impact_duration": 60}, "describe an impact_curve"),
        ({"beta": 0, "impact_curve": CURVE}, "not both"),
        ({"impact_curve": CURVE, "impact_quantity": 100, "method": "paper"}, "too few to trace a curve"),
        ({"impact_curve": CURVE.assign(impact_ticks=[3, 2, 1])}, "seems to end at time 0"),
        ({"end": 20}, "too little data"),
    ],
)
def test_bad_input_is_named(tsla, options, cause):
    with pytest.raises(LobgymError, match=cause):
        calibrate("nmzi", tsla[:20_000], **options)


def test_events_within_a_second_are_refused(tsla):
    with pytest.raises(LobgymError, match="needs trades over more than"):
        calibrate("nmzi", tsla[:20_000].assign(time=tsla["time"] / 1e4))
