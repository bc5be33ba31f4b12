"""The figures of one flight."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tps_sim.model.plan import Plan
from tps_sim.model.profile import DEPART, DURATION
from tps_sim.model.results import FlightResult
from tps_sim.reports.style import AMBER, BLUE, GREY, RED, blank, labelled, legend_above

NAMED_ROWS = 40


def separation(result: FlightResult) -> Figure:
    log, summary, figure = result.log, result.summary, blank()
    axes = labelled(figure.subplots(), "Time (s)", "Least separation (m)")
    clearance = summary.safety_factor * summary.r_col
    axes.plot(log.t, log.planned_separation, color=GREY, linewidth=2.5, alpha=0.6, label="Planned")
    axes.plot(log.t, log.separation, color=BLUE, linewidth=1.2, label="Flown")
    axes.axhline(clearance, color=AMBER, linestyle="--", label=f"SF x R_col = {clearance:.3g} m")
    axes.axhline(summary.r_col, color=RED, label=f"R_col = {summary.r_col:g} m")
    axes.axhspan(0, summary.r_col, color=RED, alpha=0.07, linewidth=0)
    least = summary.min_separation or 0.0
    axes.plot(
        summary.closest_time or 0.0,
        least,
        "ko",
        fillstyle="none",
        markersize=9,
        label=f"Closest: {least:.3f} m",
    )
    highest = log.separation[np.isfinite(log.separation)].max(initial=clearance)
    axes.set(xlim=log.t[[0, -1]], ylim=(0, 1.1 * min(highest, 3 * max(clearance, least))))
    legend_above(axes)
    return figure


def tracking(result: FlightResult) -> Figure:
    log, summary, figure = result.log, result.summary, blank()
    over_time, by_drone = figure.subplots(1, 2, width_ratios=[3, 1], sharey=True)
    labelled(over_time, "Time (s)", "Tracking error (m)")
    errors = np.array(
        [np.linalg.norm(a - b, axis=1) for a, b in zip(log.position, log.reference, strict=True)]
    )
    alive = np.isfinite(errors).any(axis=1)
    if alive.any():
        median, worst = np.nanpercentile(errors[alive], [50, 100], axis=1)
        over_time.plot(log.t[alive], worst, color=BLUE, linewidth=1.2, label="Worst drone")
        over_time.plot(log.t[alive], median, color=GREY, linewidth=1.2, label="Median drone")
    half_margin = (summary.safety_factor - 1) * summary.r_col / 2
    if half_margin:
        label = f"Half the margin, {half_margin:.3g} m"
        over_time.axhline(half_margin, color=AMBER, linestyle="--", label=label)
    top = 1.1 * max(summary.max_tracking_error or 0, half_margin, 1e-3)
    over_time.set(xlim=log.t[[0, -1]], ylim=(0, top))
    legend_above(over_time)
    labelled(by_drone, "Drones' worst", "")
    by_drone.hist(
        summary.tracking_errors or [],
        np.linspace(0, top, 41).tolist(),
        orientation="horizontal",
        color=BLUE,
    )
    by_drone.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    return figure


def schedule(plan: Plan) -> Figure:
    n = len(plan.names)
    legs, counts = plan.leg_table, np.diff(plan.first_leg)
    first = np.full(n, np.inf)
    first[counts > 0] = legs[plan.first_leg[:-1][counts > 0], DEPART]
    order = np.argsort(first, kind="stable")
    row = np.argsort(order)
    height = min(1.6 + 0.14 * n, 5.5)
    figure = blank(height=height)
    axes = labelled(figure.subplots(), "Time (s)", "Drones, in order of departure" if n > 8 else "")
    thickness = min(max(0.7 * (height - 0.9) * 72 / n, 0.6), 12)
    owner = np.repeat(np.arange(n), counts)
    stats = plan.stats
    detoured = np.isin(owner, [detour.drone for detour in stats.detoured] if stats else [])
    axes.hlines(row[counts > 0], 0, first[counts > 0], "#cfd5dc", linewidth=thickness)
    kinds = [("Start delay", "#cfd5dc"), ("Flying", BLUE), ("Flying, with a detour", AMBER)]
    for chosen, (_, colour) in zip((~detoured, detoured), kinds[1:], strict=True):
        begin, lasting = legs[chosen, DEPART], legs[chosen, DURATION]
        axes.hlines(row[owner[chosen]], begin, begin + lasting, colour, linewidth=thickness)
    for label, colour in kinds[: 2 + detoured.any()]:
        axes.plot([], [], color=colour, linewidth=6, label=label)
    if n <= NAMED_ROWS:
        axes.set_yticks(range(n), [plan.names[k][:20] for k in order], fontsize=8, parse_math=False)
        axes.grid(False, axis="y")
    axes.set(xlim=(0, 1.02 * plan.flock_time or 1), ylim=(n - 0.3, -0.7))
    legend_above(axes)
    return figure
