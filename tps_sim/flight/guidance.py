"""What each drone is told: the plan by its own clock, and when to keep its motors off."""

from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Bools, Floats, Ints, Reference
from tps_sim.envs.noise import CLOCKS, generator
from tps_sim.kernels.columns import columns
from tps_sim.kernels.jit import kernel
from tps_sim.kernels.vectors import norm2, rows, store
from tps_sim.model.trajectories import Curves, Trajectories, later_piece, reference_of

TOUCHDOWN = 0.005  # m; this low, a drone whose plan is on the ground cuts its motors
SINK_SPEED = 0.3  # m/s at which it comes down until then, whatever height it believes it has


class Guidance(NamedTuple):
    """The trajectories' arrays, and what follows from them at one moment.

    Attributes:
        pieces: (n, 2), the piece that each drone is in by its own clock, and by the true one.
        lateness: (n,), each clock's offset.
        setpoint: What the controllers get.
        planned: (n, 3), where the plan has the drones by the true clock.
        resting: (n,), on the ground with the motors off.
    """

    starts: Floats
    curves: Curves
    pieces: Ints
    lateness: Floats
    setpoint: Reference
    planned: Floats
    resting: Bools


def make_guidance(flown: Trajectories, jitter: float, seed: int) -> Guidance:
    n = len(flown.names)
    return Guidance(
        flown.starts,
        flown.curves,
        np.repeat(flown.curves.first_piece[:-1, None], 2, axis=1),
        jitter * generator(seed, CLOCKS).normal(size=n),
        Reference(*map(columns, np.zeros((3, n, 3)))),
        np.zeros((n, 3)),
        np.zeros(n, bool),
    )


@kernel
def guide(
    g: Guidance, heights: Floats, observation: Floats, t: float, begin: int, end: int
) -> None:
    """Bring drones `begin` to `end` up to time t. Column 2 of `heights` is the true z."""
    for i in rows(begin, end):
        late = g.lateness[i]
        g.pieces[i, 0] = later_piece(g.curves, i, g.pieces[i, 0], t - late)
        position, velocity, acceleration = reference_of(g.curves, i, g.pieces[i, 0], t - late)
        planned = position
        if late:
            g.pieces[i, 1] = later_piece(g.curves, i, g.pieces[i, 1], t)
            planned = reference_of(g.curves, i, g.pieces[i, 1], t)[0]
        parked = position[2] <= 0.0 and norm2(velocity) + norm2(acceleration) == 0.0
        g.resting[i] = parked and (g.resting[i] or heights[i, 2] < TOUCHDOWN)
        if parked and not g.resting[i]:
            position = position[0], position[1], observation[i, 2] - 0.05
            velocity = 0.0, 0.0, -SINK_SPEED
        store(g.planned, i, 0, planned)
        store(g.setpoint.position, i, 0, position)
        store(g.setpoint.velocity, i, 0, velocity)
        store(g.setpoint.acceleration, i, 0, acceleration)


@kernel
def cut_motors(resting: Bools, rpm: Floats, begin: int, end: int) -> None:
    for i in rows(begin, end):
        if resting[i]:
            rpm[i, 0] = rpm[i, 1] = rpm[i, 2] = rpm[i, 3] = 0.0
