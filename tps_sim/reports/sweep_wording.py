"""A sweep's tables and commands, for the terminal and the report."""

from tps_sim.reports.wording import Facts, Table, metres
from tps_sim.sweeps.results import SweepSummary, Trial


def sweep_table(summary: SweepSummary) -> Table:
    """A row that could not be planned ends early, with the reason."""
    head = ["SF", "Failures", "95 % bound", "Worst separation", "Median", "Flocking time"]
    body = []
    for row in summary.rows:
        cells = [f"{row.safety_factor:g}", f"Not plannable: {row.reason}"]
        if row.plannable:
            cells[1:] = [
                f"{row.failures:,} / {row.trials:,}",
                f"{100 * (row.failure_upper_bound or 0):.3g} %",
                metres(row.worst_separation),
                metres((row.separation_percentiles or {}).get("50")),
                f"{row.mean_flock_time:.2f} s ({100 * ((row.time_price or 1) - 1):+.1f} %)",
            ]
        body.append([str(row.value), *cells] if summary.vary else cells)
    return ([summary.vary, *head] if summary.vary else head), body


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
        ("Replay the worst trial at the recommended factor", summary.replay_recommended_command),
    ]
    return [(what, command) for what, command in commands if command]
