"""The gap between two drones, as a curve that is searched for its nearest point to the origin."""

import math
from typing import NamedTuple

from tps_sim.common.arrays import Floats
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.vectors import (
    ZERO,
    Vec,
    add,
    advance,
    dot,
    load,
    nearest_to_origin,
    norm2,
    scale,
    store,
    sub,
    times,
)
from tps_sim.model.trajectories import Curves, coefficient, later_piece
from tps_sim.verification.bezier import (
    DEPTH,
    PRECISION,
    chord,
    fill_controls,
    halve,
    piece_until,
    sag,
)

HEIGHTS = 3  # the gap's control points carry the two drones' heights in this column and the next


class Question(NamedTuple):
    """What is asked of a pair.

    Attributes:
        squash: What heights are multiplied by.
        above: The pair counts only while neither drone is below this.
        radius: When the pair is first and last within it; negative if that is not asked.
    """

    squash: float
    above: float
    radius: float


class Room(NamedTuple):
    """To work in: two drones' control points, a stack of gaps, and the times that those span."""

    controls: Floats
    stack: Floats
    spans: Floats


@inlined
def search_pair(
    curves: Curves,
    pair: tuple[int, int],
    pieces: tuple[int, int],
    epoch: tuple[float, float],
    question: Question,
    enough: float,
    room: Room,
) -> tuple[float, float, float, float]:
    """The least distance if it is under `enough`, its time, and the times within the radius.

    `pieces` are those that the two drones are in when the epoch begins.
    """
    found = enough, math.nan, math.inf, -math.inf
    (i, j), (a, b), (t, end) = pair, pieces, epoch
    cubic = curves.coefficients.shape[1] <= 4
    while t < end:
        a, b = later_piece(curves, i, a, t), later_piece(curves, j, b, t)
        until = min(piece_until(curves, i, a, t), piece_until(curves, j, b, t), end)
        reach = max(found[0], question.radius + PRECISION)
        if not cubic or _cubic_may_reach(curves, (a, b), t, until, question.squash, reach):
            ours, theirs, gap = room.controls[0], room.controls[1], room.stack[0]
            fill_controls(curves, i, a, t, until, question.squash, ours)
            fill_controls(curves, j, b, t, until, question.squash, theirs)
            for k in range(len(gap)):
                store(gap, k, 0, sub(load(ours, k, 0), load(theirs, k, 0)))
                store(gap, k, HEIGHTS, (ours[k, 2], theirs[k, 2], 0.0))
            room.spans[0, 0], room.spans[0, 1] = t, until
            found = _search_gap(room.stack, room.spans, question, found)
        t = until
    return found


@inlined
def _cubic_may_reach(
    curves: Curves,
    pieces: tuple[int, int],
    begin: float,
    end: float,
    squash: float,
    reach: float,
) -> bool:
    """A quick look at a gap of degree 3 or less: its chord, and how far it can bulge from that."""
    ours = _cubic_from(curves, pieces[0], begin)
    theirs = _cubic_from(curves, pieces[1], begin)
    span, squashed = end - begin, (1.0, 1.0, squash)
    first = times(sub(ours[0], theirs[0]), squashed)
    linear = times(sub(ours[1], theirs[1]), scale(squashed, span))
    square = times(sub(ours[2], theirs[2]), scale(squashed, span * span))
    cube = times(sub(ours[3], theirs[3]), scale(squashed, span * span * span))
    last = add(add(first, linear), add(square, cube))
    bulge = 0.25 * math.sqrt(max(norm2(add(square, cube)), norm2(advance(square, cube, 2.0))))
    return nearest_to_origin(first, last)[0] <= (reach + bulge) ** 2


@inlined
def _cubic_from(curves: Curves, piece: int, t: float) -> tuple[Vec, Vec, Vec, Vec]:
    """A piece's coefficients, with time counted from t."""
    piece, table = max(piece, 0), curves.coefficients  # so that indexing needs no wrap-around
    c0, elapsed, powers = coefficient(table, piece, 0), t - curves.begins[piece], table.shape[1]
    if elapsed < 0.0 or powers < 2:
        return c0, ZERO, ZERO, ZERO
    c1 = coefficient(table, piece, 1)
    c2 = coefficient(table, piece, 2) if powers > 2 else ZERO
    c3 = coefficient(table, piece, 3) if powers > 3 else ZERO
    return (
        advance(c0, advance(c1, advance(c2, c3, elapsed), elapsed), elapsed),
        advance(c1, advance(c2, c3, 1.5 * elapsed), 2.0 * elapsed),
        advance(c2, c3, 3.0 * elapsed),
        c3,
    )


@kernel
def _search_gap(
    stack: Floats, spans: Floats, question: Question, found: tuple[float, float, float, float]
) -> tuple[float, float, float, float]:
    """Improve on what was found, with the gap at the bottom of the stack."""
    least, when, start, end = found
    top = 0
    while top >= 0:
        gap, t0, t1 = stack[top], spans[top, 0], spans[top, 1]
        squared, share = nearest_to_origin(*chord(gap))
        along_chord, stray = math.sqrt(squared), sag(gap)
        if along_chord - stray > max(least, question.radius + PRECISION):
            top -= 1
            continue
        sometimes, always = _high_enough(gap, question.above * question.squash)
        nearest, farthest = _distance_range(gap)
        nearest = max(nearest, along_chord - stray)
        if always:
            at_most = along_chord + (stray if 0.0 < share < 1.0 else 0.0)  # its ends are exact
            if at_most < least - 0.1 * PRECISION:
                least, when = at_most, t0 + share * (t1 - t0)
            if farthest <= question.radius + 2 * PRECISION:
                start, end = min(start, t0), max(end, t1)
        may_be_closer = nearest < least - PRECISION
        may_be_longer = nearest <= question.radius + PRECISION and (t0 < start or t1 > end)
        if sometimes and (may_be_closer or may_be_longer) and top < DEPTH and t1 - t0 > 1e-12:
            halve(stack, spans, top)
            top += 1
        else:
            top -= 1
    if least <= question.radius:  # however briefly
        start, end = min(start, when), max(end, when)
    return least, when, start, end


@inlined
def _high_enough(gap: Floats, height: float) -> tuple[bool, bool]:
    """Whether both drones may be at the height or above, and whether they are throughout."""
    lowest, ours, theirs = math.inf, -math.inf, -math.inf
    for k in range(len(gap)):
        ours, theirs = max(ours, gap[k, HEIGHTS]), max(theirs, gap[k, HEIGHTS + 1])
        lowest = min(lowest, gap[k, HEIGHTS], gap[k, HEIGHTS + 1])
    return min(ours, theirs) >= height - PRECISION, lowest >= height - 2 * PRECISION


@inlined
def _distance_range(gap: Floats) -> tuple[float, float]:
    """From the control points of the squared distance: tight where a formation turns as one."""
    degree, low, high = len(gap) - 1, math.inf, 0.0
    for power in range(2 * degree + 1):
        weight, weights, total = 1.0, 0.0, 0.0  # products of two binomial coefficients, to scale
        for k in range(max(0, power - degree), min(power, degree) + 1):
            weights += weight
            total += weight * dot(load(gap, k, 0), load(gap, power - k, 0))
            weight *= (degree - k) * (power - k) / ((k + 1) * (degree - power + k + 1))
        low, high = min(low, total / weights), max(high, total / weights)
    return math.sqrt(max(low, 0.0)), math.sqrt(high)
