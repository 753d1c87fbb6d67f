import gymnasium as gym
import numpy as np
import pytest

import lobgym
from lobgym import LobgymError

QR = "lobgym/QR-Execution-v0"
CONFIG = '# café\nside = "sell"\nquantity = 700\nsteps = 5\n\n[params]\nm = 0\n'


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
def test_a_config_overrides_the_id_and_keywords_override_it(tmp_path, play, encoding, newline):
    (tmp_path / "mine.toml").write_text(CONFIG, encoding=encoding, newline=newline)
    env = gym.make(QR, config=tmp_path / "mine.toml", steps=4)
    assert len(play(env, [-1, -1, -1])[1]) == 4
    assert (env.unwrapped.position, round(env.unwrapped.time)) == (-700, 60)


def test_a_market_file_is_found_beside_its_config_and_sets_the_default_size(tmp_path, play):
    lobgym.load_market("nmzi-tsla", {"lot_size": 10}).save(tmp_path / "thin.json")
    (tmp_path / "mine.toml").write_text('market = "thin.json"\nhorizon = 600')
    shares_a_second = 10 * 0.0115 / 0.0951  # lot x market orders' share of events / mean gap
    filled = play(gym.make(QR, config=tmp_path / "mine.toml"), [0, 0, 0])[2]["filled"]
    assert filled == pytest.approx(shares_a_second * 600 / 2, rel=0.1)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("steps = ", "not valid TOML"),
        ("", "no option"),
        ("stepz = 5", "Did you mean 'steps'"),
        ("steps = 0", "steps"),
    ],
)
def test_a_bad_config_is_named(tmp_path, text, named):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(LobgymError, match=named):
        gym.make(QR, config=tmp_path / "mine.toml")


@pytest.mark.parametrize(
    "options",
    [
        {"quantity": 0},
        {"quantity": 10**12},
        {"quantity": (900, 100)},
        {"horizon": -1},
        {"horizon": 1e300},
        {"steps": 2.5},
        {"steps": True},
        {"side": "long"},
        {"wake": "often"},
        {"wake": 0},
        {"wake_threshold": 1.5},
        {"action_mode": "lots"},
        {"latency_range": (0, 1)},
        {"max_inventory": 5},
        {"market": []},
        {"config": "missing.toml"},
    ],
    ids=str,
)
def test_a_bad_option_is_named(options):
    with pytest.raises(LobgymError, match=next(iter(options))):
        gym.make(QR, **options)


def test_the_ids_own_market_sets_the_same_task_however_it_is_given(tmp_path, play):
    model = lobgym.load_market("qr-msft")
    model.save(tmp_path / "copy.json")
    expected = play(gym.make(QR), [0, 0, 0])[2]
    for market in (model, tmp_path / "copy.json", ["qr-msft"], np.array(["qr-msft"] * 2)):
        assert play(gym.make(QR, market=market), [0, 0, 0])[2] == expected
