"""Turbulence, positioning and the unmodelled force against their stated statistics."""

import numpy as np
import pytest

from tps_sim import Vehicle
from tps_sim.envs import SwarmEnv
from tps_sim.envs.downwash import update_downwash
from tps_sim.envs.draws import Draws
from tps_sim.envs.gauss_markov import update_gauss_markov
from tps_sim.envs.physics import make_flock
from tps_sim.envs.sensing import update_observations
from tps_sim.envs.wind import update_wind
from tps_sim.model.settings.world import World

both_rates = pytest.mark.parametrize("rate", [120, 240])


def held(starts, rate=240, seed=0, vehicle="hummingbird", **world):
    """A flock that is never moved."""
    draws = Draws.for_world(World(**world), seed, len(starts))
    return make_flock(np.array(starts, float), Vehicle.named(vehicle), World(**world), rate, draws)


def gusts(starts, seconds, rate, **wind):
    """(T, n, 3), ten samples a second."""
    flock, _ = held(starts, rate, wind=wind)
    samples = []
    for step in range(seconds * rate):
        update_wind(flock.air, flock.state, flock.ground, step, rate, 0, len(starts))
        if step % (rate // 10) == 0:
            samples.append(flock.air.velocity.copy())
    return np.array(samples)


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


@both_rates
@pytest.mark.parametrize(
    ("level", "knots", "feet"),
    [("light", 15, 30), ("moderate", 30, 100), ("severe", 45, 300), ("natural", 20 / 0.514444, 50)],
)
def test_dryden_intensities_and_scale_lengths(rate, level, knots, feet):
    height = feet * 0.3048
    found = gusts(
        [(0, 0, height)] * 1500,
        8,
        rate,
        speed=20,
        direction=90,
        turbulence=level,
        correlation_length=0,
    )
    u, v, w = found[..., 1] - 20, found[..., 0], found[..., 2]
    sigma_w, factor = 0.1 * knots * 0.514444, 0.177 + 0.000823 * feet
    assert [x.std() for x in (u, v, w)] == pytest.approx(
        [sigma_w / factor**0.4] * 2 + [sigma_w], rel=0.05
    )
    assert w[0].std() == pytest.approx(sigma_w, rel=0.07)  # from the first moment
    assert abs(u.mean()) < 0.1 * sigma_w
    for lag in (3, 15):
        x_w = 20 * lag / 10 / height
        x_u = x_w * factor**1.2
        expected = [np.exp(-x_u), (1 - x_u / 2) * np.exp(-x_u), (1 - x_w / 2) * np.exp(-x_w)]
        assert [correlation(x[lag:], x[:-lag]) for x in (u, v, w)] == pytest.approx(
            expected, abs=0.03
        )


@both_rates
@pytest.mark.parametrize("length", [4, 20])
def test_neighbours_gusts_are_correlated_over_the_set_length(rate, length):
    starts = [(1000 * k + x, y, 10) for k in range(60) for x, y in ((0, 0), (2, 0), (6, 4))]
    w = gusts(starts, 40, rate, speed=20, turbulence="light", correlation_length=length)[..., 2]
    found = [correlation(w[:, 0::3], w[:, k::3]) for k in (1, 2)]
    assert found == pytest.approx(np.exp(-np.array([2, 10]) / length), abs=0.05)


def test_a_seed_gives_the_same_gusts_at_any_step_size():
    slow, quick = (gusts([(0, 0, 9)], 2, rate, speed=5, turbulence="light") for rate in (120, 960))
    np.testing.assert_array_equal(slow, quick)


@pytest.mark.parametrize("ground", [0.0, 300.0])
def test_the_log_profile_is_the_standards_and_is_measured_from_the_ground(ground):
    heights = np.array([0.5, 6.096, 100.0])
    starts = np.column_stack([[0, 5, 10], [0, 0, 0], ground + heights[::-1]])
    world = World(wind={"speed": 4, "direction": 90, "profile": "log"})
    draws = Draws.for_world(world, 0, 3)
    flock, _ = make_flock(
        starts, Vehicle.named("x500"), world, 240, draws, ground=np.full(3, ground)
    )
    expected = 4 * np.log(heights / 0.04572) / np.log(20 / 0.15)
    assert expected == pytest.approx([1.96, 4, 6.29], abs=0.01)
    assert flock.air.velocity[::-1, 1] == pytest.approx(expected)
    flock.state[:, 2] = ground + heights
    update_wind(flock.air, flock.state, flock.ground, 6, 240, 0, 3)
    assert flock.air.velocity[:, 1] == pytest.approx(expected)


def test_one_wind_given_at_two_heights_has_the_same_gusts():
    air = {"turbulence": "natural", "profile": "log"}
    at_100_m = 4 * np.log(100 / 0.04572) / np.log(20 / 0.15)
    low = gusts([(0, 0, 30)], 1, 240, speed=4, **air)
    assert gusts([(0, 0, 30)], 1, 240, speed=at_100_m, height=100, **air) == pytest.approx(low)


def test_a_wake_drifts_with_the_wind_at_its_own_height():
    def pushes(**wind):
        starts = [(0, 0, 60), *((x, 0, 58) for x in np.arange(0, 4, 0.25))]
        flock, pairs = held(starts, vehicle="x500", wind=wind)
        update_downwash(flock.wakes, pairs, flock.state, flock.bodies.thrust)
        return flock.wakes.push.copy()

    aloft = pushes(speed=2, profile="log")
    assert aloft == pytest.approx(pushes(speed=2 * np.log(60 / 0.04572) / np.log(20 / 0.15)))
    assert aloft.argmax() > pushes(speed=2).argmax()


@pytest.mark.parametrize(("height", "apart"), [(1, 1), (3, 1), (10, 1), (30, 3)])
def test_neighbours_gusts_differ_by_about_what_the_two_thirds_law_says(height, apart):
    starts = [(1000 * k, y, height) for k in range(400) for y in (0, apart)]
    u = gusts(starts, 30, 40, speed=10, turbulence="natural", profile="log")[..., 0]
    friction_velocity = 0.4 * 10 / np.log(20 / 0.15)
    dissipation = friction_velocity**3 / (0.4 * height)
    kolmogorov = np.sqrt(4 / 3 * 2.0 * (dissipation * apart) ** (2 / 3))
    assert 0.8 < (u[:, ::2] - u[:, 1::2]).std() / kolmogorov < 1.6


@pytest.mark.parametrize("engine", ["fast", "pybullet"])
def test_a_parked_drone_stays_on_its_pad_in_a_strong_natural_wind(engine):
    world = {"wind": {"speed": 15, "turbulence": "natural"}}
    env = SwarmEnv([(0, 0, 0)], "show-drone", world, engine=engine, ctrl_freq=1)
    env.reset(seed=0)
    for _ in range(5):
        env.step(np.zeros((1, 4)))
    assert env.pos[0] == pytest.approx([0, 0, 0], abs=0.01)
    env.close()


def position_errors(count, steps, rate, positioning):
    flock, _ = held([(0, 0, 50)] * count, rate, positioning=positioning)
    samples = []
    for step in range(1, steps + 1):
        samples.append(flock.sensors.observation - flock.state)
        update_observations(flock.sensors, flock.state, step, rate, 0, count)
    return np.array(samples)


@both_rates
@pytest.mark.parametrize(
    ("preset", "level", "vertical"),
    [("mocap", 0.0011, 0.0011), ("uwb", 0.1, 0.1), ("rtk", 0.01, 0.015), ("gnss", 1.5, 2.5)],
)
def test_positioning_presets_have_their_stated_accuracy(rate, preset, level, vertical):
    errors = position_errors(2000, rate // 2, rate, {"preset": preset, "shared": 0})
    for moment in (0, -1):
        assert errors[moment, :, :3].std(axis=0) == pytest.approx(
            [level, level, vertical], rel=0.07
        )


@both_rates
def test_noise_is_white_drift_is_slow_and_both_change_at_the_fix_rate(rate):
    noise = position_errors(500, 2 * rate, rate, {"noise": 0.1, "velocity_noise": 0.3, "rate": 5})
    assert np.count_nonzero(np.diff(noise[:, 0, 0])) == 9
    assert abs(correlation(noise[rate // 5 :, :, :3], noise[: -rate // 5, :, :3])) < 0.03
    assert noise[..., 10:13].std() == pytest.approx(0.3, rel=0.03)
    drift = position_errors(1000, 2 * rate, rate, {"drift": 1, "drift_time": 2, "rate": 10})[
        ..., :3
    ]
    assert correlation(drift[rate:], drift[:-rate]) == pytest.approx(np.exp(-0.5), abs=0.03)


def test_shared_drift_correlates_drones_and_leaves_the_total_unchanged():
    spec = {"drift": 2.0, "drift_time": 0.01, "shared": 0.7}
    errors = position_errors(3, 4000, 100, spec)[..., :3]
    assert errors.std() == pytest.approx(2.0, rel=0.03)
    assert correlation(errors[:, 0], errors[:, 1]) == pytest.approx(0.7, abs=0.03)
    assert abs(correlation(errors[..., 0], errors[..., 2])) < 0.05


@both_rates
def test_the_unmodelled_force_has_its_deviation_and_time_constant(rate):
    spec = {"acceleration": 0.6, "time": 2.0, "vertical_ratio": 0.5}
    flock, _ = held([(0, 0, 9)] * 3000, rate, unmodelled_force=spec)
    update_gauss_markov(flock.unmodelled, 0, rate, 0, 3000)
    first = flock.unmodelled.value / 0.5  # a Hummingbird's mass
    for step in range(1, rate + 1):
        update_gauss_markov(flock.unmodelled, step, rate, 0, 3000)
    later = flock.unmodelled.value / 0.5
    for moment in (first, later):
        assert moment.std(axis=0) == pytest.approx([0.6, 0.6, 0.3], rel=0.05)
    assert correlation(first, later) == pytest.approx(np.exp(-0.5), abs=0.03)
    assert abs(correlation(later[1:], later[:-1])) < 0.04


def test_the_velocity_drift_has_its_deviations_and_leaves_positions_exact():
    flock, _ = held([(0, 0, 9)] * 3000, 120, velocity_drift={"level": 0.1, "vertical": 0.3})
    first = flock.sensors.observation - flock.state
    for step in range(1, 157):
        update_observations(flock.sensors, flock.state, step, 120, 0, 3000)
    later = flock.sensors.observation - flock.state
    for moment in (first, later):
        assert moment[:, 10:13].std(axis=0) == pytest.approx([0.1, 0.1, 0.3], rel=0.05)
        assert not moment[:, :10].any()
    assert correlation(first[:, 12], later[:, 12]) == pytest.approx(np.exp(-1), abs=0.05)


NOISY = {
    "wind": {"turbulence": "light"},
    "positioning": "uwb",
    "unmodelled_force": {"acceleration": 0.1},
    "velocity_drift": {"vertical": 0.1},
    **dict.fromkeys(["start_jitter", "mass_spread", "thrust_spread"], 0.1),
}
STEADY = {"wind": {"speed": 3}, "latency": 0.1, "downwash": True, "ground_effect": True}


@pytest.mark.parametrize(
    ("key", "value", "random"),
    [(*item, True) for item in NOISY.items()] + [(*item, False) for item in STEADY.items()],
)
def test_a_world_lists_each_disturbance_with_what_switches_it_off(key, value, random):
    given = {"downwash": False, "ground_effect": False, key: value}
    world = World(**given)
    assert (list(world.disturbances), world.is_random) == ([f"world.{key}"], random)
    assert World(**given | {key: world.disturbances[f"world.{key}"]}).disturbances == {}


def test_no_setting_of_a_world_is_left_out_of_that_list():
    assert set(World.model_fields) == {*NOISY, *STEADY, "seed", "redraws", "noise_scale"}
