import json

import pandas as pd
import pytest

import lobgym
from lobgym import LobgymError
from lobgym.cli import main
from lobgym.data.writers import write_table
from lobgym.studies import calibration, verdict
from lobgym.studies.verdict import NOT_TRUSTED, TRUSTED, UNKNOWN, Bound, compare, manipulation

QUICK = {"method": "paper", "m": 0.0, "effort": 0.01, "components": 1}
FLAGS = [flag for name, value in QUICK.items() for flag in ("--set", f"{name}={value}")]


@pytest.fixture(autouse=True)
def short(monkeypatch):
    """The real audit, of one family of manipulations, and fewer events."""
    monkeypatch.setattr(verdict, "audit", lambda model, **_: lobgym.audit(model, effort=0.01, only="refill"))
    monkeypatch.setattr(verdict, "_IMPACT_EVENTS", 4_000_000)
    monkeypatch.setattr(verdict, "_SIMULATED_EVENTS", 400_000)


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "events.parquet"
    write_table(lobgym.simulate("qr-msft-paper", events=20_000, seed=0), path)
    return path


def statuses(found):
    return {finding.use.split()[0]: finding.status for finding in found.findings}


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["calibrate", "qr", *map(str, arguments), *FLAGS])
    return stop.value.code


@pytest.mark.parametrize(
    ("found", "stderr", "status"),
    [
        (1.1, 0.05, TRUSTED),
        (1.1, 0.3, UNKNOWN),  # close, but by luck for all that the data can say
        (1.3, 0.15, UNKNOWN),  # too far, but within the noise
        (1.3, 0.05, NOT_TRUSTED),
        (0.0, 0.3, NOT_TRUSTED),  # noisy data still rules out a gross error
        (1.0, float("nan"), UNKNOWN),
    ],
)
def test_a_figure_is_judged_by_its_bound_and_its_error_bar(found, stderr, status):
    def table(value, error):
        return pd.DataFrame({"value": [2.0, value], "stderr": [0.0, error]}, index=["spread", "x"])

    [(given, _)] = compare([Bound("x", "x", of_spread=0.1)], table(1.0, stderr), table(found, 0.0))
    assert given == status


@pytest.mark.parametrize(
    ("mean", "passed", "status"), [(-2, True, TRUSTED), (1.5, True, UNKNOWN), (3, False, NOT_TRUSTED)]
)
def test_an_audit_decides_on_training(mean, passed, status):
    rows = pd.DataFrame({"name": ["a", "pump"], "mean": [4, mean], "stderr": 0.4, "passed": [True, passed]})
    rows["hurdle"] = [6, 0]  # the first earns less than honest quoting earns
    given, reason = manipulation(rows.assign(ci_low=rows["mean"] - 1, ci_high=rows["mean"] + 1))
    assert (given, '"pump" earns' in reason) == (status, status != TRUSTED)


def test_a_market_is_trusted_on_its_own_events_and_not_on_a_faster_clock():
    own = lobgym.simulate("qr-msft-paper", seconds=12_000, seed=1)
    found = statuses(lobgym.verdict("qr-msft-paper", own))
    assert (found["market"], found["limit"], found["imbalance"]) == (TRUSTED,) * 3
    found = statuses(lobgym.verdict("qr-msft-paper", own.assign(time=own["time"] / 10)))
    assert (found["market"], found["limit"], found["large"]) == (NOT_TRUSTED,) * 3


def test_the_papers_model_is_not_trusted_for_limit_orders_on_the_real_tape(data_dir):
    tape = data_dir / "lobster/MSFT_2012-06-21_34200000_37800000_message_10.csv.gz"
    found = lobgym.verdict("qr-msft-paper", tape, start="09:35")
    assert statuses(found)["limit"] == NOT_TRUSTED
    assert "Markout after 1 s, ticks: -0.29 ± 0.05 in the data" in str(found)


def test_a_large_m_is_warned_of_even_on_short_data(events):
    model = lobgym.load_market("qr-msft-paper", {"m": 0.2})
    with pytest.warns(UserWarning, match="buying pushes the price down.*smaller m"):
        found = statuses(lobgym.verdict(model, lobgym.read(events)[:3000]))
    assert (found["market"], found["limit"], found["large"]) == (UNKNOWN, UNKNOWN, NOT_TRUSTED)


def test_the_command_prints_the_verdict_that_it_saves(events, tmp_path, capsys):
    out = tmp_path / "market.json"
    assert command(events, "--out", out) == 0
    assert str(lobgym.verdict(out)) in capsys.readouterr().out
    with pytest.raises(LobgymError, match="parameters have changed"):
        lobgym.verdict(lobgym.load_market(out, {"m": 0.01}))
    assert command(events, "--out", out, "--no-verdict") == 0
    with pytest.raises(LobgymError, match="no verdict"):
        lobgym.verdict(out)


def test_python_callers_are_warned_of_what_is_not_trusted(events, monkeypatch):
    monkeypatch.setattr(verdict, "manipulation", lambda rows: (NOT_TRUSTED, "It earns."))
    with pytest.warns(UserWarning, match="cannot be trusted for: .*training an agent"):
        model = lobgym.calibrate("qr", iter([events]), **QUICK)
    assert lobgym.verdict(model).table["reasons"].iloc[-1] == ("It earns.",)


@pytest.mark.parametrize("mishap", [KeyboardInterrupt, MemoryError])
def test_a_fit_outlives_its_verdict(events, tmp_path, capsys, monkeypatch, mishap):
    def judge(model, source):
        raise mishap

    monkeypatch.setattr(calibration, "judge", judge)
    expected = lobgym.calibrate("qr", events, verdict=False, **QUICK)
    with pytest.warns(UserWarning, match="The fit is kept"):
        assert lobgym.calibrate("qr", events, **QUICK) == expected
    code = command(events, "--out", tmp_path / "market.json", "--json")
    assert code == (130 if mishap is KeyboardInterrupt else 0)
    assert lobgym.load_market(tmp_path / "market.json").fingerprint == expected.fingerprint
    assert json.loads(capsys.readouterr().out)["results"]


def test_bad_input_is_named(events):
    with pytest.raises(LobgymError, match="verdict must be True or False"):
        lobgym.calibrate("qr", events, verdict="no")
    with pytest.raises(LobgymError, match="Did you mean 'start'"):
        lobgym.verdict("qr-msft", events, strat="09:35")
    with pytest.raises(LobgymError, match="no data is given"):
        lobgym.verdict("qr-msft", start="09:35")
    with pytest.raises(LobgymError, match="damaged"):
        lobgym.verdict(lobgym.load_market("qr-msft").replace(provenance={"verdict": "fine"}))
