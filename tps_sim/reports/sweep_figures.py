"""The figures of a sweep."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tps_sim.reports.style import BLUE, GREEN, GREY, RED, blank, labelled, legend_above
from tps_sim.sweeps.results import Row, SweepSummary


def _series(summary: SweepSummary) -> Iterator[tuple[str | None, Any, list[Row], list[float]]]:
    """For each value of the varied key: a label, a colour, its plannable rows and their factors."""
    values = list(dict.fromkeys(row.value for row in summary.rows))
    for k, value in enumerate(values):
        rows = [row for row in summary.rows if row.value == value and row.plannable]
        colour = colormaps["viridis"](0.85 * k / max(len(values) - 1, 1)) if summary.vary else BLUE
        yield value and f"{value[:24]} ", colour, rows, [row.safety_factor for row in rows]


def _by_factor(axes: Axes, summary: SweepSummary, quantity: str) -> Axes:
    labelled(axes, "Safety factor", quantity)
    if chosen := summary.recommended_safety_factor:
        axes.axvline(chosen, color=GREEN, linewidth=8, alpha=0.2)
    return axes


def safety(summary: SweepSummary) -> Figure:
    figure = blank(10, 4)
    left, right = figure.subplots(1, 2, sharex=True)
    _by_factor(left, summary, "Least separation of a flight (m)")
    _by_factor(right, summary, "Chance of a failure (%)")
    for label, colour, rows, factors in _series(summary):
        spread = np.array(
            [list((row.separation_percentiles or {}).values()) or [np.nan] * 5 for row in rows]
        ).reshape(-1, 5)
        worst = np.array([row.worst_separation for row in rows], float)
        if not summary.vary:
            left.fill_between(
                factors,
                spread[:, 0],
                spread[:, 4],
                color=colour,
                alpha=0.2,
                linewidth=0,
                label="5 to 95 %",
            )
            left.plot(factors, spread[:, 2], color=colour, linestyle=":", label="Median")
            seen = [100 * row.failures / row.trials or np.nan for row in rows]
            right.plot(factors, seen, "x", color=GREY, label="Seen", zorder=3)
        left.plot(
            factors,
            worst,
            "o-",
            color=colour,
            markersize=4,
            label=f"Worst at {label}" if label else "Worst",
        )
        bounds = [100 * (row.failure_upper_bound or 0) for row in rows]
        right.plot(
            factors,
            bounds,
            "o-",
            color=colour,
            markersize=4,
            label=f"Bound at {label}" if label else "95 % upper bound",
        )
    if summary.vary != "safety.r_col":
        left.axhline(summary.r_col, color=RED, label="R_col")
    right.axhline(100 * summary.risk, color=RED, label="Accepted risk")
    right.set_yscale("log")
    right.set_ylim(min(right.get_ylim()[0], 30 * summary.risk), 130)
    right.yaxis.set_major_formatter("{x:g}")
    if chosen := summary.recommended_safety_factor:
        right.annotate(
            f"Recommended\nSF {chosen:g}",
            (chosen, 50),
            (0, 0),
            textcoords="offset points",
            color=GREEN,
            weight="bold",
            ha="center",
            va="top",
        )
    for axes in (left, right):
        legend_above(axes, 3 if summary.vary else 4)
    return figure


def price(summary: SweepSummary) -> Figure:
    figure = blank(10, 3)
    axes = _by_factor(figure.subplots(), summary, "Longer than at the least SF (%)")
    for label, colour, rows, factors in _series(summary):
        extra = [100 * ((row.time_price or 1) - 1) for row in rows]
        axes.plot(factors, extra, "o-", color=colour, markersize=4, label=label and f"At {label}")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -0.1), max(high, 1.0))
    legend_above(axes)
    return figure


def heat_map(summary: SweepSummary) -> Figure:
    values = list(dict.fromkeys(str(row.value) for row in summary.rows))
    factors = sorted({row.safety_factor for row in summary.rows})
    bounds = np.array([row.failure_upper_bound for row in summary.rows], float).reshape(
        len(values), -1
    )
    figure = blank(10, min(1.8 + 0.5 * len(values), 9))
    axes = labelled(figure.subplots(), "Safety factor", str(summary.vary))
    axes.grid(False)
    # Blue passes and red fails, whatever the distance from the accepted risk.
    beyond = np.log10(bounds / summary.risk)
    reach = max(-np.log10(summary.risk), 0.5)
    shade = np.where(beyond >= 0, 0.6 + 0.38 * beyond / reach, 0.25)
    axes.imshow(
        np.where(np.isnan(bounds), np.nan, shade),
        colormaps["RdBu_r"].with_extremes(bad="#eceef1"),
        vmin=0,
        vmax=1,
        aspect="auto",
        origin="lower",
    )
    for (y, x), row in zip(np.ndindex(bounds.shape), summary.rows, strict=True):
        text = (
            f"{100 * bounds[y, x]:.3g} %\n{row.failures}/{row.trials}"
            if row.plannable
            else "no plan"
        )
        if len(factors) <= 16:
            axes.text(
                x,
                y,
                text,
                ha="center",
                va="center",
                fontsize=8,
                color="white" if shade[y, x] > 0.8 else "black",
            )
    axes.set_xticks(range(len(factors)), [f"{factor:g}" for factor in factors])
    axes.set_yticks(range(len(values)), [value[:24] for value in values], parse_math=False)
    axes.set_title(
        "Upper bound, and failures of trials. Blue is under the accepted risk.",
        fontsize=10,
        loc="left",
    )
    return figure
