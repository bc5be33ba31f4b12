"""Each drone on its own: how well it tracks, and whether it diverged, crashed or arrived."""

import math
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.vectors import Vec, load, norm2, rows, store, sub
from tps_sim.model.state import QUATERNION

# Columns of the record. WORST is the squared tracking error; DWELL, the seconds at the target.
LAST, TIME, WORST, AIRBORNE, DWELL, FATE, FATE_TIME = 0, 3, 4, 5, 6, 7, 8
WELL, DIVERGED, CRASHED = 0.0, 1.0, 2.0

FAR = 1e7  # m from the origin
CRASH_SPEED = 2.0  # m/s
DWELL_TIME = 0.5  # s within the tolerance of its target that make a drone arrived
WANDERED = 4.0  # tolerances from its target at the end that undo an arrival


class Health(NamedTuple):
    """Without a span the ground is not judged, and without targets arrival is not.

    Attributes:
        record: (n, 9).
        targets: (n, 3), or (0, 3).
        due: When the plan ends.
        ground: The z of a drone that stands on the ground.
    """

    record: Floats
    targets: Floats
    due: float
    tolerance: float
    span: float
    ground: float


def make_health(
    count: int, targets: Floats | None, due: float, tolerance: float, span: float, ground: float
) -> Health:
    record = np.zeros((count, 9))
    record[:, LAST : TIME + 1] = np.nan
    goals = np.empty((0, 3)) if targets is None else np.array(targets, float, order="C")
    return Health(record, goals, float(due), float(tolerance), float(span), float(ground))


def unarrived(health: Health) -> np.ndarray:
    """Indices of the drones that are still flying but have not arrived."""
    record = health.record
    if not len(health.targets):
        return np.empty(0, int)
    miss = np.linalg.norm(record[:, LAST:TIME] - health.targets, axis=1)
    there = (record[:, DWELL] >= DWELL_TIME) & (miss <= WANDERED * health.tolerance)
    return np.flatnonzero(~there & (record[:, FATE] == WELL))


@kernel
def examine(h: Health, state: Floats, reference: Floats, t: float, begin: int, end: int) -> None:
    """Take in positions and quaternions, (n, 7 or more), and references, (n, 3) or (0, 3)."""
    record = h.record
    for i in rows(begin, end):
        position, fate = load(state, i, 0), WELL
        dt = t - record[i, TIME]
        if not norm2(position) < FAR**2:
            fate = DIVERGED
        else:
            should_fly = False
            if len(reference):
                error = norm2(sub(position, load(reference, i, 0)))
                record[i, WORST] = max(record[i, WORST], error)
                should_fly = reference[i, 2] - h.ground > h.tolerance + h.span
            height = position[2] - h.ground
            if height > h.span:
                record[i, AIRBORNE] = 1.0
            elif h.span > 0.0:
                upright = 1.0 - 2.0 * (state[i, QUATERNION] ** 2 + state[i, QUATERNION + 1] ** 2)
                travel = sub(position, load(record, i, LAST))
                forced_down = should_fly and record[i, AIRBORNE] > 0.0
                if _crashed(height / h.span, upright, travel, dt, forced_down):
                    fate = CRASHED
            if len(h.targets) and t > h.due - DWELL_TIME and record[i, DWELL] < DWELL_TIME:
                near = norm2(sub(position, load(h.targets, i, 0))) <= h.tolerance**2
                record[i, DWELL] = record[i, DWELL] + dt if near and dt > 0.0 else 0.0
        if fate != WELL and record[i, FATE] == WELL:
            record[i, FATE], record[i, FATE_TIME] = fate, t
        store(record, i, LAST, position)
        record[i, TIME] = t


@inlined
def _crashed(spans_up: float, upright: float, travel: Vec, dt: float, forced_down: bool) -> bool:
    """Tipped past 60 degrees near the ground, or on it too fast or against the plan."""
    if spans_up < 0.5 and upright < 0.5:
        return True
    if spans_up < 0.1 and (forced_down or -travel[2] > CRASH_SPEED * dt):
        return True
    return spans_up < 0.005 and math.sqrt(norm2(travel)) > CRASH_SPEED * dt
