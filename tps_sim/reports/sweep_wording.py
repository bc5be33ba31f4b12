"""The tables and commands of a sweep and of `explain`, for the terminal and the report."""

from collections.abc import Callable

from tps_sim.reports.wording import Facts, Table, metres
from tps_sim.sweeps.conclusions import chance_text
from tps_sim.sweeps.explain import Explanation, Outcome
from tps_sim.sweeps.results import Row, SweepSummary, Trial


def headline(summary: SweepSummary) -> str:
    if summary.recommended_safety_factor:
        return f"Recommended safety factor: {summary.recommended_safety_factor:g}"
    if not summary.of_show:
        return "No recommendation"
    if summary.risk_met:
        return "Safe at the accepted risk"
    return "Safe in part of the range" if summary.holds_at else "Not shown to be safe"


def sweep_table(summary: SweepSummary) -> Table:
    """A row that could not be planned ends early, with the reason."""
    columns: dict[str, Callable[[Row], str]] = {
        "Failures": lambda row: f"{row.failures:,} / {row.trials:,}",
        "Estimate": _estimate,
        "95 % bound": _bound,
        "Worst separation": lambda row: metres(row.worst_separation),
        "Median": lambda row: metres((row.separation_percentiles or {}).get("50")),
        "Holds at the risk": lambda row: metres(row.separation_at_risk),
        "Flocking time": _flocking_time,
        "Failed by": _failed_by,
    }
    del columns["Flocking time" if summary.of_show else "Holds at the risk"]
    del columns["Estimate" if summary.method == "exact" else "Median"]
    if not any(map(_failed_by, summary.rows)):
        del columns["Failed by"]
    body = []
    for row in summary.rows:
        place = [str(row.value)] * bool(summary.vary)
        place += [f"{row.safety_factor:g}"] * (not summary.of_show)
        if row.plannable:
            body.append(place + [cell(row) for cell in columns.values()])
        else:
            body.append([*place, f"Not plannable: {row.reason}"])
    head = [str(summary.vary)] * bool(summary.vary) + ["SF"] * (not summary.of_show)
    return head + list(columns), body


def _estimate(row: Row) -> str:
    if row.doubts:
        return "in doubt"
    return chance_text(row.failure_estimate, 2) if row.failure_estimate else "none found"


def _bound(row: Row) -> str:
    approximate = bool(row.tails) and not row.doubts
    return "~" * approximate + chance_text(row.failure_upper_bound or 0, 2 if approximate else 3)


def _flocking_time(row: Row) -> str:
    return f"{row.mean_flock_time:.2f} s ({100 * ((row.time_price or 1) - 1):+.1f} %)"


def _failed_by(row: Row) -> str:
    counted = [f"{kind} {count:,}" for kind, count in row.failures_by_kind.items()]
    return ", ".join(counted or [tail.way for tail in row.tails if tail.estimate])


def recheck_title(summary: SweepSummary) -> str:
    where = ""
    if summary.rechecks and not summary.of_show:
        where = f" at SF {summary.rechecks[0].sweep.safety_factor:g}"
    return f"The worst trials{where}, again in PyBullet"


def recheck_table(summary: SweepSummary) -> Table:
    def outcome(trial: Trial) -> str:
        return f"{trial.verdict}, {metres(trial.min_separation)}"

    body = [
        [
            f"{r.sweep.seed}" + (f" at {r.sweep.value}" if summary.vary else ""),
            outcome(r.sweep),
            outcome(r.pybullet),
        ]
        for r in summary.rechecks
    ]
    return ["world.seed", "Fast engine", "PyBullet"], body


def sweep_facts(summary: SweepSummary) -> Facts:
    by_value = summary.recommended_by_value or {}
    return [
        (f"{summary.vary} = {value}", "no recommendation" if factor is None else f"SF {factor:g}")
        for value, factor in by_value.items()
    ]


def replay_commands(summary: SweepSummary) -> Facts:
    commands = [
        ("Replay the worst trial", summary.replay_command),
        ("Then find its cause", summary.explain_command),
        ("Replay the worst trial at the recommended factor", summary.replay_recommended_command),
    ]
    return [(what, command) for what, command in commands if command]


def causes_table(found: Explanation) -> Table:
    def cells(name: str, flight: Outcome) -> list[str]:
        ways = [f"{flight.lost:,} lost" if way == "lost" else way for way in flight.failed_by]
        gaps = metres(flight.min_separation), metres(flight.max_tracking_error)
        return [name, flight.verdict, *gaps, ", ".join(ways)]

    body = [
        cells("nothing", found),
        *(cells(cause.name, cause) for cause in found.causes),
        cells("all of these", found.undisturbed),
    ]
    return ["Switched off", "Verdict", "Least separation", "Tracking error", "Failed by"], body
