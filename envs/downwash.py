"""The push that a drone gets from the wakes of those above it.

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
from tps_sim.kernels.columns import zero_columns
from tps_sim.kernels.jit import allocating, inlined, kernel
from tps_sim.kernels.neighbours import copy_points, deformation, pairs_within
from tps_sim.kernels.vectors import Quat, Vec, clamp, load, load4, scale, store, store4, sub
from tps_sim.model.settings.world import World
from tps_sim.model.state import VELOCITY
from tps_sim.model.vehicle import Vehicle

AIR_DENSITY = 1.225  # kg/m^3
UPDATE_RATE = 40  # Hz, whatever the physics rate

# Lengths are in diagonals. The jet seems to come from a point ORIGIN above the drone. At a distance
# d from there, its speed on the axis is DECAY / d induced velocities, and half that at SPREAD x d.
DECAY, SPREAD, ORIGIN = 10.11, 0.07668, 5.817
LOSS = 0.216  # of the weight, in a jet of one induced velocity
BODY = 0.17  # added to the squared half-width, since the rotors below are not at one point
EDGE = 3.5  # half-widths from the axis to where the wake ends
AT_EDGE = (1 + (math.sqrt(2) - 1) * EDGE**2) ** -2  # the measured profile there
DEEPEST, FARTHEST = 40.0, 20.0  # the wake fades out toward an ellipsoid of these radii
FADE = 0.44  # over this share of the squared radius: from 30 diagonals, straight below
SLACK = 3.0  # that the list of pairs is given
PLACE = 4  # a column of the jets
MOST = 0.5  # of a drone's weight, from all wakes together


class Wakes(NamedTuple):
    """The downwash on each drone.

    Attributes:
        push: (n,), N downward.
        jets: (n, 7), what `_jet_of` gives for each drone, and its PLACE in diagonals.
        anchors: (n, 3), where the drones were when the pairs were listed.
        listed_lean: (1,), the greatest lean of a wake for which that list holds.
        diagonal: m; 0 switches downwash off.
        induced: The induced velocity in a hover, m/s.
    """

    push: Floats
    jets: Floats
    anchors: Floats
    listed_lean: Floats
    diagonal: float
    induced: float
    weight: float
    wind: Vec


def make_wakes(world: World, vehicle: Vehicle, count: int) -> tuple[Wakes, Ints]:
    """The wakes, and the list of pairs that may be in them, which the first update fills."""
    wakes = Wakes(
        zero_columns(count),
        np.zeros((count, PLACE + 3)),
        np.zeros((count, 3)),
        np.array([-1.0]),
        2 * vehicle.arm if world.downwash else 0.0,
        _induced_in_hover(vehicle),
        vehicle.weight,
        world.wind.velocity,
    )
    return wakes, np.empty((0, 2), np.int64)


def wake_shares(vehicle: Vehicle, offsets: Floats, airspeeds: Floats) -> Floats:
    """The share of its weight that pushes a drone down, for each of m pairs in steady flight.

    `offsets`, (m, 3), lead from the other drone to it. `airspeeds`, (m, 3), are the other's.
    """
    shares = np.empty(len(offsets))
    offsets = np.ascontiguousarray(offsets, float) / (2 * vehicle.arm)
    airspeeds = np.ascontiguousarray(airspeeds, float) / _induced_in_hover(vehicle)
    _fill_shares(offsets, airspeeds, shares)
    return shares


def _induced_in_hover(vehicle: Vehicle) -> float:
    return math.sqrt(vehicle.weight / (8 * AIR_DENSITY * math.pi * vehicle.rotor_radius**2))


@kernel
def _fill_shares(offsets: Floats, airspeeds: Floats, shares: Floats) -> None:
    for k in range(len(shares)):
        shares[k] = _share(load(offsets, k, 0), _jet_of(load(airspeeds, k, 0), 1.0))


@inlined
def downwash_is_due(step: int, rate: int) -> bool:
    """Whether `update_downwash` comes before this step. It does before the first."""
    return step * UPDATE_RATE // rate > (step - 1) * UPDATE_RATE // rate


@allocating
def update_downwash(wakes: Wakes, pairs: Ints, state: Floats, thrust: Floats) -> Ints:
    """Work out every push. Returns the pairs to pass next time."""
    if wakes.diagonal == 0.0:
        return pairs
    lean, listed = _find_jets(wakes, state, thrust), wakes.listed_lean[0]
    roomy = 1.5 * lean + 0.02
    moved = deformation(state, wakes.anchors, 1.0) > SLACK * wakes.diagonal
    if moved or lean > listed or roomy < listed / 3:
        wakes.listed_lean[0] = roomy
        pairs = _list_pairs(wakes, state, roomy)
    _add_up(wakes, pairs)
    return pairs


@inlined
def _find_jets(wakes: Wakes, state: Floats, thrust: Floats) -> float:
    """Fill `jets`, and return the greatest lean."""
    most2 = 0.0
    for i in range(len(wakes.jets)):
        airspeed = scale(sub(load(state, i, VELOCITY), wakes.wind), 1.0 / wakes.induced)
        jet = _jet_of(airspeed, thrust[i] / wakes.weight)
        store4(wakes.jets, i, 0, jet)
        store(wakes.jets, i, PLACE, scale(load(state, i, 0), 1.0 / wakes.diagonal))
        if jet[0] ** 2 + jet[1] ** 2 > most2:  # never so for a drone that has diverged
            most2 = jet[0] ** 2 + jet[1] ** 2
    return math.sqrt(most2)


@inlined
def _jet_of(airspeed: Vec, thrust: float) -> Quat:
    """A wake's lean along x and y, its stretch by a climb, and its speed over that in a hover.

    `airspeed` is in induced velocities of a hover, and `thrust` in weights.
    """
    half2 = 0.5 * (airspeed[0] ** 2 + airspeed[1] ** 2)
    slowing = math.sqrt(half2 + math.sqrt(half2 * half2 + 1.0))
    x, y, z = scale(airspeed, slowing / DECAY)
    return -x, -y, max(z, 0.0), math.sqrt(thrust) / slowing


@inlined
def _add_up(wakes: Wakes, pairs: Ints) -> None:
    """Jets that merge add their momentum, which goes with the square of their speed."""
    push, jets = wakes.push, wakes.jets
    push.fill(0.0)
    for k in range(len(pairs)):
        upper, lower = np.uint64(pairs[k, 0]), np.uint64(pairs[k, 1])  # so nothing wraps around
        if jets[upper, PLACE + 2] < jets[lower, PLACE + 2]:
            upper, lower = lower, upper
        offset = sub(load(jets, lower, PLACE), load(jets, upper, PLACE))  # type: ignore[arg-type]
        share = _share(offset, load4(jets, upper, 0))  # type: ignore[arg-type]
        if share > 0.0:
            push[lower] += share * share
    for i in range(len(push)):
        push[i] = wakes.weight * min(math.sqrt(push[i]), MOST)


@inlined
def _share(offset: Vec, jet: Quat) -> float:
    """The share of its weight that pushes down a drone at this offset from the jet's maker."""
    x, y, drop = offset[0], offset[1], -offset[2]
    inside = 1.0 - (x * x + y * y) * (1.0 / FARTHEST**2) - drop * drop * (1.0 / DEEPEST**2)
    if not (drop > 0.0 and inside > 0.0):
        return 0.0
    lean2, width2 = jet[0] ** 2 + jet[1] ** 2, _half_width2(drop)
    if (x * jet[1] - y * jet[0]) ** 2 > EDGE**2 * width2 * lean2:  # most pairs: beside its track
        return 0.0
    # The air sinks at half the speed on the axis, so the time that it takes grows as distance^2.
    distance = drop + ORIGIN
    hurry = 1.0 / (1.0 + jet[2] * (distance + ORIGIN))
    age, steepness2 = hurry * drop * (distance + ORIGIN), (hurry * 2.0 * distance) ** 2
    x, y = x - jet[0] * age, y - jet[1] * age
    along2 = (x * jet[0] + y * jet[1]) ** 2 * steepness2 / (1.0 + lean2 * steepness2)
    aside2 = x * x + y * y - along2  # at right angles to the axis
    if not aside2 < EDGE**2 * width2:
        return 0.0
    profile = (width2 / (width2 + (math.sqrt(2.0) - 1.0) * aside2)) ** 2
    ends = min(drop, 1.0) * clamp(inside * (1.0 / FADE), 0.0, 1.0)  # no jump at either end
    return LOSS * jet[3] * DECAY / distance * (profile - AT_EDGE) / (1.0 - AT_EDGE) * ends


@inlined
def _half_width2(drop: float) -> float:
    return (SPREAD * (drop + ORIGIN)) ** 2 + BODY


@allocating
def _list_pairs(wakes: Wakes, state: Floats, lean: float) -> Ints:
    """All that a wake of at most this lean can join, until offsets have changed by SLACK."""
    copy_points(state, wakes.anchors)
    squash = FARTHEST / DEEPEST
    pairs = pairs_within(wakes.anchors, (FARTHEST + SLACK) * wakes.diagonal, squash)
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
