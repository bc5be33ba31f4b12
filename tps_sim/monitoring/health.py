"""Per-drone monitoring: tracking error, and each way in which a drone is lost on its own."""

import math
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.kernels.columns import zero_columns
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.lanes import anywhere, is_below, rows_of, simd_rows, where
from tps_sim.kernels.vectors import Vec, load, norm, norm2, store, sub
from tps_sim.model.state import POSITION, QUATERNION
from tps_sim.monitoring.samples import (
    DIVERGED_DISTANCE,
    EXCUSE,
    FAULTED,
    FOLLOWING,
    GROUND,
    LANDING,
    PLANNED,
    Samples,
)

# Columns of the record. LAST is the previous position, WORST_ERROR the largest squared tracking
# error, and DWELL the seconds at the target. FAILURE is NONE, DIVERGED or CRASHED.
# AIRBORNE is 1 from a take-off to a planned landing.
# AWAITED is 1 while a drone is still flying but has not arrived. CLEAR is 1 while it is more than a
# span above the ground, at a position that has not diverged.
LAST, LAST_REFERENCE, WORST_ERROR, WORST_TIME = 0, 3, 6, 7
CLEAR, AIRBORNE, DWELL, AWAITED, FAILURE, FAILURE_TIME = range(8, 14)
# LAG is the distance by which a drone may now trail its reference. STRAY_FOR is the seconds for
# which it has been too far off, and GROUNDED_FOR those for which it has been late in lifting off.
# The two columns after them are when it was lost for that, or infinite.
LAG, STRAY_FOR, GROUNDED_FOR, STRAYED_AT, GROUNDED_AT = range(14, 19)
# A drone's time is the samples' plus its ORIGIN. Its plan ends when that is DUE, and no clock in
# its flock is off by more than LATENESS seconds.
ORIGIN, DUE, LATENESS, COLUMNS = range(19, 23)
NONE, DIVERGED, CRASHED = 0.0, 1.0, 2.0

CRASH_SPEED = 2.0  # m/s
GROUND_CONTACT_HEIGHT = 0.1  # spans; a drone lower than this is on the ground
DWELL_TIME = 0.5  # s within the tolerance of its target that make a drone arrived
ARRIVAL_UNDONE_AT = 4.0  # tolerances from its target at the end that undo an arrival
SETTLED_SPEED = 0.05  # m/s; a drone that is slower, within a span of the ground, has come down
GROUNDED_TIME = 5.0  # s that a drone has to lift off after its reference
STRAY_SPANS, MIN_STRAY_DISTANCE = 7.0, 2.0  # spans and m off its path that are too far
STRAY_TIME = 2.0  # s for which a drone must be too far off to be lost
ORDINARY_LAG = 3.0  # s by which an autopilot may trail its reference, on top of that distance


class Health(NamedTuple):
    """The state of per-drone monitoring.

    Only with a span are drones found crashed, grounded or strayed; only with targets, stranded.

    Attributes:
        record: (n, COLUMNS).
        targets: (n, 3), or (0, 3).
        tolerance: How near its target a drone has arrived.
        stray_distance: How far from its reference a drone may be, beyond its lag.
        lift_height: The height from which a reference is in the air.
        position_error: How far a drone in the air may be from where it believes itself to be. On
            the ground it takes its height as zero, so this excuses no missed take-off.
    """

    record: Floats
    targets: Floats
    tolerance: float
    span: float
    stray_distance: float
    lift_height: float
    position_error: float

    def of_rows(self, rows: slice) -> "Health":
        """Return a view of the state of some drones."""
        return Health(self.record[rows], self.targets[rows], *self[2:])


def stray_distance(span: float) -> float:
    """Return how far off its path a vehicle of this width may be, given exact sensing."""
    return max(STRAY_SPANS * span, MIN_STRAY_DISTANCE) if span else math.inf


def make_health(
    count: int,
    targets: Floats | None,
    due: float | Floats,
    tolerance: float,
    span: float,
    position_error: float = 0.0,
    lateness: float | Floats = 0.0,
    origin: float | Floats = 0.0,
) -> Health:
    """Return the initial monitoring state for `count` drones.

    `position_error` is how far a drone may be from where it believes itself to be. `targets` must
    be a C-ordered array of floats. It is not copied, so the caller may move them.
    """
    record = zero_columns(count, COLUMNS)
    record[:, LAST:WORST_ERROR], record[:, AWAITED] = np.nan, targets is not None
    record[:, STRAYED_AT:ORIGIN] = np.inf
    record[:, ORIGIN], record[:, DUE], record[:, LATENESS] = origin, due, lateness
    stray = stray_distance(span) + position_error
    lift = span / 2 if span else math.inf
    goals = np.empty((0, 3)) if targets is None else targets
    sizes = tolerance, span, stray, lift, position_error
    return Health(record, goals, *map(float, sizes))


@kernel
def update_health(h: Health, samples: Samples, since: float) -> None:
    """Update each drone's tracking error, failure and arrival from a batch of samples.

    `since` is the time of the sample before them, or NaN.
    """
    record, n, has_targets = h.record, len(h.record), len(h.targets) > 0
    for k in range(len(samples.times)):
        now, drones = samples.times[k], samples.table[k]
        dt = now - since if now > since else 0.0
        for row in simd_rows(0, n):
            t, real = now + record[row, ORIGIN], is_below(row, n)
            _record_tracking(h, drones, row, t)
            _record_straying(h, drones, row, t, dt)
            low = anywhere(real & (record[row, CLEAR] == 0.0))
            if low:
                _record_grounding(h, drones, row, t, dt)
            else:
                record[row, GROUNDED_FOR] = 0.0
            arriving = has_targets and anywhere(real & (t > record[row, DUE] - DWELL_TIME))
            for i in rows_of(row, n if low or arriving else 0):
                _record_fate(h, drones, i, now + record[i, ORIGIN], now - since)
            store(record, row, LAST, load(drones, row, POSITION))
            store(record, row, LAST_REFERENCE, load(drones, row, PLANNED))
        since = now


@inlined
def _record_fate(h: Health, drones: Floats, i: int, t: float, dt: float) -> None:
    """Update whether drone i has failed or arrived by time t. At first, `dt` is NaN."""
    record = h.record
    if record[i, CLEAR] == 0.0 and record[i, FAILURE] == NONE:
        _record_failure(h, drones, i, t, dt)
    if not (len(h.targets) and t > record[i, DUE] - DWELL_TIME):
        return
    if drones[i, EXCUSE] >= LANDING:
        record[i, AWAITED] = record[i, FAILURE] == NONE and not _is_down(h, drones, i, dt)
    else:
        _record_arrival(h, i, norm2(sub(load(drones, i, POSITION), load(h.targets, i, 0))), dt)


@inlined
def _record_tracking(h: Health, drones: Floats, row: int, t: float) -> None:
    """Update a drone's worst tracking error, and whether it is clear of the ground."""
    record, position = h.record, load(drones, row, POSITION)
    sane, error = (
        norm2(position) < DIVERGED_DISTANCE**2,
        norm2(sub(position, load(drones, row, PLANNED))),
    )
    worse = sane & (error > record[row, WORST_ERROR]) & (drones[row, EXCUSE] < LANDING)
    if anywhere(is_below(row, len(record)) & worse):
        record[row, WORST_ERROR] = where(worse, error, record[row, WORST_ERROR])
        record[row, WORST_TIME] = where(worse, t, record[row, WORST_TIME])
    clear = sane & (position[2] - drones[row, GROUND] > h.span)
    record[row, CLEAR] = where(clear, 1.0, 0.0)
    record[row, AIRBORNE] = max(record[row, AIRBORNE], record[row, CLEAR])


@inlined
def _record_straying(h: Health, drones: Floats, row: int, t: float, dt: float) -> None:
    """Mark a drone as strayed at time t, if it has been too far from its reference for too long.

    It may trail by the way that its reference has lately come, which fades with time. So
    the allowance is speed x ORDINARY_LAG in steady flight, and none in a long hold. When an excuse
    ends, the distance that the drone is off fades likewise.
    """
    record, reference = h.record, load(drones, row, PLANNED)
    moved = norm(sub(reference, load(record, row, LAST_REFERENCE)))
    squared_error = norm2(sub(load(drones, row, POSITION), reference))
    memory = ORDINARY_LAG + record[row, LATENESS]
    moved = where(moved > 0.0, moved, 0.0)  # it is NaN at first
    lag = memory / (memory + dt) * record[row, LAG] + moved
    excused, real = drones[row, EXCUSE] > FOLLOWING, is_below(row, len(record))
    if not anywhere(real & (squared_error >= where(excused, 0.0, (h.stray_distance / 2) ** 2))):
        record[row, LAG], record[row, STRAY_FOR] = lag, 0.0
        return
    error = math.sqrt(squared_error)
    lag = where(excused & (error > lag), error, lag)
    seconds = where(error > h.stray_distance + lag, record[row, STRAY_FOR] + dt, 0.0)
    record[row, LAG], record[row, STRAY_FOR] = lag, seconds
    lost_at = where(seconds > STRAY_TIME + record[row, LATENESS], t, math.inf)
    record[row, STRAYED_AT] = min(record[row, STRAYED_AT], lost_at)


@inlined
def _record_grounding(h: Health, drones: Floats, row: int, t: float, dt: float) -> None:
    """Mark a drone as grounded at time t, if its reference took off long ago and it has not.

    Only a lift-off stops the count, so a short hop that was never flown is caught too. A drone that
    hangs in its ground effect, under a quarter of the height wanted, has not lifted off.
    """
    record, reference_z = h.record, drones[row, PLANNED + 2]
    wanted = reference_z - drones[row, GROUND]
    lifted_at = max(GROUND_CONTACT_HEIGHT * h.span, min(wanted / 4.0, h.span))
    down = drones[row, POSITION + 2] - drones[row, GROUND] < lifted_at
    in_the_air = wanted > h.lift_height + record[row, AIRBORNE] * h.position_error
    should_fly = in_the_air & (reference_z >= record[row, LAST_REFERENCE + 2])
    counting = where(should_fly, 1.0, record[row, GROUNDED_FOR]) > 0.0
    late = down & counting & (drones[row, EXCUSE] == FOLLOWING)
    record[row, GROUNDED_FOR] = seconds = where(late, record[row, GROUNDED_FOR] + dt, 0.0)
    lost_at = where(seconds > GROUNDED_TIME + record[row, LATENESS], t, math.inf)
    record[row, GROUNDED_AT] = min(record[row, GROUNDED_AT], lost_at)


@inlined
def _is_down(h: Health, drones: Floats, i: int, dt: float) -> bool:
    """Return whether drone i stands on the ground, or lies on it."""
    height = drones[i, POSITION + 2] - drones[i, GROUND]
    travel = norm(sub(load(drones, i, POSITION), load(h.record, i, LAST)))
    return height < GROUND_CONTACT_HEIGHT * h.span or (
        height < h.span and travel < SETTLED_SPEED * dt
    )


@inlined
def _record_failure(h: Health, drones: Floats, i: int, t: float, dt: float) -> None:
    """Mark drone i as diverged or crashed at time t, if it is."""
    diverged = not norm2(load(drones, i, POSITION)) < DIVERGED_DISTANCE**2
    can_crash = h.span > 0.0 and drones[i, EXCUSE] < FAULTED
    if diverged or (can_crash and _hit_the_ground(h, drones, i, dt)):
        h.record[i, FAILURE] = DIVERGED if diverged else CRASHED
        h.record[i, FAILURE_TIME], h.record[i, AWAITED] = t, 0.0


@inlined
def _record_arrival(h: Health, i: int, squared_miss: float, dt: float) -> None:
    """Update drone i's time at its target, and whether it has arrived."""
    record = h.record
    if record[i, DWELL] < DWELL_TIME:
        near = squared_miss <= h.tolerance**2
        record[i, DWELL] = record[i, DWELL] + dt if near and dt > 0.0 else 0.0
    there = (
        record[i, DWELL] >= DWELL_TIME and squared_miss <= (ARRIVAL_UNDONE_AT * h.tolerance) ** 2
    )
    undecided = record[i, GROUNDED_FOR] > 0.0 and record[i, GROUNDED_AT] == math.inf
    record[i, AWAITED] = (undecided or not there) and record[i, FAILURE] == NONE


@inlined
def _hit_the_ground(h: Health, drones: Floats, i: int, dt: float) -> bool:
    """Return whether drone i crashed into the ground in the last step."""
    height = drones[i, POSITION + 2] - drones[i, GROUND]
    upright = 1.0 - 2.0 * (drones[i, QUATERNION] ** 2 + drones[i, QUATERNION + 1] ** 2)
    travel = sub(load(drones, i, POSITION), load(h.record, i, LAST))
    return _crashed(
        height / h.span, upright, travel, dt, _contact_is_unplanned(h, drones, i, height)
    )


@inlined
def _contact_is_unplanned(h: Health, drones: Floats, i: int, height: float) -> bool:
    """Return whether touching the ground now is against the plan.

    A landing may come a little early. A planned one clears the drone's AIRBORNE flag.
    """
    wanted, slack = drones[i, PLANNED + 2] - drones[i, GROUND], h.tolerance + h.span
    lands = drones[i, EXCUSE] >= LANDING
    if (lands or wanted <= h.span) and height < GROUND_CONTACT_HEIGHT * h.span:
        h.record[i, AIRBORNE] = 0.0
    descends = drones[i, PLANNED + 2] < h.record[i, LAST_REFERENCE + 2]
    in_the_air = wanted > (slack if descends else h.span)
    return not lands and (wanted < -slack or (in_the_air and h.record[i, AIRBORNE] > 0.0))


@inlined
def _crashed(spans_up: float, upright: float, travel: Vec, dt: float, against_plan: bool) -> bool:
    """Return whether a drone tipped past 60 degrees near the ground, or hit it.

    A hit is a contact that is too fast or against the plan.
    """
    if spans_up < 0.5 and upright < 0.5:
        return True
    if spans_up < GROUND_CONTACT_HEIGHT and (against_plan or -travel[2] > CRASH_SPEED * dt):
        return True
    return spans_up < 0.005 and math.sqrt(norm2(travel)) > CRASH_SPEED * dt
