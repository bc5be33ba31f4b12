"""The push that a drone gets from the wakes of those above it.

For a Crazyflie it follows gym-pybullet-drones' fit, 2267.18 (r / 4 dz)^2 newtons on the axis with
a width of 0.16 dz - 0.11, where that was measured. The fit is singular at equal height, so here it
rolls off to zero below ROLL_OFF, and is never narrower than the drone. For other vehicles, lengths
scale with the span and the force with the thrust of the drone above.
"""

import math
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Floats, Ints
from tps_sim.kernels.columns import columns
from tps_sim.kernels.jit import allocating, inlined, kernel
from tps_sim.kernels.neighbours import copy_points, deformation, pairs_within
from tps_sim.kernels.vectors import Vec, clamp, load, scale, sub
from tps_sim.model.vehicle import Vehicle

# Lengths are a Crazyflie's, in metres.
_CRAZYFLIE = Vehicle.named("crazyflie")
STRENGTH = 2267.18 * (_CRAZYFLIE.rotor_radius / 4) ** 2 / _CRAZYFLIE.weight  # of thrust, at 1 m
NARROWEST = _CRAZYFLIE.span / 2
ROLL_OFF = 0.65  # the push peaks here, at a third of the thrust
FADE_FROM, FADE_TO = 2.5, 3.5  # it is under 5 % of the thrust by then
EDGE = math.sqrt(8.0)  # widths from the axis to where the wake ends
SLACK = 0.3  # that the list of pairs is given
MOST = 0.5  # of a drone's weight, from all wakes together


class Wakes(NamedTuple):
    """The downwash on each drone.

    Attributes:
        push: (n,), N downward.
        anchors: (n, 3), where the drones were when the pairs were listed.
        size: The vehicle's span over a Crazyflie's; 0 switches downwash off.
    """

    push: Floats
    anchors: Floats
    size: float
    most: float


def make_wakes(enabled: bool, vehicle: Vehicle, state: Floats) -> tuple[Wakes, Ints]:
    """The wakes, and the pairs that may be in them."""
    size = vehicle.span / _CRAZYFLIE.span if enabled else 0.0
    n = len(state)
    wakes = Wakes(columns(np.zeros(n)), np.zeros((n, 3)), size, MOST * vehicle.weight)
    return wakes, _list_pairs(wakes, state) if enabled else np.empty((0, 2), np.int64)


@allocating
def update_downwash(wakes: Wakes, pairs: Ints, state: Floats, thrust: Floats) -> Ints:
    """Work out every push. Returns the pairs to pass next time."""
    if wakes.size > 0.0:
        if deformation(state, wakes.anchors, 1.0) > SLACK * wakes.size:
            pairs = _list_pairs(wakes, state)
        _add_up(wakes, pairs, state, thrust)
    return pairs


@kernel
def _add_up(wakes: Wakes, pairs: Ints, state: Floats, thrust: Floats) -> None:
    push, shrink = wakes.push, 1.0 / wakes.size
    push.fill(0.0)
    for k in range(len(pairs)):
        upper, lower = pairs[k, 0], pairs[k, 1]
        offset = scale(sub(load(state, upper, 0), load(state, lower, 0)), shrink)
        share = wake_share(offset)
        if share > 0.0:
            if offset[2] < 0.0:
                upper, lower = lower, upper
            push[lower] += share * thrust[upper]
    for i in range(len(push)):
        push[i] = min(push[i], wakes.most)


@inlined
def wake_share(offset: Vec) -> float:
    """The share of the upper drone's thrust that pushes the lower one down."""
    drop = abs(offset[2])
    aside2, edge2 = offset[0] ** 2 + offset[1] ** 2, _radius(drop) ** 2
    if not (aside2 < edge2 and drop < FADE_TO):
        return 0.0
    bell = (1.0 - aside2 / edge2) ** 4  # close to a Gaussian, but with an end
    fade = clamp((FADE_TO - drop) * (1.0 / (FADE_TO - FADE_FROM)), 0.0, 1.0)
    return STRENGTH * drop**2 / (drop**4 + ROLL_OFF**4) * bell * fade


@inlined
def _radius(drop: float) -> float:
    return EDGE * max(0.16 * drop - 0.11, NARROWEST)


@allocating
def _list_pairs(wakes: Wakes, state: Floats) -> Ints:
    copy_points(state, wakes.anchors)
    wide, tall = _radius(FADE_TO) + SLACK, FADE_TO + SLACK
    pairs = pairs_within(wakes.anchors, math.sqrt(2.0) * wide * wakes.size, wide / tall)
    count = 0
    for k in range(len(pairs)):
        offset = sub(load(state, pairs[k, 0], 0), load(state, pairs[k, 1], 0))
        x, y, z = scale(offset, 1.0 / wakes.size)
        if abs(z) < tall and x * x + y * y < (_radius(abs(z) + SLACK) + SLACK) ** 2:
            pairs[count, 0], pairs[count, 1] = pairs[k, 0], pairs[k, 1]
            count += 1
    return pairs[:count]


wash = update_downwash
