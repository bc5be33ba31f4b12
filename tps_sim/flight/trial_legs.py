"""Fly sample legs under many sets of limits at once, and measure how closely each is followed."""

import math
from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.common.text import default_names
from tps_sim.flight.loop import create_flight
from tps_sim.flight.setup import set_up, with_engine_defaults
from tps_sim.model.criteria import Criteria
from tps_sim.model.pieces import curves_of_legs
from tps_sim.model.profile import speed_profile
from tps_sim.model.settings.world import UnmodelledForce, Wind, World
from tps_sim.model.show import Show
from tps_sim.model.trajectories import Trajectories
from tps_sim.monitoring.samples import PLANNED
from tps_sim.scenarios.schema import Scenario

HEIGHT, SPACING = 2_000.0, 100.0  # m; clear of the ground, and of each other
SETTLE_TIME = 4.0  # s of hovering before the first leg, and after the last
CRUISE_TIME = 3.0  # s


class LegLimits(NamedTuple):
    """The limits of a drone that flies along an axis and back, with a speed for each way."""

    speed: float
    return_speed: float
    acceleration: float
    jerk: float

    def duration(self, length: float) -> float:
        """Return the time that it takes to fly `length` metres out and back, s."""
        rates = self.acceleration, self.acceleration, self.jerk
        speeds = self.speed, self.return_speed
        return sum(speed_profile(length, speed, *rates).duration for speed in speeds)


def tracking_errors(
    scenario: Scenario, candidates: Sequence[LegLimits], axis: Floats, headwind: float
) -> Floats:
    """Return the worst tracking error that sample legs cause under each of the candidate limits.

    The scenario's vehicle and controller fly them along `axis`, in a steady wind towards -x, with
    its latency but no other disturbance. The error of a drone that only hovers is subtracted.
    """
    starts = np.array([[0.0, SPACING * k, HEIGHT] for k in range(len(candidates) + 1)])
    hovering = np.zeros(1), np.pad(starts[-1:, None], ((0, 0), (0, 3), (0, 0)))
    each = [_sample_legs(*pair, axis) for pair in zip(starts[:-1], candidates, strict=True)]
    begins, pieces = zip(*each, hovering, strict=True)
    flown = Trajectories(
        tuple(default_names(len(starts))),
        np.cumsum([0, *map(len, begins)]),
        np.concatenate(begins),
        np.concatenate(pieces),
    )
    wind = Wind(speed=min(headwind, 100.0), direction=180)
    latency, no_force = scenario.world.latency, UnmodelledForce(acceleration=0)
    trial = Scenario(
        starts=starts.tolist(),
        targets=flown.targets.tolist(),
        vehicle=scenario.vehicle,
        controller=scenario.controller,
        world=World(wind=wind, latency=latency, unmodelled_force=no_force, downwash=False),
        simulation=scenario.simulation.model_copy(update={"aviary_physics": None}),
    )
    setup = set_up(with_engine_defaults(trial, "fast"), Show(flown, "plan", Criteria(r_col=1.0)))
    worst = np.zeros(len(candidates))
    with closing(create_flight(setup, "fast")) as flight:
        for _, samples, _ in flight.until(setup.trials[0].steps_until(SETTLE_TIME)):
            errors = samples.table[:, :, :3] - samples.table[:, :, PLANNED : PLANNED + 3]
            caused = np.linalg.norm(errors[:, :-1] - errors[:, -1:], axis=2)
            worst = np.maximum(worst, caused.max(axis=0))
    return np.nan_to_num(worst, nan=math.inf)


def _sample_legs(start: Floats, limits: LegLimits, axis: Floats) -> tuple[Floats, Floats]:
    """Return the begins and coefficients of three legs: out, back, and out with no cruise."""
    out, back, acceleration, jerk = limits
    legs, here, depart = [], start, SETTLE_TIME
    for speed, cruise in ((out, CRUISE_TIME), (-back, CRUISE_TIME), (out, 0.0)):
        rates = abs(speed), acceleration, acceleration
        speeding_up = speed_profile(1e9, *rates, jerk).cruise_at
        here = here + axis * speed * (speeding_up + cruise)
        legs.append([*here, depart, *rates])
        depart += 2 * speeding_up + cruise + 1e-6
    curves = curves_of_legs(start[None], np.array([0, len(legs)]), np.array(legs), jerk)
    return curves.begins, curves.coefficients
