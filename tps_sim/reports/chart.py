"""Plain charts of lines and bars, drawn with Pillow.

Every run draws three, and Matplotlib would take a second over them, half of it to be imported.
They have the look of `style`. Lengths are in pixels of the saved picture.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw

from tps_sim.common.arrays import Floats
from tps_sim.common.fonts import font

WIDTH, TOP, BOTTOM = 1080, 36, 58  # the picture's width, and the room above and below its panels
FINE = 3  # Pillow does not smooth edges, so a panel is drawn this much larger and then reduced
TEXT, SMALL, TICK = 17, 15, 6
DASH, DASH_PERIOD = 9, 13
GRID = "#e6e9ed"


class Axis(NamedTuple):
    """It runs from `low` to `high`. `names` label the values 0, 1, ... in place of numbers."""

    label: str
    low: float
    high: float
    names: Sequence[str] | None = None
    whole: bool = False  # ticks fall on whole numbers

    def share(self, values: ArrayLike) -> Floats:
        return (np.asarray(values, float) - self.low) / (self.high - self.low)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        if self.names is not None:
            return list(enumerate(self.names))
        low, high = sorted((self.low, self.high))
        least = max((high - low) / most, float(self.whole))
        power = 10.0 ** math.floor(math.log10(least))
        step = next(power * k for k in (1, 2, 5, 10) if power * k >= least)
        digits = max(0, -math.floor(math.log10(step) + 1e-9))
        steps = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
        return [
            (k * step, f"{k * step:.{digits}f}" if step < 1e5 else f"{k * step:g}") for k in steps
        ]


class Chart:
    """Panels side by side, under one legend."""

    def __init__(self, height: int = 432) -> None:
        self._image = Image.new("RGB", (WIDTH, height), "white")
        self._pen = ImageDraw.Draw(self._image)
        self._panels: list[tuple[Panel, int]] = []
        self._legend_x = 0

    def panel(self, x: Axis, y: Axis, right: int = WIDTH - 18) -> "Panel":
        """The first panel labels the y axis, and later ones share it."""
        bottom = self._image.height - BOTTOM
        y_ticks = y.ticks((bottom - TOP) // 40)
        if self._panels:
            left = self._panels[-1][1] + self._panels[-1][0].width + 22
        else:
            left = self._legend_x = self._label_y(y, y_ticks, bottom)
        x_ticks = x.ticks((right - left) // 70 if x.whole else (right - left) // 95)
        panel = Panel(self, x, y, right - left, bottom - TOP)
        panel.grid([value for value, _ in x_ticks], [] if y.names else [at for at, _ in y_ticks])
        for value, text in x_ticks:
            at = left + round(float(x.share(value)) * panel.width)
            self._pen.line((at, bottom, at, bottom + TICK), "black")
            self._pen.text((at, bottom + 24), text, "black", font(TEXT), "ms")
        for value, _ in y_ticks:
            at = bottom - round(float(y.share(value)) * panel.height)
            self._pen.line((left - TICK, at, left, at), "black")
        self._pen.line((left - 1, TOP, left - 1, bottom, right, bottom), "black")
        self._pen.text(((left + right) / 2, bottom + 48), x.label, "black", font(TEXT), "ms")
        self._panels.append((panel, left))
        return panel

    def explain(self, label: str, colour: str, width: float, mark: str = "line") -> None:
        """Add to the legend a `line`, `dashes`, a `ring` or a `cross`."""
        key = Panel(self, Axis("", 0, 1), Axis("", 0, 1), 24, 20)
        if mark in ("ring", "cross"):
            key.marks([0.5], [0.5], colour, mark)
        else:
            key.level(0.5, colour, width, dashed=mark == "dashes")
        self._image.paste(key.finished(), (self._legend_x, 8))
        self._pen.text((self._legend_x + 30, 23), label, "black", font(SMALL), "ls")
        self._legend_x += 46 + round(font(SMALL).getlength(label))

    def savefig(self, path: Path) -> None:
        """Named as Matplotlib's is, since a page takes either."""
        for panel, left in self._panels:
            self._image.paste(panel.finished(), (left, TOP))
        self._image.save(path, dpi=(120, 120), compress_level=3)

    def _label_y(self, y: Axis, ticks: list[tuple[float, str]], bottom: int) -> int:
        """Returns where the panel may begin."""
        letters = font(13 if y.names else TEXT)
        left = 42 + round(max((letters.getlength(text) for _, text in ticks), default=0))
        for value, text in ticks:
            at = bottom - float(y.share(value)) * (bottom - TOP)
            self._pen.text((left - TICK - 5, at), " ".join(text.split()), "black", letters, "rm")
        strip = Image.new("RGB", (self._image.height, 26), "white")
        middle = self._image.height - (TOP + bottom) / 2
        ImageDraw.Draw(strip).text((middle, 19), y.label, "black", font(TEXT), "ms")
        self._image.paste(strip.transpose(Image.Transpose.ROTATE_90), (0, 0))
        return left


class Panel:
    """Takes values on its two axes. What is given a `label` goes into the chart's legend."""

    def __init__(self, chart: Chart, x: Axis, y: Axis, width: int, height: int) -> None:
        self._chart, self._x, self._y, self.width, self.height = chart, x, y, width, height
        self._image = Image.new("RGB", (width * FINE, height * FINE), "white")
        self._pen = ImageDraw.Draw(self._image, "RGBA")

    def grid(self, xs: Sequence[float], ys: Sequence[float]) -> None:
        for x in (self._across(xs) // FINE * FINE).tolist():
            self._pen.rectangle((x, 0, x + FINE - 1, self._image.height), GRID)
        for y in (self._down(ys) // FINE * FINE).tolist():
            self._pen.rectangle((0, y, self._image.width, y + FINE - 1), GRID)

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, width: float, label: str) -> None:
        """It breaks off where a value is not finite."""
        finite = np.isfinite(y)
        points = np.column_stack([self._across(x), self._down(np.where(finite, y, 0.0))])
        ends = np.flatnonzero(np.diff(finite, prepend=False, append=False)).reshape(-1, 2)
        for first, stop in ends.tolist():
            # Very short strokes leave notches, so each also runs on to the point after the next.
            for run in (points[first:stop], points[first:stop:2], points[first + 1 : stop : 2]):
                if len(run) == stop - first or stop - first > self.width:
                    self._pen.line(run.ravel().tolist(), colour, round(width * FINE))
        self._chart.explain(label, colour, width)

    def level(
        self, y: float, colour: str, width: float = 2.4, label: str = "", dashed: bool = False
    ) -> None:
        at, half = float(self._down(y)), width * FINE / 2
        length, period = (DASH, DASH_PERIOD) if dashed else (self.width, self.width)
        for x in range(0, self._image.width, period * FINE):
            self._pen.rectangle((x, at - half, x + length * FINE, at + half - 1), colour)
        if label:
            self._chart.explain(label, colour, width, "dashes" if dashed else "line")

    def bars(self, x0: ArrayLike, x1: ArrayLike, y0: ArrayLike, y1: ArrayLike, colour: str) -> None:
        corners = np.broadcast_arrays(*map(self._across, (x0, x1)), *map(self._down, (y0, y1)))
        for left, right, one, other in np.column_stack(corners).tolist():
            self._pen.rectangle((left, min(one, other), right, max(one, other)), colour)

    def marks(self, x: ArrayLike, y: ArrayLike, colour: str, mark: str, label: str = "") -> None:
        """Each a `ring` or a `cross`."""
        r, width = (8 if mark == "ring" else 5) * FINE, 2 * FINE
        for u, v in zip(self._across(x).tolist(), self._down(y).tolist(), strict=True):
            if mark == "ring":
                self._pen.ellipse((u - r, v - r, u + r, v + r), None, colour, width)
            else:
                self._pen.line((u - r, v - r, u + r, v + r), colour, width)
                self._pen.line((u - r, v + r, u + r, v - r), colour, width)
        if label:
            self._chart.explain(label, colour, 0, mark)

    def finished(self) -> Image.Image:
        return self._image.reduce(FINE)

    def _across(self, x: ArrayLike) -> Floats:
        return np.round(self._x.share(x).clip(-20, 20) * self._image.width)

    def _down(self, y: ArrayLike) -> Floats:
        return np.round((1 - self._y.share(y).clip(-20, 20)) * self._image.height)
