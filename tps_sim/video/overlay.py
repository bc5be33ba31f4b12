"""What explains a frame: marks on drones, words, and the gauge."""

from bisect import bisect_right

import numpy as np
from PIL import Image, ImageDraw

from tps_sim.common.fonts import font
from tps_sim.common.text import counted
from tps_sim.model.results import FlightResult
from tps_sim.video.canvas import Canvas, Ink
from tps_sim.video.incidents import Incident, incidents_of
from tps_sim.video.playback import Gap, Moment
from tps_sim.video.settings import VideoSettings

WHITE, MUTED, PANEL = (240, 244, 250), (165, 180, 200), (6, 10, 20, 150)
RED, AMBER, GREEN = (255, 60, 60), (255, 194, 71), (111, 224, 139)
LINGER = 1.0  # s of video for which an incident stays marked
MOST_CAPTIONS, GAUGE = 4, 330


def _short(text: str, most: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 1] + "\u2026"


class Overlay:
    """Lengths are in pixels of a 720p frame; a small frame gets them a little larger."""

    _pen: ImageDraw.ImageDraw

    def __init__(self, result: FlightResult, settings: VideoSettings) -> None:
        self._summary, self._speed, size = result.summary, settings.flight_speed, settings.size
        self._names = result.show.trajectories.names
        self._incidents = incidents_of(result.summary)
        self._times = [incident.time for incident in self._incidents]
        unit = min(size[1], size[0] * 9 / 16) / 720
        self._unit = unit if unit >= 1 else min(unit**0.6, size[0] / 900)
        self._right, self._bottom = size[0] / self._unit - 24, size[1] / self._unit - 20

    def mark(self, canvas: Canvas, moment: Moment, until: float, size: float) -> None:
        """Circle the closest pair, and put a square on each drone in an incident."""
        pixels, width = canvas.project(moment.position), canvas.stroke(2)
        pixels[:, 2] = 0.55 * size * pixels[:, 2] + 5 * canvas.unit
        for gap, colour in self._circled(moment):
            if np.isfinite(ends := pixels[list(gap.pair)]).all():
                canvas.line(ends[:, :2].ravel().tolist(), colour, width)
                for x, y, r in ends.tolist():
                    canvas.ellipse((x - r, y - r, x + r, y + r), colour, width)
        involved = pixels[[k for each in self._current(moment.t, until) for k in each.drones]]
        involved[:, 2] += 4 * canvas.unit
        for x, y, r in involved[np.isfinite(involved[:, 0])].tolist():
            corners = x - r, y - r, x + r, y - r, x + r, y + r, x - r, y + r, x - r, y - r
            canvas.line(corners, RED, max(canvas.stroke(3), 4))

    def write(
        self,
        image: Image.Image,
        moment: Moment,
        until: float,
        enlargement: float,
        square: float | None,
    ) -> None:
        self._pen, summary = ImageDraw.Draw(image, "RGBA"), self._summary
        self._text(24, 46, f"{moment.t:.2f} s", 28, WHITE, bold=True)
        title = f"{_short(summary.scenario['name'], 28)}, {counted(summary.drones, 'drone')}"
        self._text(24, 70, title, 16, MUTED)
        for row, alarm in enumerate(self._alarms(moment.t, until)):
            self._text(24, 94 + 22 * row, alarm, 16, RED, bold=not row)
        notes = [f"{self._speed:g}x speed"] * (self._speed != 1)
        notes += [f"drones enlarged {enlargement:.1f}x"] * (enlargement > 1.05)
        notes += [f"ground squares {square:g} m"] if square else []
        self._text(24, self._bottom, "  |  ".join(notes), 15, MUTED)
        if moment.closest:
            self._gauge(moment.closest, moment.least_so_far)
        if moment.lowest:
            self._near_the_ground(moment.lowest, 138 if moment.closest else 12)

    def _colour(self, gap: Gap, near_ground: bool = False) -> Ink:
        summary = self._summary
        radius = summary.near_ground.r_col if near_ground and summary.near_ground else summary.r_col
        if gap.distance <= radius:
            return RED
        return AMBER if gap.distance < radius * summary.safety_factor else GREEN

    def _circled(self, moment: Moment) -> list[tuple[Gap, Ink]]:
        """Near the ground a pair is circled only once it eats into its margin."""
        circled = [(moment.closest, self._colour(moment.closest))] if moment.closest else []
        if moment.lowest and (colour := self._colour(moment.lowest, True)) != GREEN:
            circled.append((moment.lowest, colour))
        return circled

    def _current(self, t: float, until: float) -> list[Incident]:
        """Newest first. Frames are at most LINGER apart, so each incident is in one at least."""
        first = bisect_right(self._times, t - LINGER * self._speed - 1e-6)
        return self._incidents[first : bisect_right(self._times, until)][::-1]

    def _alarms(self, t: float, until: float) -> list[str]:
        """A tally of all that has gone wrong so far, and then what just did."""
        summary, current = self._summary, self._current(t, until)
        lost = sum(loss.time <= until for loss in summary.lost)
        violations = sum(each.time <= until for each in summary.violations)
        breaches = sum(each.time <= until for each in summary.breaches)
        tally = [f"{counted(lost, 'drone')} lost"] * bool(lost)
        tally += [counted(violations, "violation")] * bool(violations)
        tally += [f"{breaches:,} breach{'' if breaches == 1 else 'es'}"] * bool(breaches)
        captions = [f"{self._who(each.drones)}: {each.what}" for each in current[:MOST_CAPTIONS]]
        captions += [f"and {len(current) - MOST_CAPTIONS:,} more"] * (len(current) > MOST_CAPTIONS)
        return [", ".join(tally), *captions] if tally else []

    def _who(self, drones: tuple[int, ...]) -> str:
        return " and ".join(_short(self._names[k], 10) for k in drones)

    def _gauge(self, gap: Gap, least: float) -> None:
        summary, left, colour = self._summary, self._right - GAUGE, self._colour(gap)
        clearance = summary.r_col * summary.safety_factor
        self._box(left - 12, 12, self._right + 12, 134, PANEL)
        self._text(left, 46, f"{gap.distance:.2f} m", 28, colour, bold=True)
        self._text(self._right, 32, self._who(gap.pair), 14, WHITE, "rs")
        self._text(self._right, 50, f"least so far {least:.2f} m", 14, MUTED, "rs")
        scale = GAUGE / (2 * clearance)
        self._box(left, 64, self._right, 76, (255, 255, 255, 45))
        self._box(left, 64, left + min(gap.distance * scale, GAUGE), 76, (*colour, 255))
        marks = [(summary.r_col, "R_col", 100), (clearance, "SF x R_col", 122)]
        for value, label, y in marks[: 1 + (summary.safety_factor > 1)]:
            x = left + value * scale
            self._box(x - 1, 58, x + 1, y, (*WHITE, 255))
            offset, anchor = (-6, "rs") if y == 100 and x - left > 100 else (6, "ls")
            self._text(x + offset, y, f"{label} {value:.3g} m", 14, WHITE, anchor)

    def _near_the_ground(self, gap: Gap, top: float) -> None:
        rule, left = self._summary.near_ground, self._right - GAUGE
        assert rule
        self._box(left - 12, top, self._right + 12, top + 32, PANEL)
        self._text(left, top + 22, f"{gap.distance:.2f} m", 16, self._colour(gap, True), bold=True)
        words = f"below {rule.height:g} m, R_col is {rule.r_col:g} m"
        self._text(self._right, top + 21, words, 14, WHITE, "rs")

    def _box(self, x0: float, y0: float, x1: float, y1: float, fill: Ink) -> None:
        self._pen.rectangle([value * self._unit for value in (x0, y0, x1, y1)], fill)

    def _text(
        self,
        x: float,
        y: float,
        text: str,
        size: int,
        colour: Ink,
        anchor: str = "ls",
        bold: bool = False,
    ) -> None:
        letters = font(round(size * self._unit), bold)
        self._pen.text((x * self._unit, y * self._unit), text, colour, letters, anchor)
