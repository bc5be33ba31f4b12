"""What each drone is told: the plan by its own clock, and when to keep its motors off."""

from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Bools, Floats, Ints, Reference
from tps_sim.envs.noise import CLOCKS, generator
from tps_sim.kernels.columns import columns
from tps_sim.kernels.jit import kernel
from tps_sim.kernels.vectors import norm2, rows, store
from tps_sim.model.plan import Plan
from tps_sim.model.profile import reference_of

TOUCHDOWN = 0.005  # m; this low, a drone whose plan is on the ground cuts its motors
SINK_SPEED = 0.3  # m/s at which it comes down until then, whatever height it believes it has


class Guidance(NamedTuple):
    """The plan's arrays, and what follows from them at one moment.

    Attributes:
        lateness: (n,), each clock's offset.
        setpoint: What the controllers get.
        planned: (n, 3), where the plan has the drones by the true clock.
        resting: (n,), on the ground with the motors off.
    """

    starts: Floats
    first_leg: Ints
    table: Floats
    lateness: Floats
    setpoint: Reference
    planned: Floats
    resting: Bools


def make_guidance(plan: Plan, jitter: float, seed: int) -> Guidance:
    n = len(plan.starts)
    return Guidance(
        plan.starts,
        plan.first_leg,
        plan.leg_table,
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
        position, velocity, acceleration = reference_of(g.starts, g.first_leg, g.table, i, t - late)
        planned = reference_of(g.starts, g.first_leg, g.table, i, t)[0] if late else position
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
