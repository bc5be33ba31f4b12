"""The figures of one flight."""

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.model.plan import Plan
from tps_sim.model.profile import DEPART, DURATION
from tps_sim.model.results import FlightLog, FlightResult
from tps_sim.reports.chart import Axis, Chart, Panel
from tps_sim.reports.style import AMBER, BLUE, GREY, RED

NAMED_ROWS = 40
PALE, PLANNED, FAINT_RED = "#cfd5dc", "#aeb5bc", RED + "12"
CHUNK = 100_000  # positions at once


def separation(result: FlightResult) -> Chart:
    log, summary, chart = result.log, result.summary, Chart()
    clearance, least = summary.safety_factor * summary.r_col, summary.min_separation or 0.0
    highest = log.separation[np.isfinite(log.separation)].max(initial=clearance)
    top = 1.1 * min(highest, 3 * max(clearance, least))
    panel = chart.panel(_time(log), Axis("Least separation (m)", 0, top))
    panel.bars(log.t[0], log.t[-1], 0, summary.r_col, FAINT_RED)
    panel.line(log.t, log.planned_separation, PLANNED, 4, "Planned")
    panel.line(log.t, log.separation, BLUE, 2, "Flown")
    if summary.safety_factor > 1:
        panel.level(clearance, AMBER, label=f"SF x R_col = {clearance:.3g} m", dashed=True)
    panel.level(summary.r_col, RED, label=f"R_col = {summary.r_col:g} m")
    if summary.closest_time is not None:
        panel.marks([summary.closest_time], [least], "black", "ring", f"Closest: {least:.3f} m")
    if summary.near_ground and (low := summary.closest_near_ground):
        panel.level(summary.near_ground.r_col, GREY, label="Near the ground")
        panel.marks([low.time], [low.min_separation], GREY, "ring")
    return chart


def tracking(result: FlightResult) -> Chart:
    log, summary, chart = result.log, result.summary, Chart()
    half_margin = (summary.safety_factor - 1) * summary.r_col / 2
    limit = result.show.criteria.max_tracking_error if result.show.criteria else None
    top = 1.1 * max(summary.max_tracking_error or 0, half_margin, limit or 0, 1e-3)
    errors = Axis("Tracking error (m)", 0, top)
    over_time = chart.panel(_time(log), errors, right=815)
    median, worst = _median_and_worst_errors(log)
    over_time.line(log.t, worst, BLUE, 2, "Worst drone")
    over_time.line(log.t, median, GREY, 2, "Median drone")
    if half_margin:
        label = f"Half the margin, {half_margin:.3g} m"
        over_time.level(half_margin, AMBER, label=label, dashed=True)
    if limit:
        over_time.level(limit, RED, label=f"Limit, {limit:g} m")
    _mark_breaches(over_time, result, 0.97 * top)

    counts, edges = np.histogram(summary.tracking_errors or [], np.linspace(0, top, 41))
    by_drone = chart.panel(Axis("Drones' worst", 0, 1.05 * counts.max() or 1, whole=True), errors)
    by_drone.bars(0, counts[counts > 0], edges[:-1][counts > 0], edges[1:][counts > 0], BLUE)
    return chart


def schedule(plan: Plan) -> Chart:
    n, legs, counts = len(plan.names), plan.leg_table, np.diff(plan.first_leg)
    first = np.full(n, np.inf)
    first[counts > 0] = legs[plan.first_leg[:-1][counts > 0], DEPART]
    order = np.argsort(first, kind="stable")
    names = [plan.names[k][:20] for k in order] if n <= NAMED_ROWS else None
    chart = Chart(min(192 + 17 * n, 660))
    panel = chart.panel(
        Axis("Time (s)", 0, 1.02 * plan.flock_time or 1),
        Axis("Drones, in order of departure" if n > 8 else "", n - 0.3, -0.7, names, whole=True),
    )
    row, half = np.argsort(order), min(0.35, 10 * n / panel.height)
    panel.bars(0, first[counts > 0], row[counts > 0] - half, row[counts > 0] + half, PALE)
    chart.explain("Start delay", PALE, 10)

    owner = np.repeat(np.arange(n), counts)
    detoured = np.isin(owner, [each.drone for each in plan.stats.detoured] if plan.stats else [])
    kinds = (~detoured, "Flying", BLUE), (detoured, "Flying, with a detour", AMBER)
    for chosen, label, colour in kinds:
        if chosen.any():
            begin, rows = legs[chosen, DEPART], row[owner[chosen]]
            panel.bars(begin, begin + legs[chosen, DURATION], rows - half, rows + half, colour)
            chart.explain(label, colour, 10)
    return chart


def _time(log: FlightLog) -> Axis:
    return Axis("Time (s)", log.t[0], max(log.t[-1], log.t[0] + 1e-3))


def _mark_breaches(panel: Panel, result: FlightResult, height: float) -> None:
    if times := [breach.time for breach in result.summary.breaches]:
        panel.marks(times, np.full(len(times), height), RED, "cross", "Breach")


def _median_and_worst_errors(log: FlightLog) -> Floats:
    """(2, T), over the drones that have a position; NaN once none has."""
    found, rows = [], 1 + CHUNK // log.position.shape[1]
    for first in range(0, len(log.t), rows):
        strays = log.position[first : first + rows] - log.reference[first : first + rows]
        errors = np.sort(np.linalg.norm(strays, axis=2), axis=1)  # NaN sorts last
        last = (np.isfinite(errors).sum(axis=1) - 1).clip(0)
        below, above, worst = errors[np.arange(len(errors)), [last // 2, (last + 1) // 2, last]]
        found.append([(below + above) / 2, worst])
    return np.concatenate(found, axis=1)
