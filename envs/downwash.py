"""Downwash: the downward force on a drone from the rotor wakes of those above it.

A wake is the turbulent jet that Bauersfeld et al. measured below quadrotors of several sizes (arXiv
2403.13321). Lengths scale with the distance between opposite motors, here called a diagonal, and
speeds with the rotors' induced velocity. A drone in it loses thrust in proportion to the jet's
speed, by a factor fitted to the Crazyflies of Caltech's Neural-Swarm flights.

A wake belongs to the air, so it trails behind a drone that has airspeed. It then also sinks more
slowly and pushes less, as the induced velocity falls by Glauert's momentum theory.
"""

import math
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Floats, Ints
from tps_sim.kernels.columns import SIMD_WIDTH, zero_columns
from tps_sim.kernels.jit import allocating, inlined, kernel
from tps_sim.kernels.lanes import anywhere, is_below, is_between, least_lane, simd_rows, where
from tps_sim.kernels.neighbours import copy_points, deformation, pairs_within
from tps_sim.kernels.vectors import Quat, Vec, clamp, load, load4, rows, scale, store, store4, sub
from tps_sim.model.settings.world import World
from tps_sim.model.state import VELOCITY
from tps_sim.model.vehicle import Vehicle

AIR_DENSITY = 1.225  # kg/m^3
UPDATE_RATE = 40  # Hz, whatever the physics rate

# Lengths are in diagonals. The jet seems to come from a point ORIGIN above the drone. At a distance
# d from there, its speed on the axis is DECAY / d induced velocities, and half that at SPREAD x d.
DECAY, SPREAD, ORIGIN = 10.11, 0.07668, 5.817
THRUST_LOSS = 0.216  # of the weight, in a jet of one induced velocity
BODY = 0.17  # added to the squared half-width, since the rotors below are not at one point
EDGE = 3.5  # half-widths from the axis to where the wake ends
AT_EDGE = (1 + (math.sqrt(2) - 1) * EDGE**2) ** -2  # the measured profile there
MAX_DEPTH, MAX_RADIUS = 40.0, 20.0  # the wake fades out toward an ellipsoid of these radii
FADE = 0.44  # over this share of the squared radius: from 30 diagonals, straight below
SLACK = 3.0  # extra reach of the list of pairs, so that it stays valid as drones move
PLACE = 4  # the first column of a drone's position in `Wakes.jets`
MAX_UNLISTED_DRONES = 32  # for so few, trying every pair in SIMD lanes is quicker than a list
PAIRS_AT_ONCE = 64  # gathered into `Wakes.work`, and then computed in SIMD lanes
LOWER, SHARE = 7, 8  # columns of `Wakes.work`, after the upper drone's jet and the offset from it
MAX_DOWNWASH = 0.5  # of a drone's weight, from all wakes together


class Wakes(NamedTuple):
    """The state of the downwash model: each drone's wake, and the force that it gets from others.

    Attributes:
        push: (n,), N downward.
        jets: (n, 7), what `_jet_parameters` gives for each drone, and its PLACE in diagonals.
        anchors: (n, 3), where the drones were when the pairs were listed.
        work: (PAIRS_AT_ONCE, 9), room for the pairs that are being computed.
        listed_lean: (2,), the greatest lean of a wake for which that list holds, or -1 if it is
            stale; and that for which the next list is to be made.
        diagonal: m; 0 switches downwash off.
        induced: The induced velocity in a hover, m/s.
        shear: (n,), the mean wind at each drone over `wind`. The wind model keeps it up to date.
        first_row: Each trial's first row, and then n. A wake reaches only drones of its own trial.
    """

    push: Floats
    jets: Floats
    anchors: Floats
    work: Floats
    listed_lean: Floats
    diagonal: float
    induced: float
    weight: float
    wind: Vec
    shear: Floats
    first_row: Ints


def make_wakes(
    world: World, vehicle: Vehicle, shear: Floats, first_row: list[int]
) -> tuple[Wakes, Ints]:
    """Return the initial downwash state, and an empty pair list for the first update to fill."""
    table = zero_columns(len(shear), 11)
    wakes = Wakes(
        table[:, 0],
        table[:, 1:8],
        table[:, 8:],
        zero_columns(PAIRS_AT_ONCE, SHARE + 1),
        np.array([-1.0, 0.0]),
        2 * vehicle.arm if world.downwash else 0.0,
        hover_induced_velocity(vehicle),
        vehicle.weight,
        world.wind.velocity,
        shear,
        np.array(first_row),
    )
    return wakes, np.empty((0, 2), np.int64)


def downwash_fractions(vehicle: Vehicle, offsets: Floats, airspeeds: Floats) -> Floats:
    """Return the downwash on a drone as a fraction of its weight, for m pairs in steady flight.

    `offsets`, (m, 3), lead from the other drone to it. `airspeeds`, (m, 3), are the other's.
    """
    shares = np.empty(len(offsets))
    offsets = np.ascontiguousarray(offsets, float) / (2 * vehicle.arm)
    airspeeds = np.ascontiguousarray(airspeeds, float) / hover_induced_velocity(vehicle)
    _fill_fractions(offsets, airspeeds, shares)
    return shares


def hover_induced_velocity(vehicle: Vehicle) -> float:
    """Return the speed of the air through the rotors in a hover, in m/s, by momentum theory."""
    return math.sqrt(vehicle.weight / (8 * AIR_DENSITY * math.pi * vehicle.rotor_radius**2))


@kernel
def _fill_fractions(offsets: Floats, airspeeds: Floats, shares: Floats) -> None:
    """Write to `shares` the downwash for each offset and airspeed, as a fraction of the weight."""
    for k in range(len(shares)):
        shares[k] = _downwash_fraction(
            load(offsets, k, 0), _jet_parameters(load(airspeeds, k, 0), 1.0)
        )


@inlined
def downwash_is_due(step: int, rate: int) -> bool:
    """Return whether downwash is to be recomputed before this physics step. It is at step 0."""
    return step * UPDATE_RATE // rate > (step - 1) * UPDATE_RATE // rate


@allocating
def update_downwash(wakes: Wakes, pairs: Ints, state: Floats, thrust: Floats) -> Ints:
    """Recompute the downwash force on every drone, in `wakes.push`.

    Returns the list of nearby pairs, to be passed to the next call.
    """
    while not try_update_downwash(wakes, pairs, state, thrust):
        wakes.listed_lean[0] = wakes.listed_lean[1]
        pairs = _list_pairs(wakes, state, wakes.listed_lean[0])
    return pairs


@kernel
def try_update_downwash(wakes: Wakes, pairs: Ints, state: Floats, thrust: Floats) -> bool:
    """Do as `update_downwash` does, without allocating; return False if that needs a new list.

    The list is then marked as stale, so `update_downwash` must be called for the same state.
    """
    if wakes.diagonal == 0.0:
        return True
    lean, listed = _update_jets(wakes, state, thrust), wakes.listed_lean[0]
    push, first_row = wakes.push, wakes.first_row
    for row in simd_rows(0, len(push)):
        push[row] = 0.0
    if len(push) <= MAX_UNLISTED_DRONES or len(first_row) > 2:
        for trial in range(len(first_row) - 1):
            _add_all_wakes(wakes, first_row[trial], first_row[trial + 1])
    else:
        padded_lean = 1.5 * lean + 0.02
        moved = deformation(state, wakes.anchors, 1.0, False) > SLACK * wakes.diagonal
        if moved or lean > listed or padded_lean < listed / 3:
            wakes.listed_lean[0], wakes.listed_lean[1] = -1.0, padded_lean
            return False
        _add_listed_wakes(wakes, pairs)
    # Jets that merge add their momentum, which goes with the square of their speed.
    for row in simd_rows(0, len(push)):
        push[row] = wakes.weight * min(math.sqrt(push[row]), MAX_DOWNWASH)
    return True


@inlined
def _update_jets(wakes: Wakes, state: Floats, thrust: Floats) -> float:
    """Compute each drone's wake into `wakes.jets`, and return the greatest sideways lean of any."""
    max_lean2 = 0.0
    for i in simd_rows(0, len(wakes.jets)):
        wind = scale(wakes.wind, wakes.shear[i])
        airspeed = scale(sub(load(state, i, VELOCITY), wind), 1.0 / wakes.induced)
        jet = _jet_parameters(airspeed, thrust[i] / wakes.weight)
        store4(wakes.jets, i, 0, jet)
        store(wakes.jets, i, PLACE, scale(load(state, i, 0), 1.0 / wakes.diagonal))
        lean2 = where(is_below(i, len(wakes.jets)), jet[0] ** 2 + jet[1] ** 2, 0.0)
        max_lean2 = where(lean2 > max_lean2, lean2, max_lean2)  # never so for a diverged drone
    return math.sqrt(-least_lane(-max_lean2))


@inlined
def _jet_parameters(airspeed: Vec, thrust: float) -> Quat:
    """Return a wake's lean along x and y, its stretch by a climb, and its speed over a hover's.

    `airspeed` is in induced velocities of a hover, and `thrust` in weights.
    """
    half2 = 0.5 * (airspeed[0] ** 2 + airspeed[1] ** 2)
    slowing = math.sqrt(half2 + math.sqrt(half2 * half2 + 1.0))
    x, y, z = scale(airspeed, slowing / DECAY)
    return -x, -y, max(z, 0.0), math.sqrt(thrust) / slowing


@inlined
def _add_all_wakes(wakes: Wakes, begin: int, end: int) -> None:
    """Add the squares of all wakes' shares among the drones `begin` to `end` to `wakes.push`."""
    push, jets = wakes.push, wakes.jets
    for row in simd_rows(begin - begin % SIMD_WIDTH, end):
        places, total = load(jets, row, PLACE), push[row]
        among = is_between(row, begin, end)
        for upper in rows(begin, end):
            offset, jet = sub(places, load(jets, upper, PLACE)), load4(jets, upper, 0)
            if anywhere(among & _may_reach(offset, jet)):
                share = _downwash_fraction(offset, jet)
                total += where(among & (share > 0.0), share * share, 0.0)
        push[row] = total


@inlined
def _add_listed_wakes(wakes: Wakes, pairs: Ints) -> None:
    """Add the square of each listed pair's share to `wakes.push` of the lower drone."""
    push, jets, work = wakes.push, wakes.jets, wakes.work
    for first in range(0, len(pairs), PAIRS_AT_ONCE):
        count = min(len(pairs) - first, PAIRS_AT_ONCE)
        for k in rows(0, count):
            a, b = max(pairs[first + k, 0], 0), max(pairs[first + k, 1], 0)  # as `rows` does
            upper, lower = (b, a) if jets[a, PLACE + 2] < jets[b, PLACE + 2] else (a, b)
            store4(work, k, 0, load4(jets, upper, 0))
            store(work, k, PLACE, sub(load(jets, lower, PLACE), load(jets, upper, PLACE)))
            work[k, LOWER] = lower
        for row in simd_rows(0, count):
            share = _downwash_fraction(load(work, row, PLACE), load4(work, row, 0))
            work[row, SHARE] = where(share > 0.0, share * share, 0.0)
        for k in rows(0, count):
            push[max(int(work[k, LOWER]), 0)] += work[k, SHARE]


@inlined
def _may_reach(offset: Vec, jet: Quat) -> bool:
    """Return whether an offset is below a wake's source, in its ellipsoid, and on its track."""
    beside2 = (offset[0] * jet[1] - offset[1] * jet[0]) ** 2
    on_track = beside2 <= EDGE**2 * _half_width2(-offset[2]) * (jet[0] ** 2 + jet[1] ** 2)
    return (offset[2] < 0.0) & (_inside_ellipsoid(offset) > 0.0) & on_track


@inlined
def _inside_ellipsoid(offset: Vec) -> float:
    """Return 1 at a wake's source, falling to 0 on the ellipsoid where the wake has faded out."""
    x, y, z = offset
    return 1.0 - (x * x + y * y) * (1.0 / MAX_RADIUS**2) - z * z * (1.0 / MAX_DEPTH**2)


@inlined
def _downwash_fraction(offset: Vec, jet: Quat) -> float:
    """Return one wake's force, as a fraction of the weight, at this offset from its source."""
    x, y, drop = offset[0], offset[1], -offset[2]
    inside = _inside_ellipsoid(offset)
    lean2, width2 = jet[0] ** 2 + jet[1] ** 2, _half_width2(drop)
    # The air sinks at half the speed on the axis, so the time that it takes grows as distance^2.
    distance = drop + ORIGIN
    climb_factor = 1.0 / (1.0 + jet[2] * (distance + ORIGIN))
    age, steepness2 = (
        climb_factor * drop * (distance + ORIGIN),
        (climb_factor * 2.0 * distance) ** 2,
    )
    x, y = x - jet[0] * age, y - jet[1] * age
    along2 = (x * jet[0] + y * jet[1]) ** 2 * steepness2 / (1.0 + lean2 * steepness2)
    aside2 = x * x + y * y - along2  # at right angles to the axis
    reached = _may_reach(offset, jet) & (aside2 < EDGE**2 * width2)
    profile = (width2 / (width2 + (math.sqrt(2.0) - 1.0) * aside2)) ** 2
    ends = min(drop, 1.0) * clamp(inside * (1.0 / FADE), 0.0, 1.0)  # no jump at either end
    share = THRUST_LOSS * jet[3] * DECAY / distance * (profile - AT_EDGE) / (1.0 - AT_EDGE) * ends
    return where(reached, share, 0.0)


@inlined
def _half_width2(drop: float) -> float:
    """Return a wake's squared half-width at `drop` below its source, in motor diagonals."""
    return (SPREAD * (drop + ORIGIN)) ** 2 + BODY


@allocating
def _list_pairs(wakes: Wakes, state: Floats, lean: float) -> Ints:
    """Return the pairs of drones in which one could be in the other's wake.

    The list holds for wakes of at most this lean, until offsets have changed by `SLACK`.
    """
    copy_points(state, wakes.anchors)
    squash = MAX_RADIUS / MAX_DEPTH
    pairs = pairs_within(wakes.anchors, (MAX_RADIUS + SLACK) * wakes.diagonal, squash)
    count = 0
    for k in range(len(pairs)):
        offset = sub(load(state, pairs[k, 0], 0), load(state, pairs[k, 1], 0))
        x, y, z = scale(offset, 1.0 / wakes.diagonal)
        drop = abs(z) + SLACK
        trail, slope = lean * drop * (drop + 2.0 * ORIGIN), lean * 2.0 * (drop + ORIGIN)
        reach = trail + EDGE * math.sqrt(_half_width2(drop) * (1.0 + slope * slope)) + SLACK
        if x * x + y * y < reach * reach:
            pairs[count, 0], pairs[count, 1] = pairs[k, 0], pairs[k, 1]
            count += 1
    return pairs[:count]
