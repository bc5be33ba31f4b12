"""Turbulence, positioning and downwash against their stated statistics and shapes."""

import numpy as np
import pytest

from tps_sim import Vehicle
from tps_sim.envs.downwash import update_downwash, wake_share
from tps_sim.envs.physics import make_flock
from tps_sim.envs.sensing import sense
from tps_sim.envs.wind import blow
from tps_sim.model.settings.world import World

both_rates = pytest.mark.parametrize("rate", [120, 240])


def held(starts, rate=240, seed=0, vehicle="hummingbird", **world):
    """A flock that is never moved."""
    return make_flock(np.array(starts, float), Vehicle.named(vehicle), World(**world), rate, seed)


def gusts(starts, seconds, rate, **wind):
    """(T, n, 3), ten samples a second."""
    flock, _ = held(starts, rate, wind=wind)
    samples = []
    for step in range(seconds * rate):
        blow(flock.air, flock.state, step, rate, 0, len(starts))
        if step % (rate // 10) == 0:
            samples.append(flock.air.velocity.copy())
    return np.array(samples)


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


@both_rates
@pytest.mark.parametrize(
    ("level", "knots", "feet"), [("light", 15, 30), ("moderate", 30, 100), ("severe", 45, 300)]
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


def position_errors(count, steps, rate, positioning):
    flock, _ = held([(0, 0, 50)] * count, rate, positioning=positioning)
    samples = []
    for step in range(1, steps + 1):
        samples.append(flock.sensors.observation - flock.state)
        sense(flock.sensors, flock.state, step, rate, 0, count)
    return np.array(samples)


@both_rates
@pytest.mark.parametrize(
    ("preset", "level", "vertical"),
    [("mocap", 0.0011, 0.0011), ("uwb", 0.1, 0.1), ("rtk", 0.01, 0.015), ("gnss", 1.5, 2.5)],
)
def test_positioning_presets_have_their_stated_accuracy(rate, preset, level, vertical):
    errors = position_errors(2000, rate // 2, rate, preset)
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


def test_downwash_is_bounded_continuous_and_zero_at_equal_height():
    aside, drop = np.linspace(0, 1.5, 151), np.linspace(0, 4, 401)
    share = np.array([[wake_share((x, 0.0, z)) for x in aside] for z in drop])
    assert share.max() < 0.35
    assert not share[[0, -1]].any()
    assert not share[:, -1].any()
    assert abs(np.diff(share, axis=0)).max() < 0.01
    assert abs(np.diff(share, axis=1)).max() < 0.04
    assert wake_share((0.3, 0.0, 0.01)) == 0  # where the published fit gives 62 weights


def pushes(starts, vehicle):
    flock, pairs = held(starts, vehicle=vehicle)
    update_downwash(flock.wakes, pairs, flock.state, flock.bodies.thrust)
    return flock.wakes.push / Vehicle.named(vehicle).weight


def test_downwash_scales_with_the_vehicle_and_needs_turning_rotors():
    size = Vehicle.named("x500").span / Vehicle.named("crazyflie").span
    starts = np.array([(0, 0, 1), (0.05, 0, 2.2)])
    assert pushes(starts * size, "x500") == pytest.approx(pushes(starts, "crazyflie"))
    assert pushes([(0, 0, 1 + 0.3 * k) for k in range(12)], "crazyflie").max() == pytest.approx(0.5)
    flock, pairs = held(starts, vehicle="crazyflie")
    update_downwash(flock.wakes, pairs, flock.state, np.zeros(2))
    assert not flock.wakes.push.any()


def test_the_list_of_wake_pairs_misses_none():
    rng = np.random.default_rng(0)
    flock, pairs = held(rng.uniform(5, 13, (90, 3)), vehicle="crazyflie")
    velocity, weight = rng.normal(size=(90, 3)), Vehicle.named("crazyflie").weight
    for _ in range(25):
        flock.state[:, :3] += 0.02 * velocity
        pairs = update_downwash(flock.wakes, pairs, flock.state, flock.bodies.thrust)
    points = flock.state[:, :3]
    expected = [
        sum(wake_share(tuple(up - low)) for up in points if up[2] > low[2]) for low in points
    ]
    assert flock.wakes.push / weight == pytest.approx(np.minimum(expected, 0.5))
    assert np.count_nonzero(expected) > 10
