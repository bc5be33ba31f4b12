"""What each drone is told: the plan by its own clock, and when to keep its motors off."""

import math
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Bools, Floats, Ints, Reference
from tps_sim.flight.ground import ON_GROUND, PAD_REACH, STILL, Ground
from tps_sim.kernels.columns import columns
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.vectors import ZERO, Vec, load, norm2, rows, store, sub
from tps_sim.model.trajectories import Curves, later_piece, reference_of
from tps_sim.monitoring.samples import GROUND, PLANNED

TOUCHDOWN = 0.005  # m; this low, a drone whose plan is on the ground cuts its motors
SINK_SPEED = 0.3  # m/s at which it comes down until then, whatever height it believes it has
# How far below itself it is sent meanwhile, m: with that speed, or if it follows positions alone.
LEAD, LEAD_ALONE = 0.05, 0.3
UNHURRIED = 0.05  # m/s^2; a reference that speeds up less than this is still at rest


class Guidance(NamedTuple):
    """The trajectories' arrays, and what follows from them at one moment.

    Attributes:
        drones: (n,), which drone of the curves and the pads each row is.
        pieces: (n, 2), the piece that each drone is in by its own clock, and by the true one.
        lateness: (n,), each clock's offset.
        setpoint: What the controllers get.
        resting: (n,), on the ground with the motors off.
    """

    curves: Curves
    ground: Ground
    drones: Ints
    pieces: Ints
    lateness: Floats
    setpoint: Reference
    resting: Bools
    lead: float


def make_guidance(
    curves: Curves, ground: Ground, drones: Ints, lateness: Floats, follows_velocity: bool
) -> Guidance:
    n = len(drones)
    setpoint = columns(np.zeros((n, 9)))
    return Guidance(
        curves,
        ground,
        drones,
        curves.first_piece[drones].repeat(2).reshape(n, 2),
        lateness,
        Reference(setpoint[:, :3], setpoint[:, 3:6], setpoint[:, 6:]),
        np.zeros(n, bool),
        LEAD if follows_velocity else LEAD_ALONE,
    )


@kernel
def guide(
    g: Guidance,
    state: Floats,
    observation: Floats,
    ground: Floats,
    t: float,
    sample: Floats,
    begin: int,
    end: int,
) -> None:
    """Bring drones `begin` to `end` up to time t, and fill PLANNED and GROUND in their sample.

    Column 2 of `state` is the true z. `ground` is the engine's, and is kept up to date here.
    """
    for i in rows(begin, end):
        drone, late = max(g.drones[i], 0), g.lateness[i]
        g.pieces[i, 0] = later_piece(g.curves, drone, g.pieces[i, 0], t - late)
        position, velocity, acceleration = reference_of(g.curves, drone, g.pieces[i, 0], t - late)
        planned = position
        if late:
            g.pieces[i, 1] = later_piece(g.curves, drone, g.pieces[i, 1], t)
            planned = reference_of(g.curves, drone, g.pieces[i, 1], t)[0]
        if len(g.ground.pads):
            ground[i] = _ground_under(g.ground, drone, position)
        parked = position[2] - ground[i] <= ON_GROUND and _at_rest(velocity, acceleration)
        g.resting[i] = parked and (g.resting[i] or state[i, 2] - ground[i] < TOUCHDOWN)
        if parked:
            z, sink = (ground[i], 0.0) if g.resting[i] else (observation[i, 2] - g.lead, SINK_SPEED)
            position, velocity, acceleration = (
                (position[0], position[1], z),
                (0.0, 0.0, -sink),
                ZERO,
            )
        store(g.setpoint.position, i, 0, position)
        store(g.setpoint.velocity, i, 0, velocity)
        store(g.setpoint.acceleration, i, 0, acceleration)
        store(sample, i, PLANNED, planned)
        sample[i, GROUND] = ground[i]


@inlined
def _at_rest(velocity: Vec, acceleration: Vec) -> bool:
    return norm2(velocity) < STILL**2 and norm2(acceleration) < UNHURRIED**2


@inlined
def _ground_under(ground: Ground, drone: int, reference: Vec) -> float:
    """It goes by the reference, so a drone that misses its pad lands on ground of that height."""
    nearest, height = math.inf, ground.floor
    for which in range(2):
        pad = load(ground.pads[drone], which, 0)
        x, y, z = offset = sub(reference, pad)
        if x * x + y * y <= PAD_REACH**2 and z >= -PAD_REACH and norm2(offset) < nearest:
            nearest, height = norm2(offset), pad[2]
    return height


@kernel
def cut_motors(resting: Bools, rpm: Floats, begin: int, end: int) -> None:
    for i in rows(begin, end):
        if resting[i]:
            rpm[i, 0] = rpm[i, 1] = rpm[i, 2] = rpm[i, 3] = 0.0
