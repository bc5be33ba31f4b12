"""Each effect against its closed form, on both engines and at two step sizes."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tps_sim import Vehicle
from tps_sim.envs import SwarmEnv

pytestmark = pytest.mark.parametrize(
    ("engine", "rate"), [("pybullet", 240), ("pybullet", 960), ("fast", 240), ("fast", 960)]
)
G, TO_RPM = 9.8, 30 / np.pi
BARE = {"motor_lag": 0, "rotor_drag": (0, 0), "frame_drag": (0, 0)}
HOVER = np.sqrt(0.5 * G / (4 * 5.57e-6))  # a Hummingbird's, rad/s


@pytest.fixture
def fly(engine, rate):
    def run(seconds, speeds, starts=((0, 0, 500),), world=None, vehicle="hummingbird", **changes):
        calm = {"downwash": False, "ground_effect": False, **(world or {})}
        with SwarmEnv(
            starts, Vehicle.named(vehicle, **BARE | changes), calm, pyb_freq=rate, engine=engine
        ) as env:
            env.reset(seed=0)
            action = np.broadcast_to(speeds, (len(starts), 4)) * TO_RPM
            return [env.step(action)[0] for _ in range(max(1, round(seconds * rate)))][-1]

    return run


def test_free_fall_has_no_hidden_damping(fly, rate):
    state = fly(3, 0.0)[0]
    assert state[12] == pytest.approx(-3 * G)
    assert state[2] == pytest.approx(500 - G * 9 / 2, abs=G * 3 / rate)


def test_thrust_saturates_at_the_top_rotor_speed(fly):
    state = fly(0.5, 9999.0)[0]
    assert state[12] == pytest.approx(0.5 * (4 * 5.57e-6 * 1500**2 / 0.5 - G))
    assert state[16:] == pytest.approx(1500 * TO_RPM)


def test_motors_lag_by_their_time_constant_up_and_down(fly):
    for share, lag in ((1.2, 0.1), (0.5, 0.2)):
        t = np.linspace(0, 0.3, 3000)
        speed = share + (1 - share) * np.exp(-t / lag)
        found = fly(0.3, share * HOVER, motor_lag=0.1, motor_lag_down=0.2)[0, 12]
        assert found == pytest.approx(np.trapezoid(G * (speed**2 - 1), t), rel=0.015)


@pytest.mark.parametrize(
    ("raised", "axis", "torque_per_square", "inertia"),
    [
        ((2, 3), 0, 5.57e-6 * 0.17 / 2**0.5, 3.65e-3),
        ((1, 2), 1, 5.57e-6 * 0.17 / 2**0.5, 3.68e-3),
        ((1, 3), 2, 1.36e-7, 7.03e-3),
    ],
)
def test_rotor_pairs_roll_pitch_and_yaw(fly, raised, axis, torque_per_square, inertia):
    speeds = np.full(4, HOVER)
    speeds[list(raised)] *= 1.01
    state = fly(0.25, speeds)[0]
    expected = 2 * torque_per_square * HOVER**2 * (1.01**2 - 1) / inertia * 0.25
    assert state[13:16] == pytest.approx(np.eye(3)[axis] * expected, abs=1e-6)
    assert state[7:10] == pytest.approx(Rotation.from_quat(state[3:7]).as_euler("xyz"))


def test_frame_drag_gives_the_terminal_speed(fly):
    terminal = np.sqrt(0.5 * G / 0.01)
    assert fly(3, 0.0, frame_drag=(0.005, 0.01))[0, 12] == pytest.approx(
        -terminal * np.tanh(G * 3 / terminal), rel=2e-3
    )


def test_rotor_drag_carries_a_drone_off_with_the_wind(fly):
    state = fly(1, HOVER, world={"wind": {"speed": 4, "direction": 90}}, rotor_drag=(1.19e-4, 0))[0]
    assert state[10:13] == pytest.approx(
        [0, 4 * (1 - np.exp(-4 * HOVER * 1.19e-4 / 0.5)), 0], abs=5e-3
    )


def test_ground_effect_follows_the_fit_and_is_capped(fly, rate):
    states = fly(0, HOVER, [(0, 0, 0.4), (9, 0, 2), (18, 0, 0.02)], {"ground_effect": True})
    expected = [11.36859 * (0.1 / (4 * (z + 0.108))) ** 2 for z in (0.4, 2)] + [4 / 15]
    assert states[:, 12] * rate / G == pytest.approx(expected, rel=1e-6)


def test_downwash_pushes_the_lower_drone_alone_as_measured(fly, rate):
    hover = Vehicle.named("crazyflie-2.1").hover_rotor_speed
    starts = [(0, 0, 5), (0.028, 0, 5.45)]
    lower, upper = fly(0, hover, starts, {"downwash": True}, "crazyflie-2.1")
    assert -lower[12] * rate / G == pytest.approx(0.19, rel=0.1)
    assert upper[12] == pytest.approx(0, abs=1e-12)


def test_the_unmodelled_force_accelerates_a_drone(fly, rate):
    starts = [(2 * k, 0, 9) for k in range(500)]
    states = fly(0, HOVER, starts, {"unmodelled_force": {"acceleration": 0.5}})
    assert states[:, 10:13].std() * rate == pytest.approx(0.5, rel=0.06)


def test_spreads_of_mass_and_thrust_have_their_deviation(fly, rate):
    starts = [(2 * k, 0, 9) for k in range(800)]
    lift = 1 + fly(0, HOVER, starts, {"thrust_spread": 0.05})[:, 12] * rate / G
    heaviness = 1 / (1 + fly(0, HOVER, starts, {"mass_spread": 0.1})[:, 12] * rate / G)
    assert (lift.mean(), heaviness.mean()) == pytest.approx((1, 1), abs=0.01)
    assert (lift.std(), heaviness.std()) == pytest.approx((0.05, 0.1), rel=0.08)


def test_the_ground_holds_a_drone_in_wind_and_stops_a_falling_one(fly):
    states = fly(2, 0.0, [(0, 0, 0), (5, 0, 0.1)], {"wind": {"speed": 8}}, frame_drag=(0.005, 0.01))
    assert states[0, :3] == pytest.approx([0, 0, 0], abs=1e-3)
    assert states[1, [2, 12]] == pytest.approx([0, 0], abs=1e-3)


def test_latency_delays_position_and_velocity(fly):
    late, then, now = (
        fly(1, 0.0, world={"latency": 0.25})[0],
        fly(0.75, 0.0)[0],
        fly(1, 0.0, world={"latency": 0.003})[0],
    )
    assert late[[2, 12]] == pytest.approx(then[[2, 12]])
    assert now[12] == pytest.approx(-G * 0.997)
