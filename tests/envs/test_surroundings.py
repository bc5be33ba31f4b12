"""Pads, starts in motion and solid obstacles."""

import gymnasium as gym
import numpy as np
import pybullet
import pytest

from tps_sim import InputError, Vehicle
from tps_sim.controllers import PID
from tps_sim.envs import SwarmEnv
from tps_sim.envs.aviary import AviaryEngine
from tps_sim.model.settings.obstacles import Obstacle
from tps_sim.model.settings.world import World

both_engines = pytest.mark.parametrize("engine", ["pybullet", "fast"])
BARE = Vehicle.named("crazyflie", rotor_drag=(0, 0))
HOVER = BARE.hover_rotor_speed * 30 / np.pi
CALM = {"ground_effect": False, "downwash": False}


def run(env, rpm, steps=240):
    n = len(env.reset(seed=0)[0])
    positions = [env.step(np.full((n, 4), rpm))[0][:, :3] for _ in range(steps)]
    env.close()
    return np.array(positions)


@both_engines
def test_pads_of_different_heights_bear_drones_in_wind_and_catch_them(engine):
    starts = [(0, 0, -1), (2, 0, 0), (4, 0, 3), (6, 0, 1.1)]
    env = SwarmEnv(starts, "x500", {"wind": {"speed": 6}}, engine=engine, ground=[-1, 0, 3, 1])
    last = run(env, 0.0)[-1]
    np.testing.assert_allclose(last[:3], starts[:3], atol=1e-3)
    assert last[3, 2] == pytest.approx(1, abs=1e-3)


@both_engines
def test_a_take_off_is_the_same_from_any_height_and_place(engine):
    starts = np.array([(0, 0, 0), (5e6, 4e5, 40.0)])
    with SwarmEnv(starts, engine=engine, ground=starts[:, 2]) as env:
        pid, seen, still = PID("crazyflie", 2, 1 / 240), env.reset(seed=0)[0], np.zeros((2, 3))
        for _ in range(120):
            seen = env.step(pid.compute(seen, (np.add(starts, (0.02, 0, 0.3)), still, still)))[0]
    low, high = seen[:, :3] - starts
    assert low[2] > 0.15
    assert high == pytest.approx(low, abs=2e-3)


@both_engines
def test_a_flock_may_start_in_motion(engine):
    env = SwarmEnv([(0, 0, 9)], BARE, CALM, engine=engine, initial_velocities=[(1, -2, 0.5)])
    assert run(env, HOVER)[-1, 0] == pytest.approx([1, -2, 9.5], abs=1e-6)


IN_THE_WAY = [
    {"box": {"centre": (1.1, 0, 5), "size": (0.2, 1, 1)}},
    {"cylinder": {"centre": (1.5, 3, 4), "radius": 0.5, "height": 2.2}},
    {"sphere": {"centre": (1.7, 6, 5), "radius": 0.7}},
]
STARTS = np.array([(0, 0, 5), (0, 3, 5), (0, 6, 5), (0, 3, 5.2)], float)
FORWARD = np.tile([2.0, 0, 0], (4, 1))


@pytest.mark.parametrize("engine", ["pybullet", "aviary"])
@pytest.mark.parametrize("far_ones", [0, 3000])
def test_obstacles_stop_drones_at_their_surfaces(engine, far_ones):
    given = [{"sphere": {"centre": (k, 9, 5), "radius": 0.4}} for k in range(far_ones)] + IN_THE_WAY
    if engine == "aviary":
        obstacles = [Obstacle(**each) for each in given]
        env = AviaryEngine(STARTS, STARTS, World(), "pyb", 240, obstacles, FORWARD)
    else:
        env = SwarmEnv(STARTS, BARE, CALM, initial_velocities=FORWARD, obstacles=given)
    farthest = run(env, HOVER, 150)[..., 0].max(axis=0)
    assert farthest[:3] == pytest.approx([1 - BARE.span / 2] * 3, abs=0.03)
    assert farthest[3] > 1.1  # just above the cylinder


def test_of_many_obstacles_only_the_near_ones_are_bodies_and_they_stop_a_fast_drone():
    row = [{"box": {"centre": (k, 0.4, 5), "size": (0.5, 0.2, 1)}} for k in range(2000)]
    wall = {"box": {"centre": (21, 0, 5), "size": (2, 9, 9)}}
    env = SwarmEnv([(0, 0, 5)], BARE, CALM, initial_velocities=[(25, 0, 0)], obstacles=[*row, wall])
    with env:
        env.reset(seed=0)
        for _ in range(240):
            assert env.step(np.full((1, 4), HOVER))[0][0, 0] < 20.1
            assert pybullet.getNumBodies(env._bullet.client) < 15


def test_render_mode_is_accepted():
    with gym.make("TPSSwarm-v0", render_mode=None, engine="fast") as env:
        env.reset()
    with pytest.warns(UserWarning, match="draws nothing"):
        assert SwarmEnv(render_mode="rgb_array").render() is None


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"ground": [0, 1]}, "below the ground"),
        ({"initial_velocities": [1, 0, 0]}, r"shape \(2, 3\)"),
        ({"obstacles": [{"box": {"centre": (0, 0, 0)}}]}, r"obstacles\[0\].box.size"),
    ],
)
def test_bad_surroundings_are_refused(keywords, cause):
    with pytest.raises(InputError, match=cause):
        SwarmEnv(**keywords)
