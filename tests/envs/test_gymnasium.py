import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from tps_sim import InputError
from tps_sim.envs import SeparationWrapper, SwarmEnv

GUSTY = {"wind": {"speed": 3, "turbulence": "light"}, "positioning": "uwb", "mass_spread": 0.05}
AIRBORNE = [(0, 0, 5), (1, 0, 5)]


@pytest.mark.filterwarnings("ignore:.*(Box|infinity)")  # the layout is gym-pybullet-drones'
@pytest.mark.parametrize("engine", ["pybullet", "fast"])
def test_it_is_registered_and_passes_check_env(engine):
    with gym.make("TPSSwarm-v0", world=GUSTY, engine=engine) as env:
        assert (env.observation_space.shape, env.action_space.shape) == ((2, 20), (2, 4))
        check_env(env.unwrapped)


def test_several_live_in_one_process_and_each_follows_its_seed():
    envs = [SwarmEnv(AIRBORNE, world=GUSTY, ctrl_freq=48) for _ in range(3)]
    for env, seed in zip(envs, (1, 2, 1), strict=True):
        env.reset(seed=seed)
    action = np.full((2, 4), 14_500.0)
    for _ in range(20):
        first, other, third = (env.step(action)[0] for env in envs)
    np.testing.assert_array_equal(first, third)
    assert abs(envs[0].pos - envs[1].pos).max() > 1e-3
    assert abs(other[:, :3] - envs[1].pos).max() > 1e-2  # sensed, not true
    envs[0].close()
    envs[1].reset(seed=1)
    np.testing.assert_array_equal([envs[1].step(action)[0] for _ in range(20)][-1], first)


def test_drones_strike_each_other_in_pybullet():
    with SwarmEnv([(0, 0, 0), (0, 0, 1)], "hummingbird", {"downwash": False}) as env:
        env.reset(seed=0)
        for _ in range(360):
            env.step(np.zeros((2, 4)))
        assert env.pos[1, 2] - env.pos[0, 2] > 0.1  # it stands on the other


@pytest.mark.parametrize("engine", ["pybullet", "fast"])
def test_a_nan_action_ends_the_episode_as_lost_and_spares_the_others(engine):
    with SeparationWrapper(SwarmEnv(AIRBORNE, engine=engine), r_col=0.3) as env:
        assert env.reset(seed=0)[1]["separation"]["distance"] == 1
        observation, _, terminated, _, info = env.step([[np.nan] * 4, [14_000.0] * 4])
    assert terminated
    assert np.isfinite(observation[1]).all()
    assert [(loss.drone, loss.cause) for loss in info["separation_summary"].lost] == [
        (0, "diverged")
    ]


def test_bad_arguments_name_the_cause():
    for arguments, cause in [
        ({"initial_xyzs": [(0, 0, -1)]}, "below the ground"),
        ({"initial_xyzs": [0, 0, 1]}, "shape"),
        ({"ctrl_freq": 100}, "must divide"),
        ({"world": {"wnid": {}}}, "did you mean 'wind'"),
    ]:
        with pytest.raises(InputError, match=cause):
            SwarmEnv(**arguments)
    with pytest.raises(gym.error.ResetNeeded):
        SwarmEnv().step(np.zeros((2, 4)))
    with pytest.raises(InputError, match="neither an aviary"):
        SeparationWrapper(gym.make("CartPole-v1"), 0.3)
