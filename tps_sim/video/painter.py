"""One frame: ground, targets, trails, drones and the closest pair, drawn back to front."""

import colorsys
import math

import numpy as np
from PIL import Image, ImageDraw
from scipy.spatial.transform import Rotation

from tps_sim.common.arrays import Floats
from tps_sim.common.validation import validated
from tps_sim.model.results import FlightResult
from tps_sim.model.state import ROTOR_X, ROTOR_Y
from tps_sim.model.vehicle import Vehicle
from tps_sim.video.camera import PITCH, TAN_HALF_VIEW, View
from tps_sim.video.overlay import Overlay, alarm_colour
from tps_sim.video.playback import Moment, Playback, Stops

OVERSAMPLING = 2  # Pillow does not smooth edges, so frames are drawn larger and reduced
SKY, HORIZON, GROUND, GRID = (14, 22, 40), (52, 76, 116), (28, 42, 62), (140, 170, 210)
MIDDLE = 0.56  # of the height: the flock sits low, clear of the overlay
TRAIL_SECONDS, TRAIL_POINTS = 1.2, 7
RING = np.linspace(0, 2 * np.pi, 13)


class Painter:
    def __init__(self, result: FlightResult, size: tuple[int, int], speed: float) -> None:
        self._result, self._playback = result, Playback(result)
        self._paths = result.show.trajectories
        self._stops = Stops(self._paths)
        self._overlay = Overlay(result, size, speed)
        self._width, self._height = (side * OVERSAMPLING for side in size)
        self._unit = min(self._height, self._width * 9 / 16) / 720  # one pixel of a 720p frame
        self._focal = self._height / 2 / TAN_HALF_VIEW
        self._background = self._backdrop()
        self._canvas = self._background.copy()
        n, vehicle = result.summary.drones, validated(Vehicle, result.summary.scenario["vehicle"])
        self._span = vehicle.span
        self._least_size = self._unit * min(max(220 / math.sqrt(n + 10), 4), 52)
        hubs = np.column_stack([ROTOR_X, ROTOR_Y, np.zeros(4)]) * vehicle.lever
        rim = np.column_stack([np.cos(RING), np.sin(RING), 0 * RING]) * vehicle.rotor_radius
        self._model = np.vstack([hubs, *(hub + rim + [0, 0, 0.04 * self._span] for hub in hubs)])
        hues = (175 + np.arange(n) * 47 % 110) / 360  # cool: red, amber and green mean something
        self._colours = [
            tuple(round(255 * c) for c in colorsys.hls_to_rgb(h, 0.72, 0.9)) for h in hues
        ]

    def frame(self, t: float, since: float, view: View) -> Image.Image:
        moment = self._playback.at(t, since)
        self._canvas.paste(self._background)
        pen = ImageDraw.Draw(self._canvas, "RGBA")
        enlargement = self._enlargement(view, t)
        size = self._span * enlargement
        square = self._ground(pen, view)
        self._rings(pen, view, moment.position * [1, 1, 0], 0.45 * size, shadows=True)
        self._rings(pen, view, self._stops.after(t), 0.6 * size, shadows=False)
        self._trails(pen, view, t)
        self._drones(pen, view, moment, enlargement)
        self._mark_pair(pen, view, moment, size)
        image = self._canvas.reduce(OVERSAMPLING)
        self._overlay.draw(image, moment, enlargement, square)
        return image

    def _enlargement(self, view: View, t: float) -> float:
        """Large enough to look like drones, but not so large that they hide each other."""
        pixels_a_metre = self._focal / view.distance
        extent = np.linalg.norm(np.ptp(self._paths.at(t).position, axis=0)) or math.inf
        crowded = 0.7 * extent * pixels_a_metre / math.sqrt(self._result.summary.drones)
        size = min(self._least_size, max(crowded, 0.35 * self._least_size))
        return float(max(1.0, size / (pixels_a_metre * self._span)))

    def _backdrop(self) -> Image.Image:
        horizon = MIDDLE * self._height - self._focal * math.tan(PITCH)
        stops = [horizon - 0.3 * self._height, horizon, horizon + 0.35 * self._height, self._height]
        shades = zip(SKY, HORIZON, GROUND, SKY, strict=True)
        column = np.stack([np.interp(np.arange(self._height), stops, each) for each in shades], 1)
        return Image.fromarray(column.astype(np.uint8)[:, None]).resize((self._width, self._height))

    def _project(self, view: View, points: Floats) -> Floats:
        """Pixel x and y, and pixels a metre. NaN behind the camera and far outside the frame."""
        local = view.local(points)
        scale = self._focal / np.where(local[..., 2] > 0.05 * view.distance, local[..., 2], np.nan)
        x, y = local[..., 0] * scale, local[..., 1] * scale
        pixels = np.stack([self._width / 2 + x, MIDDLE * self._height - y, scale], axis=-1)
        pixels[~(abs(x) + abs(y) < 3 * (self._width + self._height))] = np.nan
        return pixels

    def _line_width(self, pixels_at_720: float) -> int:
        return max(1, round(pixels_at_720 * self._unit))

    def _ground(self, pen: ImageDraw.ImageDraw, view: View) -> float:
        """A grid that fades away from where the camera looks. Returns a square's side."""
        reach = max(view.focus[2], 0.0) / math.sin(PITCH)
        centre = view.focus + reach * view.axes[2]
        radius = 1.3 * (view.distance + reach)
        level = math.log(radius / 14, 5)
        square = 5.0 ** math.ceil(level - 0.15)
        for side, strength in ((square / 5, max(0.0, 0.55 - (level - 0.15) % 1)), (square, 1.0)):
            if strength:  # the finer grid fades in, so that zooming does not make it jump
                self._grid(pen, view, centre, radius, side, strength)
        return square

    def _grid(
        self,
        pen: ImageDraw.ImageDraw,
        view: View,
        centre: Floats,
        radius: float,
        side: float,
        strength: float,
    ) -> None:
        offsets = np.arange(-math.ceil(radius / side), math.ceil(radius / side) + 1) * side
        for axis in (0, 1):
            points = np.zeros((len(offsets), 11, 3))
            points[..., axis] = (round(centre[axis] / side) * side + offsets)[:, None]
            points[..., 1 - axis] = centre[1 - axis] + np.linspace(-radius, radius, 11)
            away = np.linalg.norm((points[:, 1:] + points[:, :-1]) / 2 - centre * [1, 1, 0], axis=2)
            alphas = (110 * strength * (1 - away / radius)).astype(int)
            pixels = self._project(view, points)[..., :2]
            pieces = np.concatenate([pixels[:, :-1], pixels[:, 1:]], axis=2)
            ends = pieces.reshape(*alphas.shape, 2, 2)
            framed = (ends.max(axis=2) > 0) & (ends.min(axis=2) < (self._width, self._height))
            shown = (alphas > 5) & framed.all(axis=2)
            for piece, alpha in zip(pieces[shown].tolist(), alphas[shown].tolist(), strict=True):
                pen.line(piece, (*GRID, alpha), self._line_width(0.7))

    def _rings(
        self, pen: ImageDraw.ImageDraw, view: View, centres: Floats, radius: float, shadows: bool
    ) -> None:
        pixels = self._project(view, centres)
        half = pixels[:, 2:] * radius * np.array([1.0, 1.2 * math.sin(PITCH)])
        boxes = np.hstack([pixels[:, :2] - half, pixels[:, :2] + half])
        for k in np.flatnonzero(np.isfinite(pixels[:, 0])).tolist():
            if shadows:
                pen.ellipse(boxes[k].tolist(), (0, 0, 0, 70))
            else:
                pen.ellipse(
                    boxes[k].tolist(), None, (*self._colours[k], 110), self._line_width(0.9)
                )

    def _trails(self, pen: ImageDraw.ImageDraw, view: View, t: float) -> None:
        past = [
            self._playback.positions(t - ago) for ago in np.linspace(TRAIL_SECONDS, 0, TRAIL_POINTS)
        ]
        pixels = self._project(view, np.stack(past, axis=1))[..., :2]
        crowded = len(pixels) > 200
        strongest, width = (45, self._line_width(0.7)) if crowded else (120, self._line_width(1.3))
        for third in range(3):  # older parts are fainter
            part = pixels[:, 2 * third : 2 * third + 3].reshape(-1, 6)
            for k in np.flatnonzero(np.isfinite(part).all(axis=1)).tolist():
                pen.line(part[k].tolist(), (*self._colours[k], strongest * (third + 1) // 3), width)

    def _drones(
        self, pen: ImageDraw.ImageDraw, view: View, moment: Moment, enlargement: float
    ) -> None:
        centres = self._project(view, moment.position)
        shown = np.flatnonzero(np.isfinite(centres[:, 0] + moment.quaternion.sum(axis=1)))
        if not len(shown):
            return
        shown = shown[np.argsort(centres[shown, 2])]
        turned = Rotation.from_quat(moment.quaternion[shown]).as_matrix() @ self._model.T
        parts = self._project(
            view, moment.position[shown, None] + enlargement * turned.transpose(0, 2, 1)
        )
        alarmed = moment.pair if moment.separation <= self._result.summary.r_col else None
        for k, pixels in zip(shown.tolist(), parts[..., :2], strict=True):
            if np.isnan(pixels).any():
                continue
            colour = (
                alarm_colour(0.0, self._result.summary)
                if k in (alarmed or ())
                else self._colours[k]
            )
            x, y, size = centres[k] * [1, 1, self._span * enlargement]
            for arm in (pixels[0:3:2], pixels[1:4:2]):
                pen.line(arm.ravel().tolist(), (225, 232, 240), max(1, round(0.04 * size)))
            pen.ellipse(
                (x - 0.09 * size, y - 0.06 * size, x + 0.09 * size, y + 0.07 * size),
                (245, 248, 252),
            )
            for rim in pixels[4:].reshape(4, -1).tolist():
                pen.polygon(rim, (*colour, 170))
                pen.line(rim, colour, max(1, round(0.03 * size)))

    def _mark_pair(self, pen: ImageDraw.ImageDraw, view: View, moment: Moment, size: float) -> None:
        if moment.pair is None:
            return
        pixels = self._project(view, moment.position[list(moment.pair)])
        if np.isfinite(pixels).all():
            colour = alarm_colour(moment.separation, self._result.summary)
            pen.line(pixels[:, :2].ravel().tolist(), colour, self._line_width(2))
            for x, y, scale in pixels.tolist():
                r = 0.55 * size * scale + 5 * self._unit
                pen.ellipse((x - r, y - r, x + r, y + r), None, colour, self._line_width(2))
