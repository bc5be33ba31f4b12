"""The random numbers: their redraws, their scale, and those of a subset of the drones."""

import itertools
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import kstest

import tps_sim
from tps_sim import controllers, envs, flight
from tps_sim.envs.draws import BUILD, GUSTS, Draws, TrialSpec
from tps_sim.envs.noise import KEY, STREAM_KEY, TICK_KEY, fill_normals, update_tick_keys
from tps_sim.kernels.columns import zero_columns

REDRAWS = ((11, 0.3), (12, 0.2))


def drawn(draws, tick, pairs=1):
    """Return the numbers of each row's tick key."""
    noise, out = draws.noise(GUSTS), zero_columns(draws.count, 2 * pairs)
    update_tick_keys(noise, tick, 0, draws.count)
    noise.table[:, KEY] = noise.table[:, TICK_KEY]
    fill_normals(noise, tick == 0, pairs, out, 0, draws.count)
    return out


@pytest.mark.parametrize(
    ("numbers", "correlation"),
    [
        (lambda draws: draws.fixed(BUILD), 0.7 * 0.8),
        (lambda draws: drawn(draws, 5)[:, 0], 0.7 * 0.8),
        (lambda draws: drawn(draws, 0)[:, 0], (0.7 * 0.8) ** 2),  # it is both replaced and blended
    ],
)
def test_redrawn_numbers_are_still_standard_normal_and_near_the_old(numbers, correlation):
    old, new = (
        numbers(Draws([TrialSpec(seed, redraws) for seed in range(2000)], 1))
        for redraws in ((), REDRAWS)
    )
    assert kstest(new, "norm").pvalue > 0.01
    assert np.corrcoef(old, new)[0, 1] == pytest.approx(correlation, abs=0.06)


def test_a_subset_has_the_numbers_that_its_drones_have_in_the_flock():
    part, whole = Draws([TrialSpec(7, REDRAWS, (4, 1))], 6), Draws([TrialSpec(7, REDRAWS)], 6)
    assert (part.fixed(BUILD, 2) == whole.fixed(BUILD, 2)[[4, 1]]).all()


def test_a_noise_scale_of_two_is_every_random_disturbance_doubled():
    def tracking_errors(turbulence, size, noise_scale):
        world = {
            "wind": {"speed": 2, "turbulence": turbulence},
            "positioning": dict.fromkeys(["noise", "drift", "velocity_noise"], 0.01 * size),
            "unmodelled_force": {"acceleration": 0.1 * size},
            **dict.fromkeys(["start_jitter", "mass_spread", "thrust_spread"], 0.01 * size),
            "noise_scale": noise_scale,
        }
        scenario = {"starts": [[0, 0, 5]], "targets": [[1, 0, 5]], "vehicle": "x500"}
        scenario = tps_sim.load_scenario(scenario | {"world": world})
        return tps_sim.fly(scenario, tps_sim.plan(scenario), engine="fast").summary.tracking_errors

    scaled = tracking_errors("light", 1, 2)
    assert scaled == pytest.approx(tracking_errors("moderate", 2, 1), rel=1e-6)
    assert scaled != pytest.approx(tracking_errors("light", 1, 1), rel=0.1)


def test_no_disturbance_draws_numbers_that_the_scale_and_the_redraws_would_miss():
    own_numbers = re.compile(r"\b_normals_from\(|\bDraws\(|\brandom\.\w")
    offenders = [
        path.name
        for package in (controllers, envs, flight)
        for path in Path(package.__file__).parent.rglob("*.py")
        if own_numbers.search(path.read_text(encoding="utf-8"))
    ]
    assert sorted(offenders) == ["draws.py", "noise.py", "setup.py"]


def splitmix(key, counter):
    z = (key + (counter + 1) * 0x9E3779B97F4A7C15) % 2**64
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        z = (z ^ z >> shift) * factor % 2**64
    return z ^ z >> 31


def polar(key):
    for k in itertools.count(0, 2):
        u, v = ((splitmix(key, k + j) % 2**52 + 0.5) / 2**51 - 1 for j in (0, 1))
        if (squared := u * u + v * v) < 1:
            break
    return [each * math.sqrt(-2 * math.log(squared) / squared) for each in (u, v)]


def test_numbers_drawn_in_lanes_are_those_of_plain_python():
    assert splitmix(0, 0) == 0xE220A8397B1DCDAF  # SplitMix64's first number from the seed 0
    draws = Draws([TrialSpec(seed) for seed in range(501)], 1, scale=1.7)
    keys = [splitmix(key, 9) for key in draws.noise(GUSTS).table[:, STREAM_KEY].tolist()]
    plain = [polar(splitmix(key, 0)) + polar(splitmix(key, 1)) for key in keys]
    np.testing.assert_allclose(drawn(draws, 9, pairs=2), 1.7 * np.array(plain), rtol=1e-14)


def test_a_seed_and_its_redraws_give_the_flight_that_they_gave_in_0_2_0():
    world = {
        "wind": {"speed": 4, "turbulence": "moderate", "profile": "uniform"},
        "unmodelled_force": {"acceleration": 0.3},
        **{"positioning": "gnss", "latency": 0.01, "seed": 5, "redraws": REDRAWS},
        **dict.fromkeys(["start_jitter", "mass_spread", "thrust_spread"], 0.03),
    }
    ends = {"starts": [[0, 0, 20], [9, 0, 20]], "targets": [[2, 0, 22], [11, 0, 22]]}
    scenario = tps_sim.load_scenario(ends | {"vehicle": "x500", "world": world})
    flown = tps_sim.fly(scenario, tps_sim.plan(scenario), engine="fast")
    then = [[0.78537346, 1.14135377, 21.30640035], [10.49689041, 1.41890596, 18.40383672]]
    np.testing.assert_allclose(flown.log.position[60], then, atol=1e-7)
