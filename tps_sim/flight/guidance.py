"""Computes each drone's setpoint by its own clock, lands it, and cuts its motors when parked."""

import math
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Floats, Ints, Reference
from tps_sim.envs.forces import FOOT_SPREAD
from tps_sim.flight.cursor import (
    ACCELERATION,
    DRONE,
    POSITION,
    VELOCITY,
    advance_cursor,
    advance_positions,
    make_cursor,
)
from tps_sim.flight.initial_state import InitialState
from tps_sim.kernels.columns import as_columns, zero_columns
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.lanes import anywhere, is_below, rows_of, simd_rows, where
from tps_sim.kernels.vectors import ZERO, load, norm2, rows, store
from tps_sim.model.ground import ON_GROUND, REST_SPEED, Ground, ground_under
from tps_sim.model.state import QUATERNION
from tps_sim.model.trajectories import Curves
from tps_sim.model.vehicle import Vehicle
from tps_sim.monitoring.samples import EXCUSE, FOLLOWING, GROUND, PLANNED

TOUCHDOWN = 0.005  # m; with a foot this low, a drone whose plan is on the ground cuts its motors
SINK_SPEED = 0.3  # m/s at which it comes down until then, whatever height it believes it has
# m below a landing drone that its setpoint is put, for controllers with and without velocity input.
SINK_OFFSET, SINK_OFFSET_POSITION_ONLY = 0.05, 0.3
REST_ACCELERATION = 0.05  # m/s^2; a reference that speeds up less than this is still at rest


class Guidance(NamedTuple):
    """The state of guidance: the trajectories, and each drone's current setpoint.

    Attributes:
        first_step: (n,), the physics step, counted from t = 0, at which each drone's trial begins.
        now: (n,), the true time in that trial.
        own: A cursor by each drone's own clock.
        true: A cursor by the true clock, with positions only. Without `jittered` it is `own`.
        setpoint: What the controllers get: a view of `own`.
        resting: (n,), 1 on the ground with the motors off, and else 0.
        lead: How far below a landing drone its setpoint is put, in m.
        foot: How far to the side of the centre a foot is, at the least.
    """

    curves: Curves
    ground: Ground
    rate: int
    first_step: Floats
    now: Floats
    own: Floats
    true: Floats
    jittered: bool
    setpoint: Reference
    resting: Floats
    lead: float
    foot: float


def make_guidance(
    initial: InitialState,
    rate: int,
    ground: Ground,
    drones: Ints,
    lateness: Floats,
    vehicle: Vehicle,
    follows_velocity: bool,
) -> Guidance:
    """Return the initial guidance state for these drones, with clocks `lateness` seconds late."""
    curves = initial.curves
    own, jittered = make_cursor(curves, drones, lateness), bool(np.count_nonzero(lateness))
    return Guidance(
        curves,
        ground,
        rate,
        as_columns(initial.steps),
        zero_columns(len(drones)),
        own,
        make_cursor(curves, drones, 0.0) if jittered else own,
        jittered,
        Reference(*(own[:, first : first + 3] for first in (POSITION, VELOCITY, ACCELERATION))),
        zero_columns(len(drones)),
        SINK_OFFSET if follows_velocity else SINK_OFFSET_POSITION_ONLY,
        FOOT_SPREAD * vehicle.span,
    )


def with_own_clocks(g: Guidance, drones: Ints) -> Guidance:
    """Return new guidance in which a drone's clock may be set back without moving the true one."""
    return g._replace(true=make_cursor(g.curves, drones, 0.0), jittered=True)


@kernel
def guide(
    g: Guidance,
    state: Floats,
    observation: Floats,
    ground: Floats,
    steps: int,
    sample: Floats,
    begin: int,
    end: int,
) -> None:
    """Update the setpoints of drones `begin` to `end`, so many steps into the flight.

    Also fills PLANNED, GROUND and EXCUSE in their sample.

    Column 2 of `state` is the true z. `ground` is the engine's, and is kept up to date here.
    """
    own = g.own
    for row in simd_rows(begin, end):
        g.now[row] = (g.first_step[row] + steps) / g.rate
    advance_cursor(g.curves, own, g.now, begin, end)
    if g.jittered:
        advance_positions(g.curves, g.true, g.now, begin, end)
    if len(g.ground.pads):
        for i in rows(begin, end):
            ground[i] = ground_under(g.ground, int(own[i, DRONE]), load(own, i, POSITION))
    for row in simd_rows(begin, end):
        store(sample, row, PLANNED, load(g.true, row, POSITION))
        sample[row, GROUND], sample[row, EXCUSE] = ground[row], FOLLOWING
        low = anywhere(is_below(row, end) & (own[row, POSITION + 2] - ground[row] <= ON_GROUND))
        if low:
            for i in rows_of(row, end):
                _park(g, state, observation, ground[i], i)
        else:
            g.resting[row] = 0.0


@inlined
def _park(g: Guidance, state: Floats, observation: Floats, ground: float, i: int) -> None:
    """If drone i's reference is at rest on the ground, bring it down, and then let it rest."""
    own = g.own
    parked = own[i, POSITION + 2] - ground <= ON_GROUND and _at_rest(own, i)
    g.resting[i] = parked and (
        g.resting[i] > 0.0 or foot_touches_ground(g, observation, i, state[i, 2] - ground)
    )
    if parked:
        own[i, POSITION + 2] = ground if g.resting[i] else observation[i, 2] - g.lead
        store(own, i, VELOCITY, (0.0, 0.0, 0.0 if g.resting[i] else -SINK_SPEED))
        store(own, i, ACCELERATION, ZERO)


@inlined
def _at_rest(cursor: Floats, i: int) -> bool:
    """Return whether the reference in cursor row i has almost no velocity or acceleration."""
    still = norm2(load(cursor, i, VELOCITY)) < REST_SPEED**2
    return still and norm2(load(cursor, i, ACCELERATION)) < REST_ACCELERATION**2


@inlined
def foot_touches_ground(g: Guidance, observation: Floats, i: int, height: float) -> bool:
    """Return whether drone i's lowest foot is on the ground.

    A drone that leans into the wind touches with one foot while its centre is still high.
    """
    lean = 2.0 * math.sqrt(observation[i, QUATERNION] ** 2 + observation[i, QUATERNION + 1] ** 2)
    return height - g.foot * lean < TOUCHDOWN


@kernel
def cut_motors(resting: Floats, rpm: Floats, begin: int, end: int) -> None:
    """Set the RPM of resting drones to zero, in rows `begin` to `end`."""
    for row in simd_rows(begin, end):
        if anywhere(resting[row] > 0.0):
            for rotor in range(4):
                rpm[row, rotor] = where(resting[row] > 0.0, 0.0, rpm[row, rotor])
