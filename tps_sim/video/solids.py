"""Obstacles, drawn by casting a ray for each pixel, so that they hide each other rightly."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tps_sim.common.arrays import Floats, Ints
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.vectors import ZERO, Vec, advance, dot, load, scale, sub
from tps_sim.model.obstacles import BALL, CENTRE, DISC, HALF, corners
from tps_sim.video.camera import View

SUN = (-0.5, -0.35, 0.79)


class Lens(NamedTuple):
    """A camera as the kernel takes it. `centre` is the pixel that it looks along."""

    eye: Vec
    right: Vec
    up: Vec
    ahead: Vec
    centre: tuple[float, float]
    focal: float
    distance: float


def cast_solids(
    shapes: Floats, view: View, focal: float, size: tuple[int, int], colour: Vec
) -> tuple[NDArray[np.uint8], NDArray[np.float32]]:
    """An RGBA picture of the shapes, and at each pixel their pixels a metre, 0 where none is."""
    width, height = size
    eye, right, up, ahead = map(tuple, np.vstack([view.eye, view.axes]).tolist())
    lens = Lens(eye, right, up, ahead, (width / 2, view.middle * height), focal, view.distance)
    boxes, nearest = _footprints(shapes, view, lens, size)
    order = np.argsort(-nearest)  # front to back, so that most hidden pixels need no ray
    picture, nearness = np.zeros((height, width, 4), np.uint8), np.zeros((height, width), "f4")
    _cast(shapes[order], boxes[order], nearest[order], lens, colour, picture, nearness)
    return picture, nearness


def _footprints(
    shapes: Floats, view: View, lens: Lens, size: tuple[int, int]
) -> tuple[Ints, Floats]:
    """The pixels that each shape may cover (left, top, right, bottom), and its most nearness."""
    low, high = corners(shapes)
    picks = np.indices((2, 2, 2), bool).reshape(3, -1).T
    local = view.local(np.where(picks, high[:, None], low[:, None]))
    scales = lens.focal / local[..., 2].clip(
        1e-9
    )  # a corner behind the camera is far off the frame
    pixels = np.array(lens.centre) + local[..., :2] * [1, -1] * scales[..., None]
    first, last = np.floor(pixels.min(axis=1)), np.ceil(pixels.max(axis=1))
    around = local[..., 2].min(axis=1) <= 0
    sides = local[..., :2] * [1, -1]
    first[around[:, None] & (sides.min(axis=1) < 0)] = 0
    last[around[:, None] & (sides.max(axis=1) > 0)] = max(size)
    last[local[..., 2].max(axis=1) <= 0] = 0
    return np.hstack([first.clip(0, size), last.clip(0, size)]).astype(np.int64), scales.max(axis=1)


@kernel
def _cast(
    shapes: Floats,
    boxes: Ints,
    nearest: Floats,
    lens: Lens,
    colour: Vec,
    picture: NDArray[np.uint8],
    nearness: NDArray[np.float32],
) -> None:
    for k in range(len(shapes)):
        origin = sub(lens.eye, load(shapes, k, CENTRE))
        for y in range(boxes[k, 1], boxes[k, 3]):
            row = advance(lens.ahead, lens.up, (lens.centre[1] - y - 0.5) / lens.focal)
            for x in range(boxes[k, 0], boxes[k, 2]):
                if nearness[y, x] >= nearest[k]:
                    continue
                ray = advance(row, lens.right, (x + 0.5 - lens.centre[0]) / lens.focal)
                depth, normal = _meet(shapes, k, origin, ray)
                height = lens.eye[2] + depth * ray[2]
                if lens.focal / depth > nearness[y, x] and height >= 0.0:
                    nearness[y, x], picture[y, x, 3] = lens.focal / depth, 255
                    shade = _shade(normal, depth / lens.distance, height / lens.distance)
                    for channel in range(3):
                        picture[y, x, channel] = min(255.0, colour[channel] * shade)


@inlined
def _shade(normal: Vec, depth: float, height: float) -> float:
    """Brighter where it faces the sun, darker far away and at its foot."""
    foot = 0.6 + 0.4 * min(1.0, 12 * height)
    return (0.62 + 0.42 * dot(normal, SUN)) * min(1.15, 1.6 / (0.6 + depth)) * foot


@inlined
def _meet(shapes: Floats, k: int, origin: Vec, ray: Vec) -> tuple[float, Vec]:
    """How far along the ray it enters shape k, inf if it does not, and the normal there."""
    radius, ball = shapes[k, DISC] + shapes[k, BALL], shapes[k, BALL] > 0.0
    span = -math.inf, math.inf, ZERO
    if radius > 0.0:
        o = origin[0], origin[1], origin[2] * ball
        d = ray[0], ray[1], ray[2] * ball
        a, b = dot(d, d), dot(o, d)
        square = b * b - a * (dot(o, o) - radius * radius)
        if square < 0.0:
            return math.inf, ZERO
        enter = (-b - math.sqrt(square)) / a
        span = enter, (-b + math.sqrt(square)) / a, scale(advance(o, d, enter), 1 / radius)
    else:
        span = _between(span, origin, ray, (1.0, 0.0, 0.0), shapes[k, HALF])
        span = _between(span, origin, ray, (0.0, 1.0, 0.0), shapes[k, HALF + 1])
    if not ball:
        span = _between(span, origin, ray, (0.0, 0.0, 1.0), shapes[k, HALF + 2])
    return span[0] if 0.0 < span[0] <= span[1] else math.inf, span[2]


@inlined
def _between(
    span: tuple[float, float, Vec], origin: Vec, ray: Vec, axis: Vec, half: float
) -> tuple[float, float, Vec]:
    """Cut a span of the ray (where it enters and leaves, and the normal) to between two planes."""
    enter, leave, normal = span
    start, speed = dot(origin, axis), dot(ray, axis)
    one, other = (-half - start) / speed, (half - start) / speed
    if min(one, other) > enter:
        enter, normal = min(one, other), scale(axis, -math.copysign(1.0, speed))
    return enter, min(leave, max(one, other)), normal
