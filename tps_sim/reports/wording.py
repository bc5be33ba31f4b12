"""The sentences and tables that the terminal and the reports share."""

from collections import Counter

from tps_sim.common.text import counted, listing
from tps_sim.model.findings import Findings
from tps_sim.model.plan import PlanStats
from tps_sim.model.results import Summary

Facts = list[tuple[str, str]]
Table = tuple[list[str], list[list[str]]]

FATES = {
    "diverged": "diverged",
    "collided": "collided",
    "crashed": "crashed",
    "stranded": "did not arrive",
}


def metres(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f} m"


def verdict_sentence(found: Findings) -> str:
    """The answer, in one sentence."""
    if found.lost:
        causes = Counter(loss.cause for loss in found.lost)
        fates = listing([f"{count:,} {FATES[cause]}" for cause, count in causes.items()])
        first = found.lost[0]
        return (
            f"Not safe: {len(found.lost):,} of {counted(found.drones, 'drone')} lost ({fates}), "
            f"first {first.name} at {first.time:.2f} s."
        )
    if found.min_separation is None or found.closest_names is None:
        return "Safe: there is only one drone, so there is no pair to come too close."
    closest = (
        f"{listing(found.closest_names)}, came to {metres(found.min_separation)} at "
        f"{found.closest_time:.2f} s"
    )
    if found.violations:
        pairs = counted(len(found.violations), "pair")
        return (
            f"Not safe: {pairs} came within R_col = {found.r_col:g} m, and the closest, {closest}."
        )
    margin = ""
    if isinstance(found, Summary) and found.margin_used is not None:
        share = f"{100 * found.margin_used:.0f} %" if found.margin_used > 0 else "none"
        margin = f" and using {share} of the margin that SF {found.safety_factor:g} gives"
    return f"Safe: the closest pair, {closest}, staying outside R_col = {found.r_col:g} m{margin}."


def plan_facts(stats: PlanStats) -> Facts:
    facts = [
        (
            "Flocking time",
            f"{stats.flock_time:.2f} s ({100 * stats.time_overhead:.1f} % of ideal; lower bound "
            f"{stats.flock_time_lower_bound:.2f} s)",
        ),
        ("Start delays", f"mean {stats.mean_delay:.2f} s, longest {stats.max_delay:.2f} s"),
        ("Planned separation", metres(stats.planned_min_separation)),
    ]
    if stats.detours:
        costs = [
            f"{d.name} (+{d.extra_distance:.2f} m, +{d.extra_time:.2f} s)" for d in stats.detoured
        ]
        total = f"{100 * stats.distance_overhead:.2f} % of the straight distance in all"
        facts.append(("Detours", f"{listing(costs, 5)}; {total}"))
    return facts


def flight_facts(found: Findings) -> Facts:
    facts = [("Least separation", metres(found.min_separation))]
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
    if found.violations:
        pairs = [
            f"{v.names[0]}/{v.names[1]} ({metres(v.min_separation)} at {v.time:.2f} s)"
            for v in found.violations
        ]
        facts.append(("Violations", listing(pairs, 5)))
    if found.lost:
        facts.append(
            ("Lost", listing([f"{loss.name} ({FATES[loss.cause]})" for loss in found.lost], 5))
        )
    return facts


def run_facts(summary: Summary) -> Facts:
    drones = counted(summary.drones, "drone")
    flown = f"{drones} for {summary.duration:.1f} s, on the {summary.engine} engine"
    return [
        ("Flown", flown),
        *(plan_facts(summary.plan) if summary.plan else []),
        *flight_facts(summary),
    ]
