"""The closest approach of a finished plan, in continuous time.

This deliberately shares neither geometry nor method with the scheduler. It reads the plan's legs,
and bounds each pair's distance by chords, halving time wherever the bound could beat the least
distance found so far.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from tps_sim.common.arrays import Bools, Floats, Ints
from tps_sim.kernels.jit import allocating, inlined, kernel
from tps_sim.kernels.vectors import Vec, advance, nearest_to_origin, norm, sub
from tps_sim.model.pieces import PHASES, pieces_of
from tps_sim.model.plan import Plan

PRECISION = 1e-9  # m; the true least distance is at most this much under the one reported
TILE = 1024  # stages that all others are tried against at a time, while they are in the cache
X, Y, Z, DX, DY, DZ, BEGIN, END, LOW, HIGH = 0, 1, 2, 3, 4, 5, 6, 7, 8, 11


class Approach(NamedTuple):
    distance: float
    first: int
    second: int
    time: float


def closest_approach(plan: Plan, stretch: float = 1.0) -> Approach | None:
    """The least distance between any two references, with heights divided by `stretch`."""
    if len(plan.starts) < 2:
        return None
    squash = np.array([1.0, 1.0, 1.0 / stretch])
    starts = plan.starts * squash
    distances, nearest = KDTree(starts).query(starts, k=2)
    one = int(np.argmin(distances[:, 1]))
    other = int(nearest[one, 1] if nearest[one, 1] != one else nearest[one, 0])
    best = Approach(float(distances[one, 1]), one, other, 0.0)

    times, coefficients, owner = _stages(plan)
    coefficients *= squash
    begin, end = coefficients[:, 0, 0], coefficients[:, -1, 0]
    low, high = np.minimum(begin, end), np.maximum(begin, end)
    axis = int(np.argmax(np.ptp(low, axis=0) / ((high - low).mean(axis=0) + best.distance + 1e-9)))
    order = np.argsort(low[:, axis], kind="stable")
    table = np.column_stack([begin, end - begin, times[:, 0], times[:, -1], low, high])[order]
    stages = times[order], coefficients[order], owner[order]
    found = _search(np.ascontiguousarray(table.T), axis, *stages, best)
    first, second = sorted((found.first, found.second))
    return found._replace(first=first, second=second)


def _stages(plan: Plan) -> tuple[Floats, Floats, Ints]:
    """The legs, each led by a wait at its origin, and one of no length for a drone without legs."""
    times, coefficients = pieces_of(plan)
    counts = np.diff(plan.first_leg)
    since = times[:, 0].copy()
    since[plan.first_leg[:-1][counts > 0]] = 0.0
    waits = coefficients[:, :1] * np.array([1.0, 0.0, 0.0])[:, None]
    idle = np.flatnonzero(counts == 0)
    resting = np.zeros((len(idle), PHASES + 1, 3, 3))
    resting[:, :, 0] = plan.starts[idle, None]
    times = np.vstack([np.column_stack([since, times]), np.zeros((len(idle), PHASES + 2))])
    times[len(since) :, -1] = np.inf
    horizon = times[:, :-1].max() + 1.0  # nothing moves after that
    return (
        np.minimum(times, horizon),
        np.concatenate([np.concatenate([waits, coefficients], axis=1), resting]),
        np.concatenate([np.repeat(np.arange(len(counts)), counts), idle]),
    )


@allocating
def _search(
    table: Floats, axis: int, times: Floats, coefficients: Floats, owner: Ints, best: Approach
) -> Approach:
    n = len(owner)
    suspect, stack = np.empty(TILE, np.bool_), np.empty((128, 2))
    for tile in range(0, n, TILE):
        stop = min(tile + TILE, n)
        for i in range(stop - 1):
            first = max(tile, i + 1)
            if table[LOW + axis, first] > table[HIGH + axis, i] + best.distance:
                continue  # the stages are sorted on this axis, so all of the tile lies beyond
            _suspects(table, i, first, stop, best.distance, suspect)
            for slot in range(stop - first):
                if suspect[slot] and owner[i] != owner[first + slot]:
                    j = first + slot
                    distance, time = _least(times, coefficients, i, j, best.distance, stack)
                    if distance < best.distance:
                        best = Approach(distance, owner[i], owner[j], time)
    return best


@kernel
def _suspects(table: Floats, i: int, first: int, stop: int, reach: float, out: Bools) -> None:
    """Flag the stages that neither time, a box nor a plane parts from stage i by `reach`."""
    x, y, z = table[X, i], table[Y, i], table[Z, i]
    dx, dy, dz = table[DX, i], table[DY, i], table[DZ, i]
    begin, end = table[BEGIN, i], table[END, i]
    low = table[LOW, i] - reach, table[LOW + 1, i] - reach, table[LOW + 2, i] - reach
    high = table[HIGH, i] + reach, table[HIGH + 1, i] + reach, table[HIGH + 2, i] + reach
    slack = 1e-9 * (dx * dx + dy * dy + dz * dz) ** 2  # a normal of parallel stages is only noise
    for slot in range(stop - first):
        j = np.uint64(first + slot)  # unsigned, so that the loop is vectorised
        nx = dy * table[DZ, j] - dz * table[DY, j]
        ny = dz * table[DX, j] - dx * table[DZ, j]
        nz = dx * table[DY, j] - dy * table[DX, j]
        apart = nx * (table[X, j] - x) + ny * (table[Y, j] - y) + nz * (table[Z, j] - z)
        out[slot] = (
            (apart * apart <= reach * reach * (nx * nx + ny * ny + nz * nz + slack))
            & (table[BEGIN, j] <= end)
            & (table[END, j] >= begin)
            & (table[LOW, j] <= high[0])
            & (table[LOW + 1, j] <= high[1])
            & (table[LOW + 2, j] <= high[2])
            & (table[HIGH, j] >= low[0])
            & (table[HIGH + 1, j] >= low[1])
            & (table[HIGH + 2, j] >= low[2])
        )


@inlined
def _shifted(coefficients: Floats, stage: int, phase: int, elapsed: float) -> tuple[Vec, Vec, Vec]:
    """A phase's polynomial, counting from `elapsed` seconds into it."""
    c = coefficients
    constant = c[stage, phase, 0, 0], c[stage, phase, 0, 1], c[stage, phase, 0, 2]
    linear = c[stage, phase, 1, 0], c[stage, phase, 1, 1], c[stage, phase, 1, 2]
    square = c[stage, phase, 2, 0], c[stage, phase, 2, 1], c[stage, phase, 2, 2]
    return _at((constant, linear, square), elapsed), advance(linear, square, 2 * elapsed), square


@kernel
def _at(polynomial: tuple[Vec, Vec, Vec], t: float) -> Vec:
    return advance(polynomial[0], advance(polynomial[1], polynomial[2], t), t)


@inlined
def _least(
    times: Floats, coefficients: Floats, i: int, j: int, least: float, stack: Floats
) -> tuple[float, float]:
    """The least distance between two stages and its time, if it is under `least`."""
    when = 0.0
    a = b = 0
    while a <= PHASES and b <= PHASES:
        begin, end = max(times[i, a], times[j, b]), min(times[i, a + 1], times[j, b + 1])
        if begin < end:
            ours = _shifted(coefficients, i, a, begin - times[i, a])
            theirs = _shifted(coefficients, j, b, begin - times[j, b])
            gap = sub(ours[0], theirs[0]), sub(ours[1], theirs[1]), sub(ours[2], theirs[2])
            bend = norm(gap[2]) / 4  # the curve strays from a chord by bend x its time squared
            stack[0, 0], stack[0, 1], size = 0.0, end - begin, 1
            while size:
                size -= 1
                t0, t1 = stack[size, 0], stack[size, 1]
                squared, share = nearest_to_origin(_at(gap, t0), _at(gap, t1))
                sag = bend * (t1 - t0) ** 2
                if math.sqrt(squared) - sag >= least:
                    continue
                t = t0 + share * (t1 - t0)
                if norm(_at(gap, t)) < least:
                    least, when = norm(_at(gap, t)), begin + t
                if 2 * sag > PRECISION:
                    stack[size, 1] = stack[size + 1, 0] = 0.5 * (t0 + t1)
                    stack[size + 1, 1] = t1
                    size += 2
        if times[i, a + 1] < times[j, b + 1]:
            a += 1
        else:
            b += 1
    return least, when
