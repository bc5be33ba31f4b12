import gymnasium as gym
import numpy as np
import pytest
from making import INDOORS, planned

from tps_sim import InputError
from tps_sim.envs import SeparationWrapper, SwarmEnv

STACKED = [[0, 0, 1], [0, 0.1, 1.5]]
BALL = {"sphere": {"centre": [0, -0.6, 1], "radius": 0.5}}


def kinds(env):
    env.reset(seed=0)
    return [breach.kind for breach in env.summary().breaches]


def test_the_wrapper_judges_its_own_limits_and_the_environments_obstacles():
    env = SwarmEnv(STACKED, engine="fast", obstacles=[BALL])
    assert kinds(SeparationWrapper(env, 0.15)) == []
    limits = {"vertical_stretch": 3, "airspace": {"ceiling": 1.2}}
    assert kinds(SeparationWrapper(env, 0.3, **limits)) == ["stretch", "airspace", "obstacle"]
    with pytest.raises(InputError, match="did you mean 'airspace'"):
        SeparationWrapper(env, 0.3, air_space={})


def test_the_wrapper_judges_the_limits_of_a_plan_or_a_show():
    places = [[0, 0, 0.5], [2, 0, 0.5]]
    plan = planned(places, places, **INDOORS, airspace={"ceiling": 1.2})
    for flown in (plan, plan.show):
        assert kinds(SeparationWrapper(SwarmEnv(STACKED, engine="fast"), plan=flown)) == [
            "airspace"
        ]


def test_the_summary_comes_with_the_last_step_under_an_outer_time_limit():
    inner = SeparationWrapper(SwarmEnv(STACKED, engine="fast"), 0.3)
    env = gym.wrappers.RecordEpisodeStatistics(gym.wrappers.TimeLimit(inner, 3))
    for _ in range(2):
        env.reset(seed=0)
        steps = [env.step(np.zeros((2, 4))) for _ in range(3)]
        assert [(truncated, "separation_summary" in info) for *_, truncated, info in steps] == [
            (False, False),
            (False, False),
            (True, True),
        ]
    assert steps[-1][-1]["separation_summary"].duration == pytest.approx(3 / 240)
