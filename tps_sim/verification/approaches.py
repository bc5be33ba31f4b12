"""How close drones come to each other, in continuous time and without trying all pairs.

Time is cut into epochs of a few pieces. In each, a drone's path lies in a box and near a line,
which rules out nearly all pairs. `gaps` searches the rest.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from tps_sim.common.arrays import Bools, Floats, Ints
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.vectors import (
    advance,
    clamp,
    cross,
    dot,
    load,
    nearest_to_origin,
    norm,
    norm2,
    store,
    sub,
)
from tps_sim.model.trajectories import Curves, Trajectories, later_piece, piece_at
from tps_sim.verification.bezier import DEPTH, fill_controls, piece_until
from tps_sim.verification.gaps import Question, Room, search_pair

PIECES_AN_EPOCH = 4
TILE = 1024  # paths that all others are tried against at a time, while they are in the cache

# Columns of a path. It is within BEND of its chord, and within LAG of a steady flight on it.
ORIGIN, TRAVEL, LOW, HIGH, BEND, LAG, PATH_COLUMNS = 0, 3, 6, 9, 12, 13, 14
# Columns of a row about a pair, as in `Meeting`.
DISTANCE, FIRST, SECOND, TIME, START, END, ROW_COLUMNS = range(7)


class Approach(NamedTuple):
    distance: float
    first: int
    second: int
    time: float


class Meeting(NamedTuple):
    """A pair's closest approach, and when it was first and last within a radius."""

    distance: float
    first: int
    second: int
    time: float
    start: float
    end: float


def closest_approach(
    flown: Trajectories, stretch: float = 1.0, above: float = -np.inf
) -> Approach | None:
    """The least distance between any two drones, to a nanometre. None if there is no pair.

    Heights are divided by `stretch`. A pair counts only while neither drone is below `above`.
    """
    if len(flown.names) < 2:
        return None
    best = _closest_at_rest(flown, stretch, above)
    for _ in _rows_by_epoch(flown, Question(1 / stretch, float(above), -1.0), best):
        pass
    if best[DISTANCE] == np.inf:
        return None
    first, second = sorted(map(int, best[FIRST:TIME]))
    return Approach(float(best[DISTANCE]), first, second, min(float(best[TIME]), flown.end))


def meetings_within(
    flown: Trajectories, radius: float, stretch: float = 1.0, above: float = -np.inf
) -> list[Meeting]:
    """Every pair that comes to `radius` or closer, closest first. The rest is as above."""
    rows = np.empty((0, ROW_COLUMNS))
    question = Question(1 / stretch, float(above), float(radius))
    for more in _rows_by_epoch(flown, question, np.zeros(ROW_COLUMNS)):
        rows = _one_row_a_pair(np.vstack([rows, more])) if len(more) else rows
    rows[:, TIME:] = rows[:, TIME:].clip(max=flown.end)
    rows = rows[np.argsort(rows[:, DISTANCE], kind="stable")]
    return [Meeting(d, int(i), int(j), *times) for d, i, j, *times in rows.tolist()]


def _closest_at_rest(flown: Trajectories, stretch: float, above: float) -> Floats:
    """A first find, which lets the search pass over all that is farther."""
    best = np.full(ROW_COLUMNS, np.inf)
    for t, points in ((flown.begin, flown.starts), (flown.end, flown.targets)):
        counted = np.flatnonzero(points[:, 2] >= above)
        if len(counted) > 1:
            points = points[counted] / [1.0, 1.0, stretch]
            distances, nearest = KDTree(points).query(points, k=2)
            one = int(np.argmin(distances[:, 1]))
            other = nearest[one, 1] if nearest[one, 1] != one else nearest[one, 0]
            if distances[one, 1] < best[DISTANCE]:
                best[:START] = distances[one, 1], counted[one], counted[other], t
    return best


def _one_row_a_pair(rows: Floats) -> Floats:
    rows[:, FIRST:TIME].sort(axis=1)
    rows = rows[np.lexsort(rows.T[[TIME, DISTANCE, SECOND, FIRST]])]
    firsts = np.flatnonzero(np.diff(rows[:, FIRST:TIME], axis=0, prepend=-1).any(axis=1))
    merged = rows[firsts]
    merged[:, START] = np.minimum.reduceat(rows[:, START], firsts)
    merged[:, END] = np.maximum.reduceat(rows[:, END], firsts)
    return merged


def _epochs(flown: Trajectories) -> list[tuple[float, float]]:
    """The last one runs on past the end, so that the places where drones stop are in it."""
    count = len(flown.begins) // (PIECES_AN_EPOCH * len(flown.names))
    cuts = np.sort(flown.begins)[len(flown.begins) * np.arange(1, count) // max(count, 1)]
    return list(pairwise(np.unique([flown.begin, *cuts, flown.end + 1.0]).tolist()))


def _rows_by_epoch(flown: Trajectories, question: Question, best: Floats) -> Iterator[Floats]:
    """Each epoch's meetings. `best` is improved on the way, unless its distance is 0."""
    n, curves, powers = len(flown.names), flown.curves, flown.coefficients.shape[1]
    controls = np.empty((2, powers, 3))
    room = Room(controls, np.empty((DEPTH + 1, powers, 6)), np.empty((DEPTH + 1, 2)))
    paths, pieces = np.empty((n, PATH_COLUMNS)), np.empty(n, np.int64)
    rows, flags = np.empty((n, ROW_COLUMNS)), (np.zeros(TILE, bool), np.empty(TILE + 1, np.int64))
    for epoch in _epochs(flown):
        _fill_paths(curves, epoch, question.squash, controls[0], paths, pieces)
        drones = np.flatnonzero(paths[:, HIGH + 2] >= question.above * question.squash - 1e-6)
        if len(drones) < 2:
            continue
        low, high = paths[drones, LOW:HIGH], paths[drones, HIGH:BEND]
        reach = min(max(best[DISTANCE], question.radius), 1e9) + 1e-9
        axis = int(np.argmax(np.ptp(low, axis=0) / ((high - low).mean(axis=0) + reach)))
        drones = drones[np.argsort(low[:, axis], kind="stable")]
        ordered = paths[drones]
        table = _Sorted(np.ascontiguousarray(ordered.T), ordered, drones, pieces, axis, *flags)
        while (count := _search(curves, table, epoch, question, room, best, rows)) > len(rows):
            rows = np.empty((count, ROW_COLUMNS))
        yield rows[:count]


class _Sorted(NamedTuple):
    """An epoch's paths, a column each, in the order of their boxes' low sides along `axis`."""

    paths: Floats
    rows: Floats  # the same, a row each
    drones: Ints
    pieces: Ints  # by drone: the one that the epoch begins in
    axis: int
    suspect: Bools  # room for a tile's flags
    listed: Ints  # and for the places of those that are set


@kernel
def _fill_paths(
    curves: Curves,
    epoch: tuple[float, float],
    squash: float,
    controls: Floats,
    paths: Floats,
    pieces: Ints,
) -> None:
    begin, end = epoch
    degree = len(controls) - 1
    for drone in range(len(paths)):
        piece = pieces[drone] = piece_at(curves, drone, begin)
        fill_controls(curves, drone, piece, begin, begin, squash, controls)
        origin = low = high = load(controls, 0, 0)
        fill_controls(curves, drone, piece_at(curves, drone, end), end, end, squash, controls)
        travel = sub(load(controls, 0, 0), origin)
        t, bend, lag = begin, 0.0, 0.0
        while t < end:
            piece = later_piece(curves, drone, piece, t)
            until = min(piece_until(curves, drone, piece, t), end)
            fill_controls(curves, drone, piece, t, until, squash, controls)
            for k in range(degree + 1):
                x, y, z = point = load(controls, k, 0)
                low = min(low[0], x), min(low[1], y), min(low[2], z)
                high = max(high[0], x), max(high[1], y), max(high[2], z)
                share = (t + (until - t) * k / max(degree, 1) - begin) / (end - begin)
                astray = sub(point, advance(origin, travel, share))
                lag, back = max(lag, norm2(astray)), sub(origin, point)
                bend = max(bend, nearest_to_origin(back, advance(back, travel, 1.0))[0])
            t = until
        store(paths, drone, ORIGIN, origin)
        store(paths, drone, TRAVEL, travel)
        store(paths, drone, LOW, low)
        store(paths, drone, HIGH, high)
        paths[drone, BEND] = np.sqrt(bend)
        paths[drone, LAG] = np.sqrt(lag)


@kernel
def _search(
    curves: Curves,
    table: _Sorted,
    epoch: tuple[float, float],
    question: Question,
    room: Room,
    best: Floats,
    rows: Floats,
) -> int:
    """Returns the number of meetings, which may be more than `rows` holds."""
    paths, drones, count = table.paths, table.drones, 0
    for tile in range(0, len(drones), TILE):
        stop = min(tile + TILE, len(drones))
        for i in range(stop - 1):
            first, reach = max(tile, i + 1), max(best[DISTANCE], question.radius) + 1e-8
            if paths[LOW + table.axis, first] > paths[HIGH + table.axis, i] + reach:
                continue  # the paths are sorted on this axis, so all of the tile lies beyond
            _flag_suspects(paths, table.rows, i, first, stop, reach, table.suspect)
            for k in range(_list_flagged(table.suspect, stop - first, table.listed)):
                j = first + table.listed[k]
                if not _may_meet(table.rows, i, j, reach):
                    continue
                pair = drones[i], drones[j]
                pieces = table.pieces[pair[0]], table.pieces[pair[1]]
                enough = max(best[DISTANCE], question.radius + 1e-8)
                least, when, start, end = search_pair(
                    curves, pair, pieces, epoch, question, enough, room
                )
                if least < best[DISTANCE]:
                    best[DISTANCE], best[TIME] = least, when
                    best[FIRST], best[SECOND] = pair
                if start <= end:
                    if count < len(rows):
                        store(rows, count, DISTANCE, (least, float(pair[0]), float(pair[1])))
                        store(rows, count, TIME, (when, start, end))
                    count += 1
    return count


@kernel
def _list_flagged(flags: Bools, count: int, out: Ints) -> int:
    """Few are set, so this looks at eight at once, and has no branch for the processor to miss."""
    listed = 0
    for first in range(0, count, 8):
        some = False
        for k in range(8):
            some |= flags[np.uint64(first + k)]
        if some:
            for k in range(first, min(first + 8, count)):
                out[listed] = k
                listed += flags[np.uint64(k)]
    return listed


@inlined
def _may_meet(paths: Floats, i: int, j: int, reach: float) -> bool:
    """False if the two chords stay too far apart, or steady flights along them do."""
    offset = sub(load(paths, i, ORIGIN), load(paths, j, ORIGIN))
    ours, theirs = load(paths, i, TRAVEL), load(paths, j, TRAVEL)
    # Any direction proves a gap. The best is that between the nearest points, so aim at those.
    normal = cross(ours, theirs)
    s = clamp(dot(cross(theirs, offset), normal) / (norm2(normal) + 1e-300), 0.0, 1.0)
    t = clamp(dot(advance(offset, ours, s), theirs) / (norm2(theirs) + 1e-300), 0.0, 1.0)
    s = clamp(dot(advance(offset, theirs, -t), ours) / -(norm2(ours) + 1e-300), 0.0, 1.0)
    across = advance(advance(offset, ours, s), theirs, -t)
    apart = dot(offset, across) + min(dot(ours, across), 0.0) - max(dot(theirs, across), 0.0)
    if apart > (reach + paths[i, BEND] + paths[j, BEND]) * norm(across) + 1e-9:
        return False
    least = nearest_to_origin(offset, advance(offset, sub(ours, theirs), 1.0))[0]
    return least <= (reach + paths[i, LAG] + paths[j, LAG]) ** 2


@kernel
def _flag_suspects(
    paths: Floats, rows: Floats, i: int, first: int, stop: int, reach: float, out: Bools
) -> None:
    """Flag the paths that neither a box nor a plane parts from path i by `reach`."""
    x, y, z = load(rows, i, ORIGIN)
    dx, dy, dz = load(rows, i, TRAVEL)
    low = advance(load(rows, i, LOW), (1.0, 1.0, 1.0), -reach)
    high = advance(load(rows, i, HIGH), (1.0, 1.0, 1.0), reach)
    slack = 1e-9 * norm((dx, dy, dz)) ** 4  # a normal of parallel chords is only noise
    reach += paths[BEND, i]
    for slot in range(stop - first):
        j = np.uint64(first + slot)  # unsigned, so that the loop is vectorised
        nx = dy * paths[TRAVEL + 2, j] - dz * paths[TRAVEL + 1, j]
        ny = dz * paths[TRAVEL, j] - dx * paths[TRAVEL + 2, j]
        nz = dx * paths[TRAVEL + 1, j] - dy * paths[TRAVEL, j]
        apart = nx * (paths[0, j] - x) + ny * (paths[1, j] - y) + nz * (paths[2, j] - z)
        out[slot] = (
            (apart * apart <= (reach + paths[BEND, j]) ** 2 * (nx * nx + ny * ny + nz * nz + slack))
            & (paths[LOW, j] <= high[0])
            & (paths[LOW + 1, j] <= high[1])
            & (paths[LOW + 2, j] <= high[2])
            & (paths[HIGH, j] >= low[0])
            & (paths[HIGH + 1, j] >= low[1])
            & (paths[HIGH + 2, j] >= low[2])
        )
