"""When a flight begins, and where and how fast its drones are then."""

import math
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Bools, Floats, Ints
from tps_sim.flight.ground import ON_GROUND, STILL, Ground, first_velocities
from tps_sim.model.joints import evaluated
from tps_sim.model.trajectories import Curves, Trajectories


class Beginning(NamedTuple):
    """The first sample is at `step / rate`. The arrays are about the drones that are flown.

    Attributes:
        curves: The whole show's, as they are flown.
        starts: (n, 3).
        velocities: (n, 3).
        ground: (n,), the z at which each drone would stand.
    """

    step: int
    curves: Curves
    starts: Floats
    velocities: Floats
    ground: Floats


def beginning_of(
    flown: Trajectories, ground: Ground, drones: Ints, lateness: Floats, rate: int
) -> Beginning:
    """`lateness` is of every drone's clock, whether it is among `drones` or not."""
    heights = ground_at_start(flown, ground)
    moving = begins_in_motion(flown, heights) & (
        flown.begins[flown.first_piece[:-1]] == flown.begin
    )
    if moving.any():  # there is no waiting for the earliest clock: each drone is where its own says
        step = math.ceil(flown.begin * rate)
        curves = (
            _with_lead_in(flown, moving, lateness.max()) if lateness.max() > 0 else flown.curves
        )
        starts, velocities = _states_at(curves, drones, step / rate - lateness[drones])
    else:
        step = math.floor((flown.begin + min(0.0, lateness.min())) * rate)
        curves, starts, velocities = flown.curves, flown.starts[drones], np.zeros((len(drones), 3))
    heights = heights[drones]
    stands = starts[:, 2] <= heights + ON_GROUND
    starts[stands, 2], velocities[stands] = heights[stands], 0.0
    return Beginning(step, curves, starts, velocities, heights)


def ground_at_start(flown: Trajectories, ground: Ground) -> Floats:
    if not len(ground.pads):
        return np.zeros(len(flown.names))
    return np.nan_to_num(ground.pads[:, 0, 2], nan=ground.floor)


def begins_in_motion(flown: Trajectories, ground: Floats) -> Bools:
    """In the air, with a velocity from the first moment."""
    fast = (first_velocities(flown) ** 2).sum(axis=1) > STILL**2
    return fast & (flown.starts[:, 2] > ground + ON_GROUND)


def _with_lead_in(flown: Trajectories, moving: Bools, seconds: float) -> Curves:
    """A drone whose clock is late has yet to reach its start, and comes straight at it."""
    first, seconds = flown.first_piece[:-1][moving], seconds + 1.0
    lead_in = np.zeros((len(first), *flown.coefficients.shape[1:]))
    lead_in[:, 1] = first_velocities(flown)[moving]
    lead_in[:, 0] = flown.starts[moving] - seconds * lead_in[:, 1]
    return Curves(
        flown.first_piece + np.append(0, np.cumsum(moving)),
        np.insert(flown.begins, first, flown.begin - seconds),
        np.insert(flown.coefficients, first, lead_in, axis=0),
    )


def _states_at(curves: Curves, drones: Ints, times: Floats) -> tuple[Floats, Floats]:
    """Each drone's position and velocity at its own time, which is near its first piece."""
    pieces, last = curves.first_piece[drones], curves.first_piece[drones + 1] - 1
    while (
        passed := (pieces < last) & (curves.begins[np.minimum(pieces + 1, last)] <= times)
    ).any():
        pieces = pieces + passed
    coefficients, elapsed = curves.coefficients[pieces], times - curves.begins[pieces]
    velocities = evaluated(coefficients, elapsed, 1) * (elapsed >= 0)[:, None]
    return evaluated(coefficients, elapsed.clip(0), 0), velocities
