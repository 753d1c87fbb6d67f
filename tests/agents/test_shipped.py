import gymnasium
import numpy as np
import pytest

import lobgym
from lobgym import LobgymError
from lobgym.agents.policies import load_policy, shipped
from lobgym.tasks.registry import make_task

EXECUTION = [f"lobgym/{model}-Execution-v0" for model in ("Hawkes", "NMZI", "QR", "QR2015")]
TRADING = "lobgym/QR-Trading-v0"


@pytest.mark.parametrize("env_id", [*EXECUTION, TRADING, "lobgym/QR-MarketMaking-v0"])
def test_a_shipped_policy_is_small_and_fits_its_environment_as_it_comes(env_id):
    assert shipped()[env_id].stat().st_size < 20_000
    env = gymnasium.make(env_id)
    agent = lobgym.agents.make("ppo", env)
    assert agent.record.env_id == env_id
    defaults = make_task(env_id, {}).given
    assert all(agent.record.options[name] == defaults[name] for name in ("market", "horizon", "steps"))
    assert agent.predict(env.reset(seed=0)[0])[0] in env.action_space


@pytest.mark.parametrize(("env_id", "episodes"), list(zip(EXECUTION, (1200, 6000, 1000, 1000), strict=True)))
def test_a_shipped_policy_beats_twap(env_id, episodes):
    """Each count puts the gain in docs/reference/agents.md five standard errors or more from zero."""
    table = lobgym.summarize(lobgym.benchmark(env_id, ["twap", "ppo"], episodes, seed=0))
    assert table["difference_low"].iloc[1] > 0


@pytest.mark.parametrize("options", [{}, {"alpha": True}])
def test_the_trading_policies_earn(options):
    table = lobgym.summarize(lobgym.benchmark(TRADING, ["ppo"], 500, seed=0, **options))
    assert table["ci_low"].iloc[0] > 0


def test_a_discrete_network_acts_the_same_through_its_menu(short_run, tmp_path):
    network = short_run(TRADING, action_mode="discrete", settings={"zero_action_logit": 0}).policy
    type(network)(network.layers, network.record, make_task(TRADING, {}).menu).save(tmp_path / "menu.npz")
    assert load_policy(tmp_path / "menu.npz").action_mode == "continuous"
    rows = lobgym.benchmark(TRADING, {"discrete": network, "menu": tmp_path / "menu.npz"}, 5, seed=0)
    assert rows["filled"].min() > 0
    np.testing.assert_array_equal(*rows["reward"].to_numpy().reshape(2, 5))


def test_another_models_policy_can_be_borrowed():
    with pytest.raises(LobgymError, match="no ppo policy ships for lobgym/QR2015-Trading-v0"):
        load_policy("ppo", make_task("QR2015-Trading-v0", {}))
    policy = load_policy("ppo", make_task("QR2015-Execution-v0", {}), trained_on="NMZI")
    assert policy.record.env_id == "lobgym/NMZI-Execution-v0"
    with pytest.raises(LobgymError, match="another task"):
        load_policy("ppo", make_task(TRADING, {}), trained_on="QR-Execution-v0")
