import gymnasium as gym
import numpy as np
import pytest

import lobgym


@pytest.fixture
def assert_faces_agree():
    return _assert_faces_agree


def _assert_faces_agree(env_id, count=3, threads=1, **options):
    """Each sub-environment plays its own list of actions, whichever way its face resets."""
    options["steps"] = 7
    single = gym.make(env_id, **options)
    single.action_space.seed(0)
    actions = np.array([[single.action_space.sample() for _ in range(count)] for _ in range(30)])
    expected = []
    for place in range(count):
        rows = [single.reset(seed=5 + place)[0].tolist()]
        for action in actions[:, place]:
            seen, reward, done, _, info = single.step(action)
            rows.append((seen.tolist(), np.float32(reward), done, info))
            if done:
                rows.append(single.reset()[0].tolist())
        expected.append(rows)

    vector = gym.make_vec(env_id, count, threads=threads, **options)
    got, cursor = [[row] for row in vector.reset(seed=5)[0].tolist()], np.zeros(count, int)
    resetting = np.zeros(count, bool)
    while cursor.min() < len(actions):
        seen, rewards, done, _, infos = vector.step(actions[cursor % len(actions), range(count)])
        for place in range(count):
            info = {key: infos[key][place] for key in infos if key[0] != "_" and infos[f"_{key}"][place]}
            step = seen[place].tolist(), np.float32(rewards[place]), done[place], info
            got[place].append(step[0] if resetting[place] else step)
        assert not rewards[resetting].any()
        cursor, resetting = cursor + ~resetting, done
    assert all(rows[:30] == wanted[:30] for rows, wanted in zip(got, expected, strict=True))

    batch = lobgym.agents.make_vec_env(env_id, count, seed=5, threads=threads, **options)
    got = [[row] for row in batch.reset().tolist()]
    for row in actions:
        seen, rewards, done, infos = batch.step(row)
        for place, info in enumerate(infos):
            last = info.pop("terminal_observation", seen[place])
            assert not info.pop("TimeLimit.truncated", False)
            got[place] += [(last.tolist(), rewards[place], done[place], info), seen[place].tolist()][
                : 1 + done[place]
            ]
    assert got == expected
