"""Finds the least distances between drones by a neighbour list, with linear motion in a step.

Only listed pairs are measured. The list is made anew before an unlisted pair could be closer than
the closest listed one, or within `watched`; so the results are those of measuring all pairs.

A listed pair is skipped while it cannot matter. Its BOUND is its distance when last measured, less
the most that any pair can have closed in each step since, so it is never nearer than that. It is
skipped only if BOUND is beyond R_col, contact and the step's closest pair, and also beyond
`watched` or its own least distance.

With a `height`, a pair counts only while both drones are at least that far above the ground under
them. Without one, that code is not compiled.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Bools, Floats, Ints
from tps_sim.kernels.columns import zero_columns
from tps_sim.kernels.jit import allocating, inlined, kernel
from tps_sim.kernels.neighbours import copy_points, deformation, pairs_within
from tps_sim.kernels.vectors import (
    Vec,
    add_scaled,
    dot,
    load,
    nearest_to_origin,
    norm2,
    scale,
    store,
    sub,
    times,
)
from tps_sim.monitoring.samples import DIVERGED_DISTANCE, GROUND, Samples

# Columns of a row about a pair. LEAST is a squared distance; ENTER and LEAVE refer to R_col.
FIRST, SECOND, LEAST, WHEN, ENTER, LEAVE, TOUCHED, BOUND, COLUMNS = range(9)
# Entries of `marks`: the last sample's time, the least distance then, the neighbour list's radius,
# and how much of that radius the drones' motion has used up.
TIME, GAP, REACH, MOVED = range(4)
LIST_SKIN = 0.3  # share added to the list's radius: more pairs to measure, but fewer rebuilds
ROUNDING = 1e-6  # m taken off each BOUND in a step: more than rounding can add to it
ALL_PAIRS_UP_TO = 4  # drones; so few are quicker to measure than to check a list for

# The points before and after a step, the ground under them, and the times before and after.
Step = tuple[Floats, Floats, Floats, float, float]
Closest = tuple[float, float, float, float]  # of a pair: FIRST, SECOND, LEAST and WHEN


class SeparationState(NamedTuple):
    """The state of the pair search between samples.

    The neighbour list, (m, COLUMNS), is kept separately, because its array is replaced.

    Attributes:
        previous: (n, 3), the last sample.
        anchors: (n, 3), the positions when the pairs were listed; NaN for a drone left out.
        counted: (n,), the drones that are high enough to count in this step.
        nearest: (n, COLUMNS), each drone's closest pair among those that have left the list.
        marks: TIME, GAP, REACH and MOVED.
        touch: Closer than this, two drones touch. A pair within it or R_col stays listed.
        watched: Each drone's closest approach is known within this: at least R_col and `touch`.
        squash: What heights are multiplied by.
    """

    previous: Floats
    anchors: Floats
    counted: Bools
    nearest: Floats
    marks: Floats
    r_col: float
    touch: float
    watched: float
    squash: float


@cache
def _all_pairs(count: int) -> Floats:
    """Return the list of all pairs of so many drones, before anything is measured."""
    pairs = np.full((count * (count - 1) // 2, COLUMNS), np.nan)
    pairs[:, SECOND], pairs[:, FIRST] = np.tril_indices(count, -1)
    pairs[:, LEAST] = np.inf
    return pairs


def first_list(count: int) -> Floats:
    """Return the neighbour list before the first sample: all pairs of a few drones, else none."""
    return _all_pairs(count if count <= ALL_PAIRS_UP_TO else 0).copy()


def make_separation(
    count: int, r_col: float, touch: float, watched: float, squash: float
) -> SeparationState:
    """Return the initial search state for `count` drones."""
    points = zero_columns(count, 6)
    return SeparationState(
        points[:, :3],
        points[:, 3:],
        np.full(count, True),
        np.full((count, COLUMNS), np.inf),
        np.array([np.nan, np.inf, 0.0, 0.0]),
        float(r_col),
        float(touch),
        float(watched),
        float(squash),
    )


@allocating
def measure_separations(
    s: SeparationState,
    pairs: Floats,
    samples: Samples,
    column: int,
    height: float | None,
    out: Floats,
) -> Floats:
    """Measure pair distances over a batch, and return the neighbour list for the next call.

    Positions are read from `column` of the samples.

    `out` is (k, 4), and gets the closest pair of each step, from FIRST to WHEN.
    """
    if len(s.previous) <= ALL_PAIRS_UP_TO:
        _measure_all_pairs(s, pairs, samples, column, height, out)
        return pairs
    k, listed_for = 0, -1
    while True:
        k = _measure_until_stale(s, pairs, samples, column, height, out, k, listed_for)
        if k == len(out):
            return pairs
        pairs, listed_for = _rebuild_list(s, pairs, samples.table[k, :, column:]), k


@kernel
def _measure_all_pairs(
    s: SeparationState,
    pairs: Floats,
    samples: Samples,
    column: int,
    height: float | None,
    out: Floats,
) -> None:
    """Measure every sample of a flock so small that all its pairs are listed."""
    previous, since = s.previous, s.marks[TIME]
    if math.isnan(since):
        previous, since = samples.table[0, :, column:], samples.times[0]
    for k in range(len(out)):
        points, t = samples.table[k, :, column:], samples.times[k]
        step = previous, points, samples.table[k, :, GROUND], since, t
        closest = -1.0, -1.0, math.inf, t
        for pair in range(len(pairs)):
            closest = _measure_pair(s, pairs, pair, step, height, closest)[2]
        out[k, FIRST], out[k, SECOND], out[k, LEAST], out[k, WHEN] = closest
        previous, since = points, t
    copy_points(previous, s.previous)
    s.marks[TIME] = since


@kernel
def measure_pairs_of_trials(
    s: SeparationState,
    pairs: Floats,
    first_steps: Ints,
    rate: int,
    first: int,
    table: Floats,
    height: float | None,
) -> None:
    """Measure the given pairs in the samples from step `first` on, each pair by its own clock.

    After k steps, pair p's time is `(first_steps[p] + k) / rate`.
    """
    previous = s.previous if first else table[0]
    for k in range(len(table)):
        for p in range(len(pairs)):
            now, then = first_steps[p] + first + k, first_steps[p] + max(first + k - 1, 0)
            step = previous, table[k], table[k, :, GROUND], then / rate, now / rate
            _measure_pair(s, pairs, p, step, height, (-1.0, -1.0, 0.0, 0.0))
        previous = table[k]
    copy_points(previous, s.previous)


@kernel
def _measure_until_stale(
    s: SeparationState,
    pairs: Floats,
    samples: Samples,
    column: int,
    height: float | None,
    out: Floats,
    begin: int,
    listed_for: int,
) -> int:
    """Measure samples from `begin` until the neighbour list is stale; return the next index."""
    for k in range(begin, len(out)):
        points, t = samples.table[k, :, column:], samples.times[k]
        ground = samples.table[k, :, GROUND]
        if not (k == listed_for or _list_is_valid(s, points, ground, t, height)):
            return k
        closing = deformation(points, s.previous, s.squash, True) + ROUNDING
        within = max(s.r_col, s.touch, s.marks[GAP] + closing)
        step = s.previous, points, ground, s.marks[TIME], t
        while True:
            gap, closest = _measure_listed(s, pairs, step, height, closing, within)
            if gap <= within:  # so no skipped pair is the closest
                break
            within = math.inf  # the closest pair has sunk below `height`, or diverged
        out[k, FIRST], out[k, SECOND], out[k, LEAST], out[k, WHEN] = closest
        copy_points(points, s.previous)
        s.marks[TIME], s.marks[GAP] = t, gap
    return len(out)


@inlined
def _list_is_valid(
    s: SeparationState, points: Floats, ground: Floats, t: float, height: float | None
) -> bool:
    """Return whether the neighbour list still holds every pair that can matter at these points."""
    marks, count = s.marks, len(s.previous)
    if math.isnan(marks[TIME]):
        copy_points(points, s.previous)
        marks[TIME] = t
    marks[MOVED] = max(deformation(points, s.anchors, s.squash, False), marks[MOVED])
    if height is not None:
        count = _count_airborne(s, points, ground, height)
    return count < 2 or marks[REACH] - marks[MOVED] >= max(s.watched, marks[GAP])


@kernel
def _count_airborne(s: SeparationState, points: Floats, ground: Floats, height: float) -> int:
    """Mark and count the drones at least `height` above the ground in this step.

    One that has risen since the neighbour list was built may be near any other, so it invalidates
    the list.
    """
    count = 0
    for i in range(len(s.previous)):
        level = ground[i] + height
        s.counted[i] = s.previous[i, 2] >= level or points[i, 2] >= level
        count += s.counted[i]
        if s.counted[i] and math.isnan(s.anchors[i, 0]):
            s.marks[GAP] = math.inf
    return count


@inlined
def _measure_listed(
    s: SeparationState,
    pairs: Floats,
    step: Step,
    height: float | None,
    closing: float,
    within: float,
) -> tuple[float, Closest]:
    """Update the listed pairs' records over one step; return its last gap and its closest pair.

    No pair has come nearer by more than `closing`. Those that may be `within` that distance are all
    measured. The gap is the least distance at the end of the step.
    """
    gap, closest = math.inf, (-1.0, -1.0, math.inf, step[4])
    for k in range(len(pairs)):
        pairs[k, BOUND] = bound = pairs[k, BOUND] - closing
        if bound > within and (bound > s.watched or bound * bound > pairs[k, LEAST]):
            continue
        squared, counts_at_end, closest = _measure_pair(s, pairs, k, step, height, closest)
        pairs[k, BOUND] = math.sqrt(squared)
        if counts_at_end and squared < gap:
            gap = squared
    return math.sqrt(gap), closest


@inlined
def _measure_pair(
    s: SeparationState, pairs: Floats, k: int, step: Step, height: float | None, closest: Closest
) -> tuple[float, bool, Closest]:
    """Update pair k's record over one step. Measuring a step twice changes nothing.

    Returns its squared distance at the end, whether it counts then, and the closer of it and
    `closest`.
    """
    (previous, points, ground, since, t), squash = step, (1.0, 1.0, s.squash)
    i, j = max(int(pairs[k, FIRST]), 0), max(int(pairs[k, SECOND]), 0)  # as `rows` does
    before = times(sub(load(previous, i, 0), load(previous, j, 0)), squash)
    after = times(sub(load(points, i, 0), load(points, j, 0)), squash)
    at_end, duration, last = norm2(after), t - since, 1.0
    if height is not None:
        first, last = _interval_above(previous[i, 2], points[i, 2], ground[i] + height, 0.0, 1.0)
        first, last = _interval_above(previous[j, 2], points[j, 2], ground[j] + height, first, last)
        if first > last:
            return at_end, False, closest
        travel = sub(after, before)
        before, after = add_scaled(before, travel, first), add_scaled(before, travel, last)
        since, duration = since + first * duration, (last - first) * duration
    least, share = nearest_to_origin(before, after)
    if least < pairs[k, LEAST]:
        pairs[k, LEAST], pairs[k, WHEN] = least, since + share * duration
    if least < closest[LEAST]:
        closest = float(i), float(j), least, since + share * duration
    if least < s.touch**2 and math.isnan(pairs[k, TOUCHED]):
        pairs[k, TOUCHED] = since + _interval_within(before, after, s.touch)[0] * duration
    if least <= s.r_col**2:
        enter, leave = _interval_within(before, after, s.r_col)
        if math.isnan(pairs[k, ENTER]):
            pairs[k, ENTER] = since + enter * duration
        pairs[k, LEAVE] = since + leave * duration
    return at_end, last == 1.0, closest


@inlined
def _interval_above(
    before: float, after: float, height: float, first: float, last: float
) -> tuple[float, float]:
    """Narrow the step fractions `first` to `last` to where a drone is at or above `height`."""
    if before >= height and after >= height:
        return first, last
    crossing = (height - before) / (after - before)
    if before < height <= after:
        return max(first, crossing), last
    return first, (min(last, crossing) if after < height <= before else -1.0)


@kernel
def _interval_within(before: Vec, after: Vec, radius: float) -> tuple[float, float]:
    """Return the fractions of a step at which a pair enters and leaves the radius."""
    travel = sub(after, before)
    if not norm2(travel) > 0.0:
        return 0.0, 1.0
    middle = -dot(before, travel) / norm2(travel)
    half = math.sqrt(max(0.0, middle**2 + (radius**2 - norm2(before)) / norm2(travel)))
    return max(0.0, middle - half), min(1.0, middle + half)


@kernel
def update_nearest(s: SeparationState, pairs: Floats) -> None:
    """Update each drone's closest pair from the neighbour list."""
    for k in range(len(pairs)):
        for drone in (int(pairs[k, FIRST]), int(pairs[k, SECOND])):
            if pairs[k, LEAST] < s.nearest[drone, LEAST]:
                for column in range(COLUMNS):
                    s.nearest[drone, column] = pairs[k, column]


@allocating
def _rebuild_list(s: SeparationState, old: Floats, points: Floats) -> Floats:
    """Return a new neighbour list: the pairs near at the last sample, with a margin for motion."""
    n, marks = len(s.previous), s.marks
    update_nearest(s, old)
    step = deformation(points, s.previous, s.squash, False)
    for i in range(n):
        store(s.anchors, i, 0, scale(load(s.previous, i, 0), 1.0 if s.counted[i] else math.nan))
    needed = max(s.watched, marks[GAP] if marks[GAP] < math.inf else 0.0)
    while True:
        reach = needed + max(LIST_SKIN * needed, 2.0 * step)
        near = pairs_within(s.anchors, reach, s.squash)
        if marks[GAP] < math.inf or reach > 2.0 * DIVERGED_DISTANCE:
            break
        if len(near):  # the closest pair is among these
            marks[GAP] = reach
        needed = reach
    marks[REACH], marks[MOVED] = reach, step

    return _merge_lists(s, old, near)


@allocating
def _merge_lists(s: SeparationState, old: Floats, near: Ints) -> Floats:
    """Return the old pairs that violated R_col or touched, followed by the other near pairs."""
    pairs, count = np.empty((len(old) + len(near), COLUMNS)), 0
    # The carried pairs of each drone form a chain, from its latest through the earlier ones.
    latest, earlier = np.empty(len(s.previous), np.int32), np.empty(len(old), np.int32)
    latest.fill(-1)
    for k in range(len(old)):
        if old[k, LEAST] <= max(s.r_col, s.touch) ** 2:
            for column in range(COLUMNS):
                pairs[count, column] = old[k, column]
            earlier[count], latest[int(old[k, FIRST])] = latest[int(old[k, FIRST])], count
            count += 1
    for k in range(len(near)):
        carried = latest[near[k, 0]]
        while carried >= 0 and pairs[carried, SECOND] != near[k, 1]:
            carried = earlier[carried]
        if carried < 0:
            pairs[count, FIRST], pairs[count, SECOND] = near[k, 0], near[k, 1]
            pairs[count, LEAST], pairs[count, BOUND] = math.inf, 0.0
            pairs[count, ENTER] = pairs[count, TOUCHED] = math.nan
            count += 1
    return pairs[:count]
