import numpy as np
import pytest
from making import flown

from tps_sim import InputError, Vehicle
from tps_sim.controllers import PID
from tps_sim.envs import SwarmEnv

OWN = {
    "mass": 1.2,
    "inertia": [0.01, 0.012, 0.02],
    "arm": 0.2,
    "rotor_radius": 0.12,
    "kf": 8e-6,
    "km": 1.3e-7,
    "max_rotor_speed": 1000,
    "motor_lag": 0.05,
}


def chase(goal_at, seconds, vehicle="hummingbird", world=None, real=None, **options):
    """The states, (T, 20), of a drone at (0, 0, 50) that is told to be at rest at goal_at(t)."""
    pid, still = PID(vehicle, 1, 1 / 240, **options), np.zeros((1, 3))
    env = SwarmEnv([(0, 0, 50)], real or vehicle, world, engine="fast")
    states = [env.reset(seed=0)[0]]
    for step in range(seconds * 240):
        states.append(env.step(pid.compute(states[-1], ([goal_at(step / 240)], still, still)))[0])
    return np.array(states)[:, 0]


def tilts(states):
    return np.degrees(np.arccos(1 - 2 * (states[:, 3] ** 2 + states[:, 4] ** 2)))


@pytest.mark.parametrize("vehicle", ["crazyflie", "hummingbird", "x500", OWN])
def test_default_gains_settle_a_step_on_any_vehicle(vehicle):
    states = chase(lambda t: (0.3, -0.3, 50.3), 6, vehicle)
    assert states[-1, :3] == pytest.approx([0.3, -0.3, 50.3], abs=3e-3)
    assert states[:, 0].max() < 0.45
    assert abs(states[:, 9]).max() < 0.1


def test_the_integral_removes_steady_wind_and_unknown_mass():
    real = Vehicle.named("hummingbird", mass=0.6)
    world = {"wind": {"speed": 8}}
    assert chase(lambda t: (0, 0, 50), 8, world=world, real=real)[-1, :3] == pytest.approx(
        [0, 0, 50], abs=2e-3
    )
    without = chase(lambda t: (0, 0, 50), 8, real=real, gains={"ki_z": 0, "kp_z": 20})
    assert without[-1, 2] == pytest.approx(50 - 0.1 * 9.8 / (0.5 * 20), abs=1e-3)


def test_a_far_goal_respects_the_tilt_limit_keeps_height_and_winds_nothing_up():
    states = chase(lambda t: (40, 0, 50), 20, max_tilt=25)
    assert 24 < tilts(states).max() < 28
    assert abs(states[:, 2] - 50).max() < 0.3
    assert states[:, 0].max() < 42
    assert states[-1, 0] == pytest.approx(40, abs=0.01)


@pytest.mark.parametrize("vehicle", ["crazyflie", "hummingbird", "x500"])
def test_it_stays_upright_through_saturating_reversals(vehicle):
    states = chase(
        lambda t: (30, 30, 80) if t < 2 else (-30, 0, 20) if t < 4 else (0, 0, 50), 20, vehicle
    )
    assert tilts(states).max() < 90
    assert states[-1, :3] == pytest.approx([0, 0, 50], abs=0.01)


def test_feed_forward_can_be_switched_off():
    on, off = (
        flown("paper-10", controller__feed_forward=flag).summary.max_tracking_error
        for flag in (True, False)
    )
    assert off > 3 * on


def test_a_wrong_shape_is_refused_before_compiled_code_reads_it():
    with pytest.raises(InputError, match=r"\(2, 20\)"):
        PID("x500", 2, 0.01).compute(np.zeros((1, 20)), np.zeros((3, 2, 3)))
