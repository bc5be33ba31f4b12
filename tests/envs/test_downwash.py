"""Downwash against the measurements, the published jet, and a search of all pairs."""

import numpy as np
import pytest

from tps_sim import Vehicle
from tps_sim.envs.downwash import downwash_fractions, update_downwash
from tps_sim.envs.draws import Draws, TrialSpec
from tps_sim.envs.physics import make_flock
from tps_sim.kernels.columns import zero_columns
from tps_sim.model.settings.world import World

CRAZYFLIE, X500 = Vehicle.named("crazyflie-2.1"), Vehicle.named("x500")


def shares(vehicle, x, y, drop, airspeed=(0, 0, 0)):
    """At every combination of the three, with single values squeezed out."""
    grid = np.stack(np.meshgrid(x, y, np.negative(drop), indexing="ij"), axis=-1)
    offsets = grid.reshape(-1, 3)
    found = downwash_fractions(vehicle, offsets, np.broadcast_to(airspeed, offsets.shape))
    return found.reshape(grid.shape[:3]).squeeze()


def held(starts, vehicle=CRAZYFLIE, velocities=None, **world):
    draws = Draws([TrialSpec(0)], len(starts))
    return make_flock(np.array(starts, float), vehicle, World(**world), 240, draws, velocities)


def pushes(*arguments, **world):
    flock, pairs = held(*arguments, **world)
    update_downwash(flock.wakes, pairs, flock.state, flock.bodies.thrust)
    return flock.wakes.push / flock.wakes.weight


@pytest.mark.parametrize(
    ("drop", "measured"), [(0.25, 0.25), (0.35, 0.21), (0.45, 0.19), (0.55, 0.14), (0.7, 0.14)]
)
def test_a_crazyflie_is_pushed_as_in_the_neural_swarm_flights(drop, measured):
    within_4_cm = 0.04 * np.sqrt(np.linspace(0, 1, 50))
    assert shares(CRAZYFLIE, within_4_cm, 0, drop).mean() == pytest.approx(measured, abs=0.035)


def test_the_wake_of_a_large_drone_is_the_published_jet():
    diagonal = 2 * X500.arm
    near, far = shares(X500, 0, 0, [5 * diagonal, 25 * diagonal])
    assert near / far == pytest.approx((25 + 5.817) / (5 + 5.817))
    half_width = 0.07668 * (25 + 5.817) * diagonal
    assert shares(X500, half_width, 0, 25 * diagonal) / far == pytest.approx(0.5, abs=0.01)
    assert near == pytest.approx(shares(CRAZYFLIE, 0, 0, 5 * 2 * CRAZYFLIE.arm))


@pytest.mark.parametrize("airspeed", [(0, 0, 0), (2, 0, 1), (8, 0, 0)])
def test_it_is_bounded_continuous_and_zero_at_equal_height(airspeed):
    found = shares(X500, np.linspace(-11, 11, 1101), 0, np.linspace(0, 21, 1051), airspeed)
    assert 0.1 < found.max() < 0.35
    assert not found[[0, -1]].any()
    assert not found[:, [0, -1]].any()
    assert max(abs(np.diff(found, axis=axis)).max() for axis in (0, 1)) < 0.02


def test_the_wake_trails_by_the_time_that_the_air_takes_to_sink():
    speed, drop, diagonal = 0.5, 3.0, 2 * X500.arm
    induced = np.sqrt(X500.weight / (2 * 1.225 * 4 * np.pi * X500.rotor_radius**2))
    depths = np.linspace(0, drop, 500)
    seconds = np.trapezoid(1 / (0.5 * induced * 10.11 / (depths / diagonal + 5.817)), depths)
    x = np.linspace(-2, 2, 4001)
    level, climbing = (shares(X500, x, 0, drop, (speed, 0, climb)) for climb in (0, 2))
    assert x[level.argmax()] == pytest.approx(-speed * seconds, rel=0.01)
    assert x[climbing.argmax()] == pytest.approx(-speed * drop / (drop / seconds + 2), rel=0.01)


def test_wind_and_speed_carry_it_away_alike():
    starts = [(0, 0, 13), (0, 0, 10), (4, 0, 10), (-4, 0, 10)]
    assert (pushes(starts, X500) > 0).tolist() == [False, True, False, False]
    in_wind = pushes(starts, X500, wind={"speed": 4})
    assert in_wind[2] > 0.1 > 10 * in_wind[[0, 1, 3]].max()
    assert pushes(starts, X500, np.tile([-4.0, 0, 0], (4, 1))) == pytest.approx(in_wind)
    with_the_wind = pushes(starts, X500, np.tile([4.0, 0, 0], (4, 1)), wind={"speed": 4})
    assert with_the_wind == pytest.approx(pushes(starts, X500))
    assert shares(X500, 0, 0, np.linspace(1.5, 20, 50), (20, 0, 0)).max() < 0.001


def test_it_needs_turning_rotors_and_can_be_switched_off():
    flock, pairs = held([(0, 0, 1), (0, 0, 1.5)])
    update_downwash(flock.wakes, pairs, flock.state, zero_columns(2))
    assert not flock.wakes.push.any()
    assert not pushes([(0, 0, 1), (0, 0, 1.5)], downwash=False).any()


@pytest.mark.parametrize("hardest", [0.0, 0.05, 2.0])
def test_the_list_of_pairs_misses_none(hardest):
    rng = np.random.default_rng(0)
    flock, pairs = held(rng.uniform(5, 10, (90, 3)))
    points, velocity = flock.state[:, :3], flock.state[:, 10:13]
    drift, acceleration = rng.normal(size=(90, 3)), hardest * rng.normal(size=(90, 3))
    for step in range(40):
        points += 0.01 * drift
        velocity[:] = acceleration * np.sin(step / 12)
        pairs = update_downwash(flock.wakes, pairs, flock.state, flock.bodies.thrust)
        offsets = (points[:, None] - points).reshape(-1, 3)
        each = downwash_fractions(CRAZYFLIE, offsets, np.tile(velocity, (90, 1))).reshape(90, 90)
        expected = np.minimum(np.linalg.norm(each, axis=1), 0.5)
        assert flock.wakes.push / CRAZYFLIE.weight == pytest.approx(expected)
    assert np.count_nonzero(expected) > 10
    assert len(pairs) < 90 * 89 / 4
