"""Where the camera is at each moment, and what it sees."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from tps_sim.common.arrays import Floats
from tps_sim.model.results import FlightResult
from tps_sim.planning.waiting import heading_of
from tps_sim.video.options import Camera
from tps_sim.video.playback import Playback

TAN_HALF_VIEW = math.tan(math.radians(26))  # vertically
YAW, PITCH = math.radians(-22), math.radians(23)  # from the -y side, where text reads rightly
STEEP = math.radians(42)  # to see down between obstacles
FILL = 0.7  # of the frame's height and width that the flock may take
MIDDLE = 0.56  # of the height: the flock sits low, clear of the overlay
EYE, HORIZON, SKY_TOP = 1.7, 0.88, 0.19  # an onlooker's eyes in metres; then shares of the height
KEYFRAMES = 240
ORBIT_SECONDS = 24.0  # of flight, for one turn


class View(NamedTuple):
    """`axes` has the rows right, up and ahead. The camera is `distance` short of `focus`.

    The focus is `middle` of the way down the frame.
    """

    focus: Floats
    distance: float
    axes: Floats
    middle: float = MIDDLE

    @property
    def eye(self) -> Floats:
        return self.focus - self.distance * self.axes[2]

    @property
    def pitch(self) -> float:
        """How far it looks down."""
        return math.asin(-self.axes[2, 2])

    def local(self, points: Floats) -> Floats:
        return (points - self.focus) @ self.axes.T + np.array([0.0, 0.0, self.distance])


def _axes(yaw: float, pitch: float) -> Floats:
    right = np.array([math.cos(yaw), math.sin(yaw), 0.0])
    ahead = np.array([-right[1] * math.cos(pitch), right[0] * math.cos(pitch), -math.sin(pitch)])
    return np.array([right, np.cross(right, ahead), ahead])


def _from_the_side(offset: Floats) -> float:
    """The yaw that puts an offset across the frame."""
    heading = math.atan2(offset[1], offset[0])
    return (heading + math.pi / 2) % math.pi - math.pi / 2 if math.isfinite(heading) else YAW


class Director:
    """Frames the references, which are smooth and cannot fly off; the close-up, its true pair."""

    def __init__(self, result: FlightResult, camera: Camera, aspect: float) -> None:
        self._camera, self._aspect, self._playback = camera, aspect, Playback(result)
        show, summary = result.show, result.summary
        self._paths, self._pair = show.trajectories, list(summary.closest_pair or ())
        self._nearest = max(
            3.5 * summary.r_col * summary.safety_factor, 6 * summary.scenario["vehicle"]["arm"]
        )
        self._times = np.linspace(result.log.t[0], result.log.t[-1], KEYFRAMES)
        self._yaw, self._middle = YAW, MIDDLE
        self._pitch = STEEP if show.criteria and show.criteria.obstacles else PITCH
        if camera is Camera.closeup:
            first, second = self._playback.positions(summary.closest_time or 0.0)[self._pair]
            self._yaw = _from_the_side(second - first)
        elif camera is Camera.overview:
            self._track = np.tile(self._overview(), (KEYFRAMES, 1))
        elif camera is Camera.audience:
            self._track = np.tile(self._from_the_ground(), (KEYFRAMES, 1))
        else:
            self._track = self._following()

    def view(self, t: float) -> View:
        if self._camera is Camera.closeup:
            pair = self._playback.positions(t)[self._pair]
            pair = np.where(np.isfinite(pair), pair, 0.0)
            focus = pair.mean(axis=0)
            distance = math.hypot(self._nearest, 1.5 * math.dist(*pair))
            return View(focus, distance, self._axes(t))
        *focus, distance = (np.interp(t, self._times, column) for column in self._track.T)
        return View(np.array(focus), float(distance), self._axes(t), self._middle)

    def _overview(self) -> Floats:
        paths = self._paths
        travel = (paths.targets - paths.starts).mean(axis=0)[:2]
        if np.linalg.norm(travel) > np.ptp(paths.starts, axis=0).max():
            self._yaw = _from_the_side(travel)
        return self._framing(paths.coefficients[:, 0], 0.0)

    def _following(self) -> Floats:
        width = 0.6 / (self._times[1] - self._times[0])  # of the smoothing, in keyframes
        flocks = [self._paths.at(t).position for t in self._times]
        track = np.array([*map(self._framing, flocks, self._times)])
        focus = gaussian_filter1d(track[:, :3], width / 2, axis=0, mode="nearest")
        distance = [
            self._distance(flock - f, t)
            for flock, f, t in zip(flocks, focus, self._times, strict=True)
        ]
        widest = maximum_filter1d(distance, int(4 * width) | 1, mode="nearest")
        return np.column_stack([focus, gaussian_filter1d(widest, width, mode="nearest")])

    def _from_the_ground(self) -> Floats:
        """It looks level and shifts the picture down, so that upright shapes keep their form."""
        moments = [lit for lit in map(self._lit, self._times) if len(lit[0])]
        flocks = [position for position, _ in moments] or [self._paths.coefficients[:, 0]]
        held = [position for position, still in moments if still] or flocks
        headings = sorted(each for each in map(heading_of, held) if each is not None) or [0.0]
        self._yaw, self._pitch, self._middle = headings[len(headings) // 2], 0.0, HORIZON

        points, axes = np.vstack(flocks), self._axes(0.0)
        local = points @ axes.T
        focus = (local.min(axis=0) + local.max(axis=0)) / 2 @ axes
        focus[2] = min(EYE, points[:, 2].max() / 5 + 0.05)  # indoors, the floor stays in the frame
        right, up, ahead = axes @ (points - focus).T
        room = np.where(up > 0, HORIZON - SKY_TOP, 0.9 * (1 - HORIZON))
        needed = np.maximum(abs(right) / (0.45 * self._aspect), abs(up) / room)
        distance = (needed / (2 * TAN_HALF_VIEW) - ahead).max()
        return np.append(focus, max(distance, -1.5 * ahead.min(), self._nearest))

    def _lit(self, t: float) -> tuple[Floats, bool]:
        """Where the lit drones are, and whether they hold still."""
        reference, lights = self._paths.at(t), self._paths.lights
        lit = lights.at(t).max(axis=1) > 96 if lights else slice(None)
        return reference.position[lit], bool((abs(reference.velocity[lit]) < 0.05).all())

    def _axes(self, t: float) -> Floats:
        turned = 2 * math.pi * t / ORBIT_SECONDS if self._camera is Camera.orbit else 0.0
        return _axes(self._yaw + turned, self._pitch)

    def _framing(self, points: Floats, t: float) -> Floats:
        focus = (points.min(axis=0) + points.max(axis=0)) / 2
        return np.append(focus, self._distance(points - focus, t))

    def _distance(self, offsets: Floats, t: float) -> float:
        right, up, ahead = self._axes(t) @ offsets.T
        needed = np.maximum(abs(right) / self._aspect, abs(up)) / (FILL * TAN_HALF_VIEW) - ahead
        return max(float(needed.max()), float(-1.5 * ahead.min()), 1.5 * self._nearest)
