import gymnasium
import pytest

import lobgym


@pytest.fixture
def short():
    """Options for episodes that cost next to nothing."""
    return {"horizon": 5, "steps": 5, "quantity": 2000}


@pytest.fixture
def by_hand():
    def by_hand(env_id, name, seed=0, **options):
        """An episode through Gymnasium: the reward, the last info, and each decision as a dict of the
        observation with the `action` and the `position` after the step."""
        env = gymnasium.make(env_id, **options)
        agent, market = lobgym.agents.make(name, env), env.unwrapped
        observation, total, done, decisions = env.reset(seed=seed)[0], 0.0, False, []
        while not done:
            action, _ = agent.predict(observation)
            assert env.action_space.contains(action)
            decision = dict(zip(market.observation_names, observation.tolist(), strict=True))
            observation, reward, done, _, info = env.step(action)
            decisions.append(decision | {"action": action, "position": market.position})
            total += reward
        return total, info, decisions

    return by_hand
