"""Run a sweep: plan at each factor, fly the trials, and write what they show."""

import csv
import logging
from collections.abc import Callable
from pathlib import Path

from tps_sim.common.arrays import Progress
from tps_sim.errors import NoPlanError, SpacingError
from tps_sim.flight.judging import with_merged_criteria
from tps_sim.flight.planning import plan
from tps_sim.flight.precompile import compiling_ahead
from tps_sim.flight.preflight_warnings import planner_warnings
from tps_sim.formats.io.atomic import atomic_files
from tps_sim.formats.io.safe_names import spreadsheet_text
from tps_sim.formats.results import stored
from tps_sim.formats.results.stored_show import write_show
from tps_sim.model.plan import Plan
from tps_sim.scenarios.shows import load_show
from tps_sim.sweeps.exact import exact_rows
from tps_sim.sweeps.journal import open_journal
from tps_sim.sweeps.rare.rows import rare_rows
from tps_sim.sweeps.results import Row, SweepResult, Trial
from tps_sim.sweeps.study import Study
from tps_sim.sweeps.summary import build_summary, sweep_warnings
from tps_sim.sweeps.trials import LONG_FLIGHT_STEPS, Case, RowKey
from tps_sim.sweeps.workers import worker_pool

Report = Callable[[SweepResult, Path], None]  # writes its files into a folder


def run_study(
    study: Study,
    jobs: int | None,
    scheduler: str | None,
    out: Path | None,
    progress: Progress | None,
    report: Report,
) -> SweepResult:
    """Run a sweep and return its result.

    With `out`, resume from that folder, and write the results and the report there.
    """
    with compiling_ahead(study.first, study.engine) as planning_done:
        cases, refusals, planning_warnings = _plan_cases(study)
        planning_done()
    warnings = list(dict.fromkeys(planning_warnings + sweep_warnings(study, cases)))
    for warning in warnings:
        logging.getLogger("tps_sim").warning(warning)
    # The rare method's short flights are mostly set-up in Python, which threads would not share.
    least = LONG_FLIGHT_STEPS if study.method == "rare" else 0
    threads = all(case.fused and case.steps > least for case in cases)
    with (
        worker_pool(jobs, scheduler, threads) as workers,
        open_journal(out, study.settings) as journal,
    ):
        fly_rows = rare_rows if study.method == "rare" else exact_rows
        flown = fly_rows(study, cases, journal, workers, progress or (lambda *_: None))
        rows = _all_rows(study, cases, [row for row, _ in flown], refusals)
        trials = [trial for _, each in flown for trial in each]
        result = SweepResult(build_summary(study, cases, rows, trials, warnings, out), trials, out)
        if out:
            _write_results(study, result, out, report)
    return result


def _plan_cases(study: Study) -> tuple[list[Case], dict[RowKey, str], list[str]]:
    """Plan every row; return the flyable cases, why the others failed, and planner warnings."""
    cases, refusals, warnings = [], {}, []
    for value, base in study.scenarios.items():
        for factor in study.factors:
            safety = base.safety.model_copy(update={"safety_factor": factor})
            scenario = base if base.show else base.model_copy(update={"safety": safety})
            try:
                given = load_show(base) if base.show else plan(scenario)
            except (SpacingError, NoPlanError) as refusal:
                refusals[value, factor] = str(refusal)
                continue
            cases.append(
                Case((value, factor), scenario, with_merged_criteria(scenario, given), study.engine)
            )
            warnings += planner_warnings(given) if isinstance(given, Plan) else []
    return cases, refusals, warnings


def _all_rows(
    study: Study, cases: list[Case], flown: list[Row], refusals: dict[RowKey, str]
) -> list[Row]:
    """Return all rows in order: the flown ones with their flight times, and the unplannable."""
    rows = {
        key: Row(safety_factor=key[1], value=key[0], plannable=False, reason=reason)
        for key, reason in refusals.items()
    }
    quickest: dict[str | None, float] = {}
    for case, row in zip(cases, flown, strict=True):
        seconds = case.show.trajectories.end
        least = quickest.setdefault(row.value, seconds)
        price = {"mean_flock_time": seconds, "time_price": seconds / least if least else 1.0}
        rows[case.key] = row.model_copy(update=price)
    return [rows[value, factor] for value in study.scenarios for factor in study.factors]


def _write_results(study: Study, result: SweepResult, out: Path, report: Report) -> None:
    """Write sweep.json, trials.csv, the report and any show to `out`, atomically."""
    with atomic_files(out) as scratch:
        stored.write_record(result.summary, scratch / stored.SWEEP)
        if study.of_show:  # so that sweep.json still loads after the show's file has moved
            write_show(load_show(study.first), scratch / stored.SHOW)
        with (scratch / stored.TRIALS).open("w", newline="", encoding="utf-8") as stream:
            table = csv.DictWriter(stream, Trial.model_fields)
            table.writeheader()
            table.writerows(
                dict(t)
                | {"value": spreadsheet_text(t.value or ""), "failed_by": " ".join(t.failed_by)}
                for t in result.trials
            )
        report(result, scratch)
