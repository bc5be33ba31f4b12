"""Where the drones are, and how they move, when a fault may strike.

That is taken from flights of the show in wind from four sides, so it includes lag, overshoot and
the firmware's own take-off and landing.
"""

import math
from contextlib import closing
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Floats, Progress
from tps_sim.errors import InputError
from tps_sim.flight.loop import create_flight, fly_to_end
from tps_sim.flight.setup import set_up
from tps_sim.model.findings import Findings
from tps_sim.model.ground import Ground
from tps_sim.model.show import Show
from tps_sim.monitoring.samples import DIVERGED_DISTANCE, Samples
from tps_sim.scenarios.schema import Scenario

DEVIATIONS = 3.5  # standard deviations of every random effect that a footprint holds
WIND_SIDES = 4
HALF_RANGE_OF_FOUR = 1.12  # the RMS of half the range of four normal draws, in deviations
SAMPLE_TIME, MAX_SAMPLES = 0.1, 2_000_000  # s; drone-samples, past which they are farther apart


class FlownStates(NamedTuple):
    """Each drone's motion at each sampled time, and how far other flights may differ from it.

    Attributes:
        motion: (times, drones, 6), the position and the velocity: midway between the flights'.
        margin: (times, drones, 6), on each of those.
        acceleration: (times, drones), level.
        floor: The z of the ground.
        highest_pad: The height above that of the highest pad that a drone starts from.
        findings: Those of each flight.
    """

    times: Floats
    motion: Floats
    margin: Floats
    acceleration: Floats
    floor: float
    highest_pad: float
    findings: list[Findings]


def fly_in_all_winds(scenario: Scenario, show: Show, progress: Progress) -> FlownStates:
    """Fly the show on the fast engine with the wind from four sides, each time with a new seed.

    The sides are those of the axes, so that the margins on x and y hold a drone's whole offset.
    """
    world, flights = scenario.world, []
    count = WIND_SIDES if world.wind.speed or world.is_random else 1
    for k in range(count):
        progress(k, count + 1)
        wind = world.wind.model_copy(update={"direction": 360 * k / count})
        changes = {"world": world.model_copy(update={"wind": wind}), "faults": []}
        seed = (scenario.disturbance_seed + k) % 2**63
        flights.append(_fly(scenario.model_copy(update=changes), show, seed))
    progress(count, count + 1)

    step = float(np.diff(flights[0].times[:2])[0])
    first = min(flight.times[0] for flight in flights)
    times = np.arange(first, max(flight.times[-1] for flight in flights) + step / 2, step)
    low = high = _motion_at(flights[0], times)
    for flight in flights[1:]:
        motion = _motion_at(flight, times)
        low, high = np.minimum(low, motion), np.maximum(high, motion)
    motion, half_range = (low + high) / 2, (high - low) / 2

    ground = flights[0].ground
    steady = np.ones(motion.shape[1], bool)
    steady[[loss.drone for flight in flights for loss in flight.findings.lost]] = False
    aloft = (motion[..., 2] > ground.floor + scenario.vehicle.span) & (steady | ~steady.any())
    squares = (half_range[aloft] ** 2).sum(axis=0, dtype=float) / max(aloft.sum(), 1)
    margin = np.maximum(half_range, DEVIATIONS * np.sqrt(squares) / HALF_RANGE_OF_FOUR, dtype="f4")
    margin[..., :3] = np.maximum(margin[..., :3], _drift(scenario))  # too slow to show in flights
    change = abs(np.gradient(motion, axis=0))
    margin += change / 2  # for the moments between two samples
    acceleration = np.hypot(change[..., 3], change[..., 4]) / step
    findings = [flight.findings for flight in flights]
    highest_pad = float(np.nanmax(ground.pads[:, 0, 2], initial=ground.floor)) - ground.floor
    return FlownStates(times, motion, margin, acceleration, ground.floor, highest_pad, findings)


def _drift(scenario: Scenario) -> Floats:
    """Return the margin on x, y and z for the slow error of the positioning."""
    fix = scenario.world.positioning
    return (
        DEVIATIONS * scenario.world.noise_scale * fix.drift * np.array([1, 1, fix.vertical_ratio])
    )


class _Flight(NamedTuple):
    """One flight's sampled positions, (times, drones, 3), with its ground and its findings."""

    times: Floats
    positions: Floats
    ground: Ground
    findings: Findings


def _fly(scenario: Scenario, show: Show, seed: int) -> _Flight:
    """Fly once, and return the drones' positions at evenly spaced times."""
    flown, setup = show.trajectories, set_up(scenario, show, seed)
    seconds = max(SAMPLE_TIME, (flown.end - flown.begin) * len(flown.names) / MAX_SAMPLES)
    stride, times, positions = math.ceil(seconds * setup.rate), [], []

    def keep(first: int, samples: Samples, _: Floats) -> None:
        some = slice(-first % stride, None, stride)
        times.append(samples.times[some].copy())
        positions.append(samples.table[some, :, :3].astype("f4"))

    with closing(create_flight(setup, "fast")) as flight:
        (findings,) = fly_to_end(setup, flight, keep)
    places = np.concatenate(positions)
    if not (abs(places) < DIVERGED_DISTANCE).all():
        raise InputError(
            "the flight diverges, so it has no footprint; `tps-sim run` tells which drones do"
        )
    return _Flight(np.concatenate(times), places, setup.shared.ground, findings)


def _motion_at(flight: _Flight, times: Floats) -> Floats:
    """Return a flight's positions and velocities, (times, drones, 6), at the nearest samples."""
    step = flight.times[1] - flight.times[0]
    rows = np.rint((times - flight.times[0]) / step).astype(int).clip(0, len(flight.times) - 1)
    velocities = np.gradient(flight.positions, float(step), axis=0)
    return np.concatenate([flight.positions[rows], velocities[rows]], axis=2)
