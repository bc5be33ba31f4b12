"""The sentences and tables that the terminal and the reports share."""

from collections import Counter
from collections.abc import Sequence

from tps_sim.common.text import counted, listing
from tps_sim.model.findings import Breach, Findings
from tps_sim.model.plan import Plan, PlanStats
from tps_sim.model.results import Saturation, Speeds, Summary

Facts = list[tuple[str, str]]
Table = tuple[list[str], list[list[str]]]

FATES = {
    "diverged": "diverged",
    "collided": "collided",
    "crashed": "crashed",
    "stranded": "did not arrive",
}
BREACHES = {
    "stretch": "Within the stretched R_col",
    "airspace": "Left the airspace",
    "obstacle": "Too near an obstacle",
    "tracking": "Over the tracking limit",
}


def metres(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f} m"


def verdict_sentence(found: Findings) -> str:
    """The answer, in one sentence."""
    if found.lost:
        return f"Not safe: {_losses(found)}."
    if found.violations:
        return f"Not safe: {_violations(found)}."
    if found.breaches:
        more = len(found.breaches) - 1
        rest = f", and there {'is 1 more breach' if more == 1 else f'are {more:,} more breaches'}"
        return f"Not safe: {breach_phrase(found.breaches[0])}{rest * (more > 0)}."
    return f"Safe: {_closest(found)}."


def _losses(found: Findings) -> str:
    causes = Counter(loss.cause for loss in found.lost)
    by_cause = listing([f"{count:,} {FATES[cause]}" for cause, count in causes.items()])
    first = found.lost[0]
    return (
        f"{len(found.lost):,} of {counted(found.drones, 'drone')} lost ({by_cause}), "
        f"first {first.name} at {first.time:.2f} s"
    )


def _violations(found: Findings) -> str:
    closest = found.violations[0]
    alike = [each for each in found.violations if each.near_ground == closest.near_ground]
    radius = f"R_col = {found.r_col:g} m"
    if closest.near_ground and found.near_ground:
        radius = f"the near-ground R_col = {found.near_ground.r_col:g} m"
    pairs = counted(len(alike), "pair")
    return (
        f"{pairs} came within {radius}, and the closest, {listing(closest.names)}, "
        f"came to {metres(closest.min_separation)} at {closest.time:.2f} s"
    )


def _closest(found: Findings) -> str:
    if found.drones < 2:
        return "there is only one drone, so there is no pair to come too close"
    if found.min_separation is None or found.closest_names is None:
        return "no two drones were in the air together, and none came too close near the ground"
    margin = ""
    if isinstance(found, Summary) and found.margin_used is not None:
        share = f"{100 * found.margin_used:.0f} %" if found.margin_used > 0 else "none"
        margin = f" and using {share} of the margin that SF {found.safety_factor:g} gives"
    return (
        f"the closest pair{' in the air' * bool(found.near_ground)}, "
        f"{listing(found.closest_names)}, came to {metres(found.min_separation)} at "
        f"{found.closest_time:.2f} s, staying outside R_col = {found.r_col:g} m{margin}"
    )


def breach_phrase(breach: Breach) -> str:
    """Who broke what, by how much and when."""
    amount = metres(breach.amount)
    what = {
        "stretch": f"came {amount} within R_col, with heights divided by the vertical stretch,",
        "airspace": f"left the airspace by {amount}",
        "obstacle": f"came {amount} too near {breach.detail or 'an obstacle'}",
        "tracking": f"strayed {amount} more than safety.max_tracking_error",
        "limit": f"passed {breach.detail or 'a limit'} by {breach.amount:.3g}",
    }
    return f"{listing(breach.names)} {what[breach.kind]} at {breach.time:.2f} s"


def plan_sentence(plan: Plan) -> str:
    clearance = f"SF x R_col = {plan.safety_factor * plan.r_col:.4g} m"
    if plan.near_ground:
        low = plan.safety_factor * plan.near_ground.r_col
        clearance += f" in the air, or {low:.4g} m below a height of {plan.near_ground.height:g} m"
    return (
        f"Planned {counted(len(plan.names), 'drone')}: no two references come within {clearance}."
    )


def plan_facts(stats: PlanStats) -> Facts:
    separation = metres(stats.planned_min_separation)
    if (low := stats.planned_min_separation_near_ground) is not None:
        separation += f" in the air, {metres(low)} near the ground"
    facts = [
        (
            "Flocking time",
            f"{stats.flock_time:.2f} s ({100 * stats.time_overhead:.1f} % of ideal; lower bound "
            f"{stats.flock_time_lower_bound:.2f} s)",
        ),
        ("Start delays", f"mean {stats.mean_delay:.2f} s, longest {stats.max_delay:.2f} s"),
        ("Planned separation", separation),
    ]
    if stats.detours:
        costs = [
            f"{d.name} (+{d.extra_distance:.2f} m, +{d.extra_time:.2f} s)" for d in stats.detoured
        ]
        total = f"{100 * stats.distance_overhead:.2f} % of the straight distance in all"
        facts.append(("Detours", f"{listing(costs, 5)}; {total}"))
    return facts


def speed_facts(speeds: Speeds | None) -> Facts:
    if speeds is None:
        return []
    each = f"{speeds.level:.2f} m/s level, {speeds.climb:.2f} up, {speeds.descent:.2f} down"
    return [("Top speeds", each)]


def flight_facts(found: Findings) -> Facts:
    return [*_margin_facts(found), *_failure_facts(found)]


def _margin_facts(found: Findings) -> Facts:
    facts = [("Least separation", metres(found.min_separation))]
    if found.near_ground and found.closest_near_ground:
        least, radius = found.closest_near_ground.min_separation, found.near_ground.r_col
        facts = [
            ("Least separation in the air", metres(found.min_separation)),
            ("Near the ground too", f"{metres(least)}, where R_col is {radius:g} m"),
        ]
    if found.stretched and found.stretched.closest:
        facts.append(
            (
                f"With heights / {found.stretched.vertical_stretch:g}",
                f"{metres(found.stretched.closest.min_separation)}; "
                f"{counted(found.stretched.intrusions, 'pair')} within R_col",
            )
        )
    if found.max_tracking_error is not None:
        facts.append(("Worst tracking error", metres(found.max_tracking_error)))
    if found.min_obstacle_distance is not None:
        facts.append(("Nearest obstacle", metres(found.min_obstacle_distance)))
    if (margin := found.min_airspace_margin) is not None:
        side = "inside at the least" if margin >= 0 else "outside at the most"
        facts.append(("Airspace", f"{metres(abs(margin))} {side}"))
    return facts


def _failure_facts(found: Findings) -> Facts:
    lists = {"Violations": [_entry(v.names, v.min_separation, v.time) for v in found.violations]}
    for breach in found.breaches:
        if breach.kind == "limit":
            label = f"Over {breach.detail or 'a limit'}"
            entry = f"{breach.names[0]} (by {breach.amount:.3g} at {breach.time:.2f} s)"
        else:
            label, entry = BREACHES[breach.kind], _entry(breach.names, breach.amount, breach.time)
        lists.setdefault(label, []).append(entry)
    lists["Lost"] = [
        f"{loss.name} ({FATES[loss.cause]}{loss.detail and ' with ' + loss.detail})"
        for loss in found.lost
    ]
    return [(label, listing(entries, 5)) for label, entries in lists.items() if entries]


def _entry(names: Sequence[str], distance: float, time: float) -> str:
    return f"{'/'.join(names)} ({metres(distance)} at {time:.2f} s)"


def _saturation_facts(saturated: Sequence[Saturation]) -> Facts:
    lists: dict[str, list[str]] = {}
    for each in saturated:
        entry = f"{each.name} (for {each.seconds:.2f} s, from {each.start:.2f} s)"
        lists.setdefault(f"Out of {each.kind}", []).append(entry)
    return [(label, listing(entries, 3)) for label, entries in lists.items()]


def run_facts(summary: Summary) -> Facts:
    drones = counted(summary.drones, "drone")
    flown = f"{drones} for {summary.duration:.1f} s, on the {summary.engine} engine"
    as_given = [("Planned separation", metres(summary.planned_min_separation))]
    return [
        ("Flown", flown),
        *(plan_facts(summary.plan) if summary.plan else as_given),
        *([("Interpolation", summary.interpolation)] if summary.interpolation else []),
        *speed_facts(summary.peak_speeds),
        *flight_facts(summary),
        *_saturation_facts(summary.saturated),
    ]
