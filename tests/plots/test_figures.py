import gymnasium
import numpy as np
import pandas as pd
import pytest

import lobgym
from lobgym import LobgymError, plots

pytestmark = pytest.mark.filterwarnings("error")
CURVE = pd.DataFrame({"time": [0, 1, 2], "impact_ticks": [0, 3, 1], "stderr": [0, 0.5, 1]})
EVENTS = pd.DataFrame(
    [
        (0.0, "add", "bid", 10.00, 100, 10.00, 10.02, 100, 300),
        (5.0, "trade", "ask", 10.02, 300, 10.00, 10.03, 100, 50),
        (10.0, "add", "ask", 10.03, 10, 10.00, 10.03, 100, 60),
    ],
    columns=["time", "kind", "side", "price", "size", "bid", "ask", "bid_size", "ask_size"],
)


def drawn(figure):
    figure.canvas.draw()
    return {art.get_label(): art for axes in figure.axes for art in (*axes.lines, *axes.collections)}


def played(env_id, action, **options):
    env = gymnasium.make(env_id, log=True, **options)
    env.reset(seed=0)
    while not (result := env.step(np.array(action, np.float32)))[2]:
        pass
    return env, result[-1]


def test_impact_has_its_band():
    band = plots.impact(CURVE).axes[0].collections[0].get_paths()[0].vertices
    assert band[:, 1].max() == pytest.approx(3 + 1.96 * 0.5)
    assert band[:, 1].min() == pytest.approx(1 - 1.96)


def test_labels_stay_text_and_the_figure_shows_itself():
    figure = plots.impact({"_a": CURVE, r"$\nope$": CURVE}, title="$_$")
    assert len(figure.axes[0].get_legend().get_texts()) == 2
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_saving_goes_by_the_name_and_a_bad_one_writes_nothing(tmp_path):
    plots.impact(CURVE, path=tmp_path / "new" / "a.SVG")
    assert "<svg" in (tmp_path / "new" / "a.SVG").read_text(encoding="utf-8")
    (tmp_path / "kept.csv").write_text("kept")
    for name, cause in (
        ("kept.csv", "picture format"),
        ("none", "picture format"),
        ("kept.csv/a.png", "cannot write"),
    ):
        with pytest.raises(LobgymError, match=cause):
            plots.impact(CURVE, path=tmp_path / name)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["kept.csv", "new"]
    assert (tmp_path / "kept.csv").read_text() == "kept"


def test_depth_of_a_worked_table():
    image = plots.depth(EVENTS).axes[0].images[0]
    assert image.get_extent() == pytest.approx([0, 10, 9.995, 10.035])
    assert image.get_array()[:, 299].tolist() == [-100, 0, 300, 0]
    assert image.get_array()[:, 300].tolist() == [-100, 0, 0, 50]


def test_dated_events_are_labelled_by_the_clock():
    figure = plots.depth(EVENTS.assign(time=[34200.0, 36000, 37800], date=1))
    assert {"09:30", "10:00", "10:30"} <= {label.get_text() for label in figure.axes[0].get_xticklabels()}


def test_depth_of_one_event_and_of_a_one_sided_book():
    lonely = EVENTS[:1].assign(ask=np.nan, ask_size=0)
    lonely.attrs["tick_size"] = 0.01
    assert (plots.depth(lonely).axes[0].images[0].get_array() == -100).all()


@pytest.mark.parametrize("env_id", ["lobgym/QR-Execution-v0", "lobgym/NMZI-Execution-v0"])
def test_an_episode_agrees_with_its_info(env_id):
    env, info = played(env_id, [0, 0.5, 0], side="sell", p_fill=0, latency=0.01, race="paper")
    parts, fills = drawn(plots.episode(env)), env.unwrapped.fills()
    assert len(parts["lost race"].get_offsets()) == info["races_lost"] > 0
    assert parts["position"].get_ydata()[-1] == parts["TWAP schedule"].get_ydata()[-1] == -info["filled"]
    assert len(parts["aggressive sell"].get_offsets()) == (~fills["passive"]).sum()
    loss = parts["arrival"].get_ydata()[0] - np.average(fills["price"], weights=fills["size"])
    assert loss / env.unwrapped.tick_size == pytest.approx(info["shortfall_ticks"])
    assert len(drawn(plots.depth(env))["own fills"].get_offsets()) == len(fills)

    env.reset(seed=1)
    assert "lost race" not in drawn(plots.episode(env))


@pytest.mark.parametrize("agent", ["twap", "peg", "random", lambda observation: [0, observation[2], 0]])
def test_a_benchmark_row_is_replayed_from_its_seed(agent):
    row = lobgym.benchmark("QR-Execution-v0", [agent], episodes=2, seed=4, quantity=9000).iloc[1]
    figure = plots.episode("QR-Execution-v0", agent, seed=row["seed"], quantity=9000)
    assert f"9,000 of 9,000, shortfall {row['shortfall_ticks']:.3f} ticks" in figure.get_suptitle()


def test_a_trading_episode_ends_flat_within_its_limit():
    env, _ = played("lobgym/QR-Trading-v0", [1], max_inventory=900, horizon=20, steps=20)
    positions = drawn(plots.episode(env))["position"].get_ydata()
    assert (positions.max(), positions[-1]) == (900, 0)


def test_a_market_is_plotted_from_its_start():
    market = lobgym.Market("qr-msft", seed=0, log=True)
    assert drawn(plots.episode(market))["position"].get_ydata().tolist() == [0, 0]
    market.buy(300)
    market.advance(2)
    assert drawn(plots.episode(market))["position"].get_xydata()[-1].tolist() == [market.time, 300]


@pytest.mark.parametrize(
    ("plot", "cause"),
    [
        (lambda: plots.impact([1]), "expected a table"),
        (lambda: plots.impact({}), "no table"),
        (lambda: plots.impact(CURVE[:0]), "no rows"),
        (lambda: plots.impact(EVENTS), "impact_ticks"),
        (lambda: plots.depth(CURVE), "price"),
        (lambda: plots.depth(EVENTS[::-1]), "order of time"),
        (lambda: plots.depth(EVENTS.assign(date=[1, 1, 2])), "one day"),
        (lambda: plots.depth(lobgym.Market("qr-msft")), "log=True"),
        (lambda: plots.episode(lobgym.Market("qr-msft")), "log=True"),
        (lambda: plots.episode(gymnasium.make("lobgym/QR-Execution-v0"), "twap"), "log=True"),
        (lambda: plots.episode(lobgym.Market("qr-msft"), "twap"), "not in a Market"),
        (lambda: plots.episode(lobgym.Market("qr-msft"), steps=3), "steps"),
        (lambda: plots.episode("QR-Execution-v0"), "name the agent"),
        (lambda: plots.episode("QR-Execution", "twap"), "unknown environment"),
        (lambda: plots.episode("QR-Execution-v0", 3), "an agent must be a name"),
        (lambda: plots.episode(gymnasium.make("lobgym/QR-Execution-v0", log=True)), "first reset"),
        (lambda: plots.episode(EVENTS), "not DataFrame"),
    ],
)
def test_bad_input_is_named(plot, cause):
    with pytest.raises(LobgymError, match=cause):
        plot()


def test_own_quotes_are_drawn_for_as_long_as_they_rest():
    env = gymnasium.make("lobgym/QR-MarketMaking-v0", log=True, horizon=100, steps=100, wake="timer")
    env.reset(seed=0), env.action_space.seed(0)
    resting = {}
    for _ in range(99):
        env.step(env.action_space.sample())
        resting[env.unwrapped.time - 1e-9] = env.unwrapped.book().query("own > 0")
    parts = drawn(plots.episode(env))
    assert len(env.unwrapped.fills()) > 0
    for side in ("bid", "ask"):
        bars = parts[f"own {side}"].get_segments()
        for time, book in resting.items():
            shown = [price for (start, price), (end, _) in bars if start <= time < end]
            assert shown == book["price"][book["side"] == side].tolist()
