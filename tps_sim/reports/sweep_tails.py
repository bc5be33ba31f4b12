"""The figures of how often a sweep's flights come how close."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tps_sim.reports.style import BLUE, GREY, RED, blank, labelled, legend_above
from tps_sim.sweeps.conclusions import chance_text
from tps_sim.sweeps.results import Row, SweepResult, SweepSummary

MOST_NAMED = 12  # curves in a legend


def chance_axis(axes: Axes, summary: SweepSummary) -> None:
    axes.axhline(summary.risk, color=RED, label="Accepted risk")
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(lambda chance, _: chance_text(chance))
    axes.yaxis.set_minor_formatter("")


def _looks(summary: SweepSummary, rows: list[Row]) -> list[dict[str, Any]]:
    """Each row's colour and label."""
    looks = []
    for k, row in enumerate(rows):
        words = [f"SF {row.safety_factor:g}"] * (not summary.of_show)
        words += [f"at {str(row.value)[:24]}"] * bool(summary.vary)
        colour = colormaps["viridis"](0.85 * k / (len(rows) - 1)) if len(rows) > 1 else BLUE
        looks.append({"color": colour, "label": " ".join(words) * (len(rows) <= MOST_NAMED)})
    return looks


def separations(result: SweepResult) -> Figure:
    summary, figure = result.summary, blank(10, 3.6)
    axes = labelled(figure.subplots(), "Least separation of a flight (m)", "Flights this close")
    for row, look in zip(summary.rows, _looks(summary, summary.rows), strict=True):
        gaps = np.sort([t.min_separation or 0 for t in result.trials if t.value == row.value])
        axes.step(gaps, np.arange(1, len(gaps) + 1) / len(gaps), where="post", **look)
    if summary.vary != "safety.r_col":
        axes.axvline(summary.r_col, color=GREY, linestyle="--", label="R_col")
    chance_axis(axes, summary)
    legend_above(axes, 7)
    return figure


def tails(summary: SweepSummary) -> Figure:
    """A panel for each way to fail that was searched."""
    rows = [row for row in summary.rows if row.tails]
    ways = list(dict.fromkeys(tail.way for row in rows for tail in row.tails))
    figure = blank(10, 1 + 3.2 * len(ways))
    panels = figure.subplots(len(ways), squeeze=False)[:, 0]
    for way, axes in zip(ways, panels, strict=True):
        what = way.replace("_", " ")
        labelled(axes, f"Share of the usual margin that is left: {what} (%)", "Times a flight")
        for row, look in zip(rows, _looks(summary, rows), strict=True):
            for tail in row.tails:
                if tail.way == way:
                    left, often = np.transpose(tail.curve)
                    axes.plot(100 * left, often, linestyle=":" if row.doubts else "-", **look)
        axes.axvline(0, color=GREY, linestyle="--", label="Failure")
        axes.set_xlim(-5, 100)
        chance_axis(axes, summary)
    legend_above(panels[0], 7)
    return figure
