import json
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
import pytest

import lobgym
from lobgym.calibration.qr.likelihood import impact_state, most_likely
from lobgym.calibration.qr.mixtures import GAP_BINS, fit_mixtures, gap_bins, latency_mode
from lobgym.calibration.qr.refine import tilted
from lobgym.calibration.qr.targets import Measures, simulated
from lobgym.calibration.qr.transitions import Projection, transitions
from lobgym.calibration.source import Source
from lobgym.data.writers import write_table
from lobgym.errors import LobgymError
from lobgym.models import load_market
from lobgym.models.qr.parameters import ADD_1, CANCEL_1, CANCEL_2, CANCEL_ALL, CREATE, QR, TRADE, TRADE_ALL

MSFT = "lobster/MSFT_2012-06-21_34200000_37800000_message_10.csv.gz"
JUDGED = ("best_queue", "volume_per_hour", "mid_changes_per_hour", "volatility_60s_ticks")
BOUNDS = {"markout_1s": 0.1, "post_then_cross_10s": 0.06}  # ticks
QUICK = {"method": "counted", "m": 0, "effort": 0.01, "components": 2, "flow_seconds": 0}
LEAN = np.linspace(-1, 1, 21)


def toy(**changes):
    """Another tick, lot and price than the presets'. Thin bids are hit more; a quarter of gaps are 40 µs."""
    narrow = np.column_stack(np.broadcast_arrays(0.23, 0.0, 0.22, 0.0, 0.05 - 0.03 * LEAN, 0.0))
    wide = np.tile([0.1, 0, 0.1, 0, 0, 0.3], (21, 1))
    parameters = {
        "tick_size": 0.05,
        "price": 80.0,
        "lot_size": 10,
        "probabilities": np.vstack([narrow, wide]).tolist(),
        "mean_gaps": [[0.5] * 6] * 42,
        "mixture_of": [[0] * 6] * 42,
        "size_law_of": [[0, 0, 0, 0, 1, 0]] * 42,
        "mixtures": [{"weights": [0.25, 0.75], "means": [-4.4, -0.28], "deviations": [0.1, 0.3]}],
        "size_laws": [{"sizes": [10], "weights": [1]}, {"sizes": [10, 30], "weights": [1, 1]}],
        "queue_laws": [{"sizes": [40, 80], "weights": [1, 1]}] * 4,
    }
    return QR.model_validate(parameters | changes)


@pytest.fixture(scope="module")
def table():
    return lobgym.simulate(toy(), events=200_000, seed=0, levels=2)


def test_transitions_of_a_hand_worked_book():
    rows = [
        (0.0, "add", "bid", 10.00, 100, 10.00, 10.01, 300, 200),
        (1.0, "cancel", "ask", 10.02, 50, 10.00, 10.01, 300, 200),
        (1.5, "add", "bid", 9.95, 70, 10.00, 10.01, 300, 200),  # too deep to be modelled
        (3.0, "trade", "ask", 10.01, 150, 10.00, 10.01, 300, 50),
        (3.0, "trade", "ask", 10.01, 50, 10.00, 10.02, 300, 400),
        (4.0, "add", "bid", 10.01, 20, 10.01, 10.02, 20, 400),
        (4.5, "add", "bid", 10.01, 30, 10.01, 10.02, 50, 400),
    ]
    columns = ["time", "kind", "side", "price", "size", "bid", "ask", "bid_size", "ask_size"]
    session = pd.DataFrame(rows, columns=columns)
    session.attrs["tick_size"] = 0.01
    events, as_paper = transitions(session, as_paper=False), transitions(session, as_paper=True)
    assert events.event.tolist() == [CANCEL_2, TRADE, CREATE, ADD_1]
    assert events.size.tolist() == [50, 200, 20, 30]
    assert events.gap.tolist() == [1, 2, 1, 0.5]
    assert events.wide.tolist() == [False, False, True, False]
    assert events.ask_size.tolist() == [200, 200, 400, 400]
    kinds, sizes = Projection(50, False, clearing=True).kinds_and_sizes(events)
    assert (kinds.tolist(), sizes.tolist()) == ([CANCEL_2, TRADE_ALL, CREATE, ADD_1], [50, 0, 20, 30])
    assert events.flow_bins(1.0).tolist() == [2, 2, 3, 3]  # the flow is 0, 0, 1 and 1/e
    assert events.flow_bins(0.5).tolist() == [2, 2, 3, 2]
    assert as_paper.size.tolist() == [50, 200, 50]
    assert impact_state(events, 50, 1.0, 1.5) == pytest.approx([0, 0, 2 * 2**-1.5, 2 * 2.5**-1.5], abs=0.01)


def test_counting_recovers_the_tables():
    table = lobgym.simulate(toy(), events=400_000, seed=0, levels=2)
    fitted = lobgym.calibrate("qr", table, **QUICK | {"components": None})
    assert (fitted.tick_size, fitted.lot_size) == (0.05, 10)
    events = transitions(table, as_paper=False)
    assert fitted.provenance["statistics"]["events"] == len(events.time)
    truth, found = (
        model.both_sides(model.probabilities).reshape(-1, 2, model.event_count)[:, 0][
            Projection.of(model).cells(events)[~events.wide]
        ]
        for model in (toy(), fitted)
    )
    found[:, [TRADE, CANCEL_1]] += found[:, [TRADE_ALL, CANCEL_ALL]]
    assert np.abs(found[:, :TRADE_ALL] - truth).mean(axis=0).max() < 0.005
    imbalance = ((events.bid_size - events.ask_size) / (events.bid_size + events.ask_size))[~events.wide]
    slopes = [np.polyfit(imbalance, table[:, TRADE], 1)[0] for table in (found, truth)]
    assert slopes[0] == pytest.approx(slopes[1], rel=0.15)
    assert np.median(np.reshape(fitted.mean_gaps, (2, -1, 8))[0, :, ADD_1]) == pytest.approx(0.5, rel=0.03)
    statistics = fitted.provenance["statistics"]
    assert min(statistics["bic"], key=statistics["bic"].get) == "2"
    assert statistics["latency"]["mode"] == pytest.approx(40e-6, rel=0.15)


def test_the_flows_decay_time_is_recovered():
    rows = np.zeros((2, 5, 8))
    rows[..., [ADD_1, CANCEL_1]] = 1
    rows[..., TRADE] = np.array([0.4, 0.3, 0.02, 0.002, 0.002])  # sales follow sales
    rows[..., TRADE_ALL], rows[1, :, CREATE] = rows[..., TRADE] / 4, 10
    shapes = {"mean_gaps": 0.2, "mixture_of": 0, "size_law_of": 0}
    tables = {name: [[value] * 8] * 10 for name, value in shapes.items()}
    truth = toy(
        clearing=True,
        flow_seconds=1.0,
        flow_by_size=True,
        imbalance_edges=[],
        probabilities=rows.reshape(10, 8).tolist(),
        **tables,
    )
    table = lobgym.simulate(truth, events=100_000, seed=0, levels=2)
    assert lobgym.calibrate("qr", table, **QUICK | {"flow_seconds": None}).flow_seconds == 1.0


def test_an_m_that_makes_buying_lower_the_price_is_warned_of(table):
    settings = {"method": "paper", "effort": 0.02, "components": 1}
    with pytest.warns(UserWarning, match="buying pushes the price down"):
        fitted = lobgym.calibrate("qr", table, m=0.5, **settings)
    left = lobgym.impact(fitted, paths=300, seed=1).iloc[-1]
    assert fitted.m == 0.5
    assert left["impact_ticks"] < -2 * left["stderr"]


def test_mixtures_recover_their_parts():
    generator = np.random.default_rng(0)
    gaps = 10 ** np.append(generator.normal(-4.5, 0.2, 6000), generator.normal(-1, 0.5, 14_000))
    histogram = np.bincount(gap_bins(gaps), minlength=GAP_BINS)
    (mixture,), bic = fit_mixtures(histogram[None], 2)
    assert mixture.weights == pytest.approx([0.3, 0.7], abs=0.01)
    assert mixture.means == pytest.approx([-4.5, -1], abs=0.02)
    assert mixture.deviations == pytest.approx([0.2, 0.5], abs=0.02)
    assert bic < min(fit_mixtures(histogram[None], parts)[1] for parts in (1, 4))
    assert latency_mode(np.bincount(gap_bins(generator.exponential(1, 20_000)), minlength=GAP_BINS)) == {}


def test_likelihood_recovers_the_feedback():
    truth = toy(m=0.3, tau=12.0)
    source = Source(lobgym.simulate(truth, events=400_000, seed=1, levels=1))
    best = most_likely(source, toy(), False, None, 1.5)
    assert best.tau == 12
    assert best.m == pytest.approx(0.3, rel=0.1)
    assert best.trade_tilt == pytest.approx(0, abs=0.03)


def test_likelihood_says_when_there_is_no_feedback(table):
    with pytest.warns(UserWarning) as caught:
        fitted = lobgym.calibrate("qr", table, **QUICK | {"m": "likelihood", "tau": 12, "beta": 1.5})
    assert "little sign of feedback" in str(caught[0].message)
    assert fitted.m < 0.02


def test_m_is_recovered_from_an_impact_curve(table):
    settings = {"method": "paper", "effort": 0.05, "components": 1}
    truth = lobgym.calibrate("qr", table, m=0.06, **settings)
    curve = lobgym.impact(truth, 800, duration=300, after=600, paths=4000)
    fitted = lobgym.calibrate("qr", table, impact_curve=curve, **settings)
    assert fitted.m == pytest.approx(0.06, rel=0.2)
    assert fitted.m < fitted.provenance["statistics"]["impact"]["largest_safe_m"]


def test_an_unsafe_curve_is_not_followed(table):
    curve = pd.DataFrame({"time": [0, 300, 600, 1200, 3600], "impact_ticks": [0, 0.9, 1, -1, -2]})
    with pytest.warns(UserWarning, match="price manipulation"):
        fitted = lobgym.calibrate("qr", table, impact_curve=curve, method="paper", effort=0.03, components=1)
    left = lobgym.impact(fitted, paths=1500).iloc[-1]
    assert fitted.m > 0
    assert left["impact_ticks"] > 2 * left["stderr"]


def test_a_tilt_multiplies_its_own_family_alone():
    before, after = (np.array(model.probabilities) for model in (toy(), tilted(toy(), trading=np.log(2))))
    assert after[:21, TRADE] / after[:21, ADD_1] == pytest.approx(2 * before[:21, TRADE] / 0.23, rel=1e-3)


def test_days_and_executors_give_the_same_fit(table, tmp_path):
    for day, rows in enumerate((table[:30_000], table[30_000:60_000]), 1):
        write_table(rows.assign(date=pd.Timestamp(2024, 1, day)), tmp_path / f"{day}.parquet")
    alone = lobgym.calibrate("qr", tmp_path, **QUICK)
    with ThreadPoolExecutor(2) as executor:
        assert lobgym.calibrate("qr", tmp_path, executor=executor, **QUICK) == alone
    assert "(2 days)" in alone.provenance["window"]
    alone.save(tmp_path / "market.json")
    assert load_market(tmp_path / "market.json").fingerprint == alone.fingerprint
    assert str(tmp_path) not in json.dumps(alone.provenance)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "best"}, "method"),
        ({"metod": "paper"}, "Did you mean 'method'"),
        ({"m": "most"}, "a number, 'shape' or 'likelihood'"),
        ({"m": -1}, "option m"),
        ({"components": 9}, "components"),
        ({"flow_seconds": -1}, "flow_seconds"),
        ({"flow_seconds": 1, "method": "paper"}, "no memory"),
        ({"effort": 0}, "effort"),
        ({"seed": -1}, "seed"),
        ({"impact_duration": 5}, "give that too"),
        ({"impact_curve": "curve.csv", "m": 0.1}, "give one of them"),
        ({"executor": 4}, "executor"),
    ],
)
def test_bad_options_are_refused(table, options, cause):
    with pytest.raises(LobgymError, match=cause):
        lobgym.calibrate("qr", table, **options)


def test_unsuitable_data_is_refused_with_advice(table):
    with pytest.raises(LobgymError, match=r"too little data.*Give more days"):
        lobgym.calibrate("qr", table[:500])
    with pytest.raises(LobgymError, match="too wide for qr: use nmzi"):
        lobgym.calibrate("qr", lobgym.simulate("nmzi-tsla", events=30_000, seed=0))


@cache
def msft_and_its_preset(data_dir):
    data = Measures.of(lobgym.read(data_dir / MSFT, start="09:35")).values()
    return data, simulated(load_market("qr-msft"), 4, iter(range(4)))


def test_the_default_preset_trends_as_its_data_does(data_dir):
    data, fitted = msft_and_its_preset(data_dir)
    assert fitted["trend_10s_ticks"] == pytest.approx(data["trend_10s_ticks"], abs=0.1)  # two of its errors


def test_the_default_preset_matches_its_data(data_dir):
    data, fitted = msft_and_its_preset(data_dir)
    assert data["best_queue"] == pytest.approx(8207, rel=0.001)
    assert data["volatility_60s_ticks"] == pytest.approx(2.84, rel=0.005)
    for name in (*JUDGED, "queue_2"):
        assert fitted[name] == pytest.approx(data[name], rel=0.1), name
    assert fitted["response_10"] == pytest.approx(data["response_10"], rel=0.3)
    bounds = BOUNDS | {"sign_autocorrelation_1": 0.12}
    for name, bound in bounds.items():
        assert fitted[name] == pytest.approx(data[name], abs=bound), name


def test_limit_orders_cost_on_the_futures_preset_what_they_did_on_its_tape(data_dir):
    data = Measures.of(lobgym.read(data_dir / "events/ESH4_2023-12-25.csv.gz")).values()
    fitted = simulated(load_market("qr-es"), 1, iter([0]))
    for name, bound in BOUNDS.items():
        assert fitted[name] == pytest.approx(data[name], abs=bound), name


def test_the_recipe_rebuilds_its_presets_tables(data_dir):
    fitted = lobgym.calibrate("qr", data_dir / MSFT, start="09:35", method="paper", m=0, effort=0.01)
    preset = load_market("qr-msft-paper")
    assert np.array(fitted.probabilities) == pytest.approx(np.array(preset.probabilities), rel=1e-3)
    gaps = np.array(preset.mean_gaps)
    gaps[19, TRADE] = 9.809e-6  # the data's only such gap, which the released preset has as 11.5 µs
    assert np.array(fitted.mean_gaps) == pytest.approx(gaps, rel=1e-3)
    assert fitted.mixtures == preset.mixtures
    assert fitted.size_laws == preset.size_laws


def test_a_feed_of_best_quotes_gives_a_usable_market(data_dir):
    path = data_dir / "databento/dbeq-basic-20240703.mbp-10.dbn.zst"
    with pytest.warns(UserWarning, match="only the best quotes"):
        fitted = lobgym.calibrate("qr", path, symbol="HL", publisher=41, m=0.1, effort=0.15)
    statistics = fitted.provenance["statistics"]
    for name in ("spread_ticks", *JUDGED):
        assert statistics["fitted"][name] == pytest.approx(statistics["data"][name], rel=0.2), name
    assert lobgym.Market(fitted, seed=0).buy(5000).filled == 5000
