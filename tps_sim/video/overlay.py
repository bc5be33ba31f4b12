"""The words and the gauge on a frame."""

from PIL import Image, ImageDraw

from tps_sim.common.fonts import font
from tps_sim.common.text import counted
from tps_sim.model.results import FlightResult, Summary
from tps_sim.video.playback import Moment

WHITE, MUTED = (240, 244, 250), (165, 180, 200)
RED, AMBER, GREEN = (255, 60, 60), (255, 194, 71), (111, 224, 139)


def alarm_colour(separation: float, summary: Summary) -> tuple[int, int, int]:
    if separation <= summary.r_col:
        return RED
    return AMBER if separation < summary.r_col * summary.safety_factor else GREEN


def _short(text: str, most: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 1] + "\u2026"


class Overlay:
    """Lengths are in pixels of a 720p frame; a small frame gets them a little larger."""

    def __init__(self, result: FlightResult, size: tuple[int, int], speed: float) -> None:
        self._summary, self._speed = result.summary, speed
        self._names = result.show.trajectories.names
        unit = min(size[1], size[0] * 9 / 16) / 720
        self._unit = unit if unit >= 1 else min(unit**0.6, size[0] / 900)
        self._right, self._bottom = size[0] / self._unit - 24, size[1] / self._unit - 20

    def draw(self, image: Image.Image, moment: Moment, enlargement: float, square: float) -> None:
        pen, summary = ImageDraw.Draw(image, "RGBA"), self._summary
        self._text(pen, 24, 46, f"{moment.t:.2f} s", 28, WHITE, bold=True)
        title = f"{_short(summary.scenario['name'], 28)}, {counted(summary.drones, 'drone')}"
        self._text(pen, 24, 70, title, 16, MUTED)
        if lost := sum(loss.time <= moment.t for loss in summary.lost):
            self._text(pen, 24, 94, f"{counted(lost, 'drone')} lost", 16, RED, bold=True)
        notes = [f"{self._speed:g}x speed"] * (self._speed != 1)
        notes += [f"drones enlarged {enlargement:.1f}x"] * (enlargement > 1.05)
        self._text(
            pen, 24, self._bottom, "  |  ".join([*notes, f"ground squares {square:g} m"]), 15, MUTED
        )
        if moment.pair:
            self._gauge(pen, moment, moment.pair)

    def _gauge(self, pen: ImageDraw.ImageDraw, moment: Moment, pair: tuple[int, int]) -> None:
        summary, width = self._summary, 330
        left, clearance = self._right - width, summary.r_col * summary.safety_factor
        colour = alarm_colour(moment.separation, summary)
        self._box(pen, left - 12, 12, self._right + 12, 134, (6, 10, 20, 150))
        self._text(pen, left, 46, f"{moment.separation:.2f} m", 28, colour, bold=True)
        who = " and ".join(_short(self._names[k], 10) for k in pair)
        self._text(pen, self._right, 32, who, 14, WHITE, "rs")
        self._text(
            pen, self._right, 50, f"least so far {moment.least_so_far:.2f} m", 14, MUTED, "rs"
        )
        scale = width / (2 * clearance)
        self._box(pen, left, 64, self._right, 76, (255, 255, 255, 45))
        self._box(pen, left, 64, left + min(moment.separation * scale, width), 76, (*colour, 255))
        marks = ((summary.r_col, "R_col", 100), (clearance, "SF x R_col", 122))
        for value, label, y in marks:
            x = left + value * scale
            self._box(pen, x - 1, 58, x + 1, y, (*WHITE, 255))
            flipped = y == 100 and x - left > 100
            self._text(
                pen,
                x + (-6 if flipped else 6),
                y,
                f"{label} {value:.3g} m",
                14,
                WHITE,
                "rs" if flipped else "ls",
            )

    def _box(
        self,
        pen: ImageDraw.ImageDraw,
        x0: float,
        y0: float,
        x1: float,
        y1: float,
        fill: tuple[int, ...],
    ) -> None:
        pen.rectangle([value * self._unit for value in (x0, y0, x1, y1)], fill)

    def _text(
        self,
        pen: ImageDraw.ImageDraw,
        x: float,
        y: float,
        text: str,
        size: int,
        colour: tuple[int, ...],
        anchor: str = "ls",
        bold: bool = False,
    ) -> None:
        pen.text(
            (x * self._unit, y * self._unit),
            text,
            colour,
            font(round(size * self._unit), bold),
            anchor,
        )
