"""A frame while it is drawn: what a view makes of points, and what obstacles hide."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from tps_sim.common.arrays import Floats
from tps_sim.kernels.vectors import Vec
from tps_sim.video.camera import TAN_HALF_VIEW, View
from tps_sim.video.solids import cast_solids

OVERSAMPLING = 2  # Pillow does not smooth edges, so frames are drawn larger and reduced

Ink = tuple[int, ...]


class Canvas:
    """Lengths are in its own pixels. A thing's `nearness` is its pixels a metre."""

    view: View

    def __init__(self, size: tuple[int, int]) -> None:
        self.width, self.height = self.size = size[0] * OVERSAMPLING, size[1] * OVERSAMPLING
        self.unit = min(self.height, self.width * 9 / 16) / 720  # one pixel of a 720p frame
        self.focal = self.height / 2 / TAN_HALF_VIEW
        self.solids: NDArray[np.float32] | None = None  # the obstacles' nearness at each pixel
        self._image = Image.new("RGB", self.size)
        self._pen = ImageDraw.Draw(self._image, "RGBA")
        self._depth_pen: ImageDraw.ImageDraw | None = None

    def begin(self, view: View, backdrop: Image.Image) -> None:
        self.view = view
        self._image.paste(backdrop)

    def finished(self) -> Image.Image:
        return self._image.reduce(OVERSAMPLING)

    def project(self, points: Floats) -> Floats:
        """Pixel x and y, and nearness. NaN behind the camera and far outside the frame."""
        local, view = self.view.local(points), self.view
        scale = self.focal / np.where(local[..., 2] > 0.05 * view.distance, local[..., 2], np.nan)
        x, y = local[..., 0] * scale, local[..., 1] * scale
        pixels = np.stack([self.width / 2 + x, view.middle * self.height - y, scale], axis=-1)
        pixels[~(abs(x) + abs(y) < 3 * (self.width + self.height))] = np.nan
        return pixels

    def stroke(self, pixels_at_720: float) -> int:
        return max(1, round(pixels_at_720 * self.unit))

    @contextmanager
    def among(self, shapes: Floats, colour: Vec) -> Iterator[None]:
        """Draw the obstacles, and let them hide what is drawn behind them meanwhile."""
        if not len(shapes):
            yield
            return
        pixels, self.solids = cast_solids(shapes, self.view, self.focal, self.size, colour)
        picture, things = Image.fromarray(pixels), Image.new("F", self.size)
        self._image.paste(picture, mask=picture)
        self._depth_pen = ImageDraw.Draw(things)
        yield
        self._depth_pen = None
        if box := things.getbbox():
            in_front = self.solids[box[1] : box[3], box[0] : box[2]] > np.asarray(things.crop(box))
            self._image.paste(picture.crop(box), box, Image.fromarray(in_front))

    def line(self, xy: Sequence[float], ink: Ink, width: int, nearness: float = 0.0) -> None:
        self._pen.line(xy, ink, width)
        if self._depth_pen:
            self._depth_pen.line(xy, nearness, width)

    def polygon(self, xy: Sequence[float], ink: Ink, nearness: float = 0.0) -> None:
        self._pen.polygon(xy, ink)
        if self._depth_pen:
            self._depth_pen.polygon(xy, nearness)

    def ellipse(
        self, box: Sequence[float], ink: Ink, width: int = 0, nearness: float = 0.0
    ) -> None:
        """Filled, unless it has a width."""
        self._pen.ellipse(box, None if width else ink, ink if width else None, width)
        if self._depth_pen:
            self._depth_pen.ellipse(box, None if width else nearness, nearness, width)
