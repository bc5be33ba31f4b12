"""Where the camera is at each moment, and what it sees."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from tps_sim.common.arrays import Floats
from tps_sim.model.results import FlightResult
from tps_sim.video.options import Camera
from tps_sim.video.playback import Playback

TAN_HALF_VIEW = math.tan(math.radians(26))  # vertically
YAW, PITCH = math.radians(-22), math.radians(23)  # from the -y side, where text reads rightly
FILL = 0.7  # of the frame's height and width that the flock may take
KEYFRAMES = 240
ORBIT_SECONDS = 24.0  # of flight, for one turn


class View(NamedTuple):
    """`axes` has the rows right, up and ahead. The camera is `distance` short of `focus`."""

    focus: Floats
    distance: float
    axes: Floats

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
        paths, summary = result.show.trajectories, result.summary
        self._pair = list(summary.closest_pair or ())
        self._nearest = max(
            3.5 * summary.r_col * summary.safety_factor, 6 * summary.scenario["vehicle"]["arm"]
        )
        self._times = np.linspace(result.log.t[0], result.log.t[-1], KEYFRAMES)
        self._yaw = YAW
        if camera is Camera.closeup:
            first, second = self._playback.positions(result.summary.closest_time or 0.0)[self._pair]
            self._yaw = _from_the_side(second - first)
            return
        if camera is Camera.overview:
            travel = (paths.targets - paths.starts).mean(axis=0)[:2]
            if np.linalg.norm(travel) > np.ptp(paths.starts, axis=0).max():
                self._yaw = _from_the_side(travel)
            everywhere = paths.coefficients[:, 0]
            self._track = np.tile(self._framing(everywhere, 0.0), (KEYFRAMES, 1))
            return
        width = 0.6 / (self._times[1] - self._times[0])  # of the smoothing, in keyframes
        track = np.array([self._framing(paths.at(t).position, t) for t in self._times])
        focus = gaussian_filter1d(track[:, :3], width / 2, axis=0, mode="nearest")
        distance = [
            self._distance(paths.at(t).position - f, t)
            for t, f in zip(self._times, focus, strict=True)
        ]
        widest = maximum_filter1d(distance, int(4 * width) | 1, mode="nearest")
        self._track = np.column_stack([focus, gaussian_filter1d(widest, width, mode="nearest")])

    def view(self, t: float) -> View:
        if self._camera is Camera.closeup:
            pair = self._playback.positions(t)[self._pair]
            pair = np.where(np.isfinite(pair), pair, 0.0)
            focus = pair.mean(axis=0)
            distance = math.hypot(self._nearest, 1.5 * math.dist(*pair))
            return View(focus, distance, self._axes(t))
        *focus, distance = (np.interp(t, self._times, column) for column in self._track.T)
        return View(np.array(focus), float(distance), self._axes(t))

    def _axes(self, t: float) -> Floats:
        turned = 2 * math.pi * t / ORBIT_SECONDS if self._camera is Camera.orbit else 0.0
        return _axes(self._yaw + turned, PITCH)

    def _framing(self, points: Floats, t: float) -> Floats:
        focus = (points.min(axis=0) + points.max(axis=0)) / 2
        return np.append(focus, self._distance(points - focus, t))

    def _distance(self, offsets: Floats, t: float) -> float:
        right, up, ahead = self._axes(t) @ offsets.T
        needed = np.maximum(abs(right) / self._aspect, abs(up)) / (FILL * TAN_HALF_VIEW) - ahead
        return max(float(needed.max()), float(-1.5 * ahead.min()), 1.5 * self._nearest)
