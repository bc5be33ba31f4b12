"""The least distance between drones, with straight motion between samples.

Only listed pairs are measured. The list is made anew before an unlisted pair could be closer than
the closest listed one, or within `watched`; so the results are those of measuring all pairs.
"""

import math
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.kernels.jit import allocating, kernel
from tps_sim.kernels.neighbours import copy_points, deformation, pairs_within
from tps_sim.kernels.vectors import Vec, dot, load, nearest_to_origin, norm2, sub, times

# Columns of a row about a pair. LEAST is a squared distance; ENTER and LEAVE refer to R_col.
FIRST, SECOND, LEAST, WHEN, ENTER, LEAVE, TOUCHED, COLUMNS = range(8)
OVERALL, LATELY = 0, 1  # rows of `closest`
# Of `marks`: the last sample, the least gap then, the list's reach, and how much is used up.
TIME, GAP, REACH, MOVED = range(4)
SLACK = 0.3  # of the reach that a list needs; it trades pairs measured against lists made


class Separation(NamedTuple):
    """The listed pairs, (m, 7), are kept beside this, because their array is replaced.

    Attributes:
        previous: (n, 3), the last sample.
        anchors: (n, 3), the positions when the pairs were listed.
        closest: (2, 7), the closest pair OVERALL, and LATELY: since `take_lately`.
        nearest: (n, 7), each drone's closest pair among those that have left the list.
        marks: TIME, GAP, REACH and MOVED.
        touch: Closer than this, two drones touch. A pair within it or R_col stays listed.
        squash: What heights are multiplied by.
    """

    previous: Floats
    anchors: Floats
    closest: Floats
    nearest: Floats
    marks: Floats
    r_col: float
    touch: float
    watched: float
    squash: float


def make_separation(
    count: int, r_col: float, touch: float, watched: float, squash: float
) -> tuple[Separation, Floats]:
    nobody = [-1, -1, np.inf, np.nan, np.nan, np.nan, np.nan]
    separation = Separation(
        np.zeros((count, 3)),
        np.zeros((count, 3)),
        np.tile(nobody, (2, 1)),
        np.tile(nobody, (count, 1)),
        np.array([np.nan, np.inf, 0.0, 0.0]),
        float(r_col),
        float(touch),
        float(max(r_col, touch, watched)),
        float(squash),
    )
    return separation, np.empty((0, COLUMNS))


@kernel
def take_lately(s: Separation) -> tuple[float, int, int]:
    """The least distance since the last call, and whose it was."""
    closest = s.closest
    found = math.sqrt(closest[LATELY, LEAST]), int(closest[LATELY, 0]), int(closest[LATELY, 1])
    closest[LATELY, FIRST], closest[LATELY, SECOND], closest[LATELY, LEAST] = -1, -1, math.inf
    return found


@allocating
def measure(s: Separation, pairs: Floats, points: Floats, t: float) -> Floats:
    """Take in the positions at time t. Returns the pairs to pass next time."""
    if not _list_holds(s, points, t):
        pairs = _listed_anew(s, pairs, points)
    _measure_listed(s, pairs, points, t)
    return pairs


@kernel
def _list_holds(s: Separation, points: Floats, t: float) -> bool:
    marks = s.marks
    if math.isnan(marks[TIME]):
        copy_points(points, s.previous)
        marks[TIME] = t
    marks[MOVED] = max(deformation(points, s.anchors, s.squash), marks[MOVED])
    return len(s.previous) < 2 or marks[REACH] - marks[MOVED] >= max(s.watched, marks[GAP])


@kernel
def _measure_listed(s: Separation, pairs: Floats, points: Floats, t: float) -> None:
    marks, previous, closest, since = s.marks, s.previous, s.closest, s.marks[TIME]
    gap, squash = math.inf, (1.0, 1.0, s.squash)
    for k in range(len(pairs)):
        i, j = max(int(pairs[k, FIRST]), 0), max(int(pairs[k, SECOND]), 0)  # as `rows` does
        before = times(sub(load(previous, i, 0), load(previous, j, 0)), squash)
        after = times(sub(load(points, i, 0), load(points, j, 0)), squash)
        least, share = nearest_to_origin(before, after)
        if norm2(after) < gap:
            gap = norm2(after)
        if least < pairs[k, LEAST]:
            pairs[k, LEAST], pairs[k, WHEN] = least, since + share * (t - since)
        for row in (OVERALL, LATELY):
            if least < closest[row, LEAST]:
                closest[row, FIRST], closest[row, SECOND] = i, j
                closest[row, LEAST], closest[row, WHEN] = least, since + share * (t - since)
        if least < s.touch**2 and math.isnan(pairs[k, TOUCHED]):
            pairs[k, TOUCHED] = since + _inside(before, after, s.touch)[0] * (t - since)
        if least <= s.r_col**2:
            enter, leave = _inside(before, after, s.r_col)
            if math.isnan(pairs[k, ENTER]):
                pairs[k, ENTER] = since + enter * (t - since)
            pairs[k, LEAVE] = since + leave * (t - since)
    copy_points(points, previous)
    marks[TIME], marks[GAP] = t, math.sqrt(gap)


@kernel
def _inside(before: Vec, after: Vec, radius: float) -> tuple[float, float]:
    """From which share of a step to which a pair is within the radius."""
    travel = sub(after, before)
    if not norm2(travel) > 0.0:
        return 0.0, 1.0
    middle = -dot(before, travel) / norm2(travel)
    half = math.sqrt(max(0.0, middle**2 + (radius**2 - norm2(before)) / norm2(travel)))
    return max(0.0, middle - half), min(1.0, middle + half)


@kernel
def note_nearest(s: Separation, pairs: Floats) -> None:
    """Bring each drone's closest pair up to date with the listed ones."""
    for k in range(len(pairs)):
        for drone in (int(pairs[k, FIRST]), int(pairs[k, SECOND])):
            if pairs[k, LEAST] < s.nearest[drone, LEAST]:
                for column in range(COLUMNS):
                    s.nearest[drone, column] = pairs[k, column]


@allocating
def _listed_anew(s: Separation, old: Floats, points: Floats) -> Floats:
    """List the pairs that were near at the last sample, with slack for this step and more."""
    n, marks = len(s.previous), s.marks
    note_nearest(s, old)
    step = deformation(points, s.previous, s.squash)
    needed = max(s.watched, marks[GAP] if marks[GAP] < math.inf else 0.0)
    while True:
        reach = needed + max(SLACK * needed, 2.0 * step)
        near = pairs_within(s.previous, reach, s.squash)
        if marks[GAP] < math.inf or reach > 1e8:
            break
        if len(near):  # the closest pair is among these
            marks[GAP] = reach
        needed = reach
    copy_points(s.previous, s.anchors)
    marks[REACH], marks[MOVED] = reach, step

    pairs, count = np.empty((len(old) + len(near), COLUMNS)), 0
    carried = {-1}
    for k in range(len(old)):
        if old[k, LEAST] <= max(s.r_col, s.touch) ** 2:
            carried.add(int(old[k, FIRST]) * n + int(old[k, SECOND]))
            for column in range(COLUMNS):
                pairs[count, column] = old[k, column]
            count += 1
    for k in range(len(near)):
        if len(carried) == 1 or near[k, 0] * n + near[k, 1] not in carried:
            pairs[count, FIRST], pairs[count, SECOND] = near[k, 0], near[k, 1]
            pairs[count, LEAST] = math.inf
            pairs[count, ENTER] = pairs[count, TOUCHED] = math.nan
            count += 1
    return pairs[:count]
