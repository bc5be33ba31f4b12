"""Runs the flight modes and the faults after guidance, and tells the monitor what they excuse."""

import math
from typing import NamedTuple

from tps_sim.common.arrays import Floats
from tps_sim.controllers.modes.logic import change_mode, give_up_position, update_mode
from tps_sim.controllers.modes.table import (
    BLIND_SINCE,
    BRAKE,
    DOWN,
    END_TIME,
    FALL,
    FOLLOW,
    HOLD,
    HOVER,
    IS_DRONE,
    JOIN,
    LAND,
    MODE,
    OFFSET,
    TAKEOFF,
    TAKEOFF_TIME,
    TARGET,
    WAIT,
    WAKE,
    Modes,
)
from tps_sim.envs.falling import FALLING, LYING
from tps_sim.flight.cursor import ACCELERATION, DRONE, LATENESS
from tps_sim.flight.cursor import VELOCITY as SETPOINT_VELOCITY
from tps_sim.flight.guidance import Guidance, foot_touches_ground
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.lanes import anywhere, rows_of, simd_rows, where
from tps_sim.kernels.vectors import (
    ZERO,
    add,
    add_scaled,
    clamp,
    load,
    norm,
    scale,
    store,
    sub,
)
from tps_sim.model.ground import ON_GROUND, ground_under
from tps_sim.model.state import POSITION, VELOCITY
from tps_sim.monitoring.samples import DELAYED, EXCUSE, FAULTED, FOLLOWING, GROUND, LANDING, PLANNED

# Columns of the events. The first six are the times of the faults that are still to act, or inf.
# The two that change only the setpoints, RTK and LATE, keep theirs.
MOTORS, GNSS, RETURN, LAND_NOW, RTK, LATE = range(6)
# LATE_BY is in seconds, and PAUSE is how many of them the drone's clock stands still for. CLOCK is
# how late that clock was before. PAD_TIME is when its trajectory ends on the ground, or inf.
LATE_BY, PAUSE, CLOCK, PAD_TIME, RESTS_AT = range(6, 11)  # RESTS_AT: the z of the ground under it
CAUSE, BODY = 11, 12  # the column of the fault that took it out of the show, or -1; see `falling`
RTK_ERROR, TOUCHDOWN = 13, 16  # three columns each
TOUCHDOWN_TIME, TOUCHDOWN_SPEED, COLUMNS = 19, 20, 21

RTK_FADE = 10.0  # s in which a position without corrections takes on its whole error


class Onboard(NamedTuple):
    """The flight modes and the faults of the drones that are flown.

    Attributes:
        events: (n, COLUMNS).
        targets: (n, 3), the monitor's own: where each drone has to arrive.
    """

    modes: Modes
    events: Floats
    targets: Floats


@inlined
def run_onboard(
    onboard: Onboard | None,
    g: Guidance,
    memory: Floats,
    state: Floats,
    observation: Floats,
    ground: Floats,
    sample: Floats,
    begin: int,
    end: int,
) -> None:
    """Apply the faults and modes of drones `begin` to `end`, just after `guide`.

    It changes their setpoints, whether they rest, their ground, and the EXCUSE in their sample.
    With None, nothing is compiled.
    """
    if onboard is None:
        return
    table = onboard.modes.table
    for row in simd_rows(begin, end):  # most of the time, no drone needs anything
        low = g.own[row, POSITION + 2] - ground[row] <= ON_GROUND
        due = where(low, -math.inf, table[row, WAKE]) <= g.now[row]
        awake = anywhere(due & (table[row, IS_DRONE] > 0.0))
        for i in rows_of(row, end if awake else 0):
            if g.now[i] >= table[i, WAKE] or g.resting[i] > 0.0:
                _run_drone(onboard, g, memory, state, observation, ground, sample, i)


@inlined
def _run_drone(
    onboard: Onboard,
    g: Guidance,
    memory: Floats,
    state: Floats,
    observation: Floats,
    ground: Floats,
    sample: Floats,
    i: int,
) -> None:
    """Apply the faults and the mode of drone i, and note when it next needs attention."""
    modes, events, table, t = onboard.modes, onboard.events, onboard.modes.table, g.now[i]
    if table[i, MODE] <= JOIN:
        _follow_on(onboard, g, state, observation, ground, sample[i, PLANNED + 2], i, t)
    if t >= _next_fault(events, i):
        height = state[i, POSITION + 2] - events[i, RESTS_AT]
        stands = foot_touches_ground(g, observation, i, height)
        _start_faults(modes, events, memory, observation, stands, i, t)
    update_mode(modes, memory, observation, g.setpoint, i, t)
    if table[i, MODE] > JOIN:
        _meet_ground(onboard, g, state, observation, ground, i, t)
        sample[i, GROUND] = ground[i]
    explained = _fault_explains_offset(events, g, state, observation, ground[i], sample, i, t)
    sample[i, EXCUSE] = _excuse(onboard, g, ground[i], explained, i, t)
    plain = table[i, MODE] == FOLLOW and table[i, OFFSET + 2] == 0.0
    wake = min(table[i, END_TIME], _next_fault(events, i), events[i, RTK], events[i, LATE])
    table[i, WAKE] = wake if plain else -math.inf


@inlined
def _next_fault(events: Floats, i: int) -> float:
    """Return the time of the next fault that will change drone i's mode, or inf."""
    return min(events[i, MOTORS], events[i, GNSS], events[i, RETURN], events[i, LAND_NOW])


@inlined
def _follow_on(
    onboard: Onboard,
    g: Guidance,
    state: Floats,
    observation: Floats,
    ground: Floats,
    planned_z: float,
    i: int,
    t: float,
) -> None:
    """Apply a delay and a position error to a drone that follows its trajectory.

    The error moves the setpoint in place of the measurement, which to the cascade is the same.
    """
    events, table, own = onboard.events, onboard.modes.table, g.own
    events[i, RESTS_AT] = ground[i]
    on_ground = own[i, POSITION + 2] - ground[i] <= ON_GROUND
    if t >= events[i, LATE]:
        paused = t + onboard.modes.dt - events[i, LATE]
        own[i, LATENESS] = events[i, CLOCK] + min(paused, events[i, PAUSE])
        if paused <= events[i, PAUSE]:
            store(own, i, SETPOINT_VELOCITY, ZERO)
            store(own, i, ACCELERATION, ZERO)
            height = state[i, POSITION + 2] - ground[i]
            g.resting[i] = on_ground and foot_touches_ground(g, observation, i, height)
    if t >= events[i, RTK]:
        if g.resting[i]:  # on the ground, a drone takes its height as zero
            events[i, RTK_ERROR + 2] = 0.0
        x, y, z = scale(
            load(events, i, RTK_ERROR), clamp((t - events[i, RTK]) / RTK_FADE, 0.0, 1.0)
        )
        table[i, OFFSET], table[i, OFFSET + 1] = -x, -y
        if not on_ground and planned_z - ground[i] > ON_GROUND:  # a landing goes on regardless
            own[i, POSITION + 2] -= z
        store(onboard.targets, i, 0, add(load(own, i, POSITION), load(table, i, OFFSET)))
    takes_off_once = onboard.modes.procedures.takeoff_height > 0.0
    if takes_off_once and g.resting[i] > 0.0:
        table[i, MODE], table[i, TAKEOFF_TIME] = WAIT, math.inf


@kernel
def _start_faults(
    modes: Modes,
    events: Floats,
    memory: Floats,
    observation: Floats,
    stands: bool,
    i: int,
    t: float,
) -> None:
    """Change drone i's mode for each fault that is due. On the ground, it just stays there."""
    table = modes.table
    for kind in range(LAND_NOW + 1):
        if t < events[i, kind]:
            continue
        events[i, kind], mode = math.inf, table[i, MODE]
        if mode >= FALL or (t >= table[i, BLIND_SINCE] and kind != MOTORS):
            continue
        events[i, CAUSE] = kind
        if mode == WAIT or (stands and mode <= TAKEOFF):
            table[i, MODE] = DOWN
        elif kind == GNSS:
            give_up_position(modes, memory, observation, i, t)
        else:
            wanted = FALL if kind == MOTORS else BRAKE if kind == RETURN else LAND
            change_mode(modes, memory, observation, i, wanted, t)


@inlined
def _meet_ground(
    onboard: Onboard,
    g: Guidance,
    state: Floats,
    observation: Floats,
    ground: Floats,
    i: int,
    t: float,
) -> None:
    """Set the ground under a drone in a mode of its own, and stop it when it touches down."""
    events, table = onboard.events, onboard.modes.table
    mode, position = table[i, MODE], load(state, i, POSITION)
    by_fault, velocity = events[i, CAUSE] >= 0.0, load(observation, i, VELOCITY)
    if mode in (WAIT, DOWN):
        ground[i] = events[i, RESTS_AT]
    elif len(g.ground.pads) and (mode != LAND or by_fault or events[i, PAD_TIME] == math.inf):
        heading_for = position if mode == FALL else load(table, i, TARGET)
        ground[i] = ground_under(g.ground, int(g.own[i, DRONE]), heading_for)
    events[i, RESTS_AT] = ground[i]
    if mode == FALL:
        events[i, BODY] = FALLING
    elif mode in (HOLD, HOVER) and by_fault:
        store(onboard.targets, i, 0, load(table, i, TARGET))
    if TAKEOFF < mode < DOWN and mode != WAIT and velocity[2] <= 0.0:
        # Two steps ahead, since the engines slow a body in the step before it would hit.
        ahead = add_scaled(position, velocity, 2.0 * onboard.modes.dt)
        if foot_touches_ground(g, observation, i, ahead[2] - ground[i]):
            table[i, MODE] = DOWN
            if by_fault:
                events[i, TOUCHDOWN_TIME], events[i, BODY] = t + onboard.modes.dt, LYING
                events[i, TOUCHDOWN_SPEED] = norm(velocity)
                store(events, i, TOUCHDOWN, (ahead[0], ahead[1], ground[i]))
    g.resting[i] = table[i, MODE] >= WAIT


@inlined
def _fault_explains_offset(
    events: Floats,
    g: Guidance,
    state: Floats,
    observation: Floats,
    ground: float,
    sample: Floats,
    i: int,
    t: float,
) -> bool:
    """Return whether a delay or a loss of RTK accounts for most of drone i's tracking error.

    It does not for a drone that fails to lift off, or is farther from its own setpoint than the
    fault has moved that. One that started late and chases the show may be any distance behind.
    """
    late = t >= events[i, LATE]
    if not (late or t >= events[i, RTK]):
        return False
    position, setpoint = load(state, i, POSITION), load(g.setpoint.position, i, 0)
    stands = foot_touches_ground(g, observation, i, position[2] - ground)
    if stands and not g.resting[i] and setpoint[2] - ground > ON_GROUND:
        return False
    chases = late and events[i, PAUSE] < events[i, LATE_BY]
    return chases or norm(sub(position, setpoint)) <= norm(sub(setpoint, load(sample, i, PLANNED)))


@inlined
def _excuse(
    onboard: Onboard, g: Guidance, ground: float, explained: bool, i: int, t: float
) -> float:
    """Return what the monitor is to excuse drone i for at time t.

    `explained` says whether a delay or a loss of RTK accounts for its tracking error.
    """
    events, table = onboard.events, onboard.modes.table
    mode, misled = table[i, MODE], t >= events[i, RTK]
    if mode == HOVER and onboard.modes.procedures.homing.hover_time == math.inf:
        return DELAYED
    if events[i, CAUSE] >= 0.0:
        return FAULTED
    if mode == WAIT:  # one that will never take off is not excused, and so is found grounded
        return DELAYED if table[i, TAKEOFF_TIME] < math.inf else FOLLOWING
    if mode > HOLD:  # once it and its trajectory are down, it must be on its pad
        return FOLLOWING if mode == DOWN and t >= events[i, PAD_TIME] and not misled else LANDING
    if misled and g.setpoint.position[i, 2] - ground < g.foot:
        return FAULTED
    return DELAYED if explained else FOLLOWING
