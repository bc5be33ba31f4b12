"""Run a sweep: plan at each factor, fly the trials, and conclude."""

import csv
import logging
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tps_sim.common.arrays import Progress
from tps_sim.common.versions import versions
from tps_sim.errors import NoPlanError, SpacingError
from tps_sim.flight.advice import planner_warnings, warnings_for
from tps_sim.flight.judging import as_judged
from tps_sim.flight.run import reproducing
from tps_sim.formats import stored
from tps_sim.formats.atomic import atomic_files
from tps_sim.formats.names import spreadsheet_text
from tps_sim.formats.stored_show import write_show
from tps_sim.model.plan import Plan
from tps_sim.scenarios.planned import plan
from tps_sim.scenarios.shows import load_show
from tps_sim.sweeps import conclusions, statistics
from tps_sim.sweeps.exact import exact_rows
from tps_sim.sweeps.journal import opened_journal
from tps_sim.sweeps.rare.rows import caveat, rare_rows
from tps_sim.sweeps.results import Recheck, Row, SweepResult, SweepSummary, Trial
from tps_sim.sweeps.study import Study
from tps_sim.sweeps.trials import Case, Key, fly_trials
from tps_sim.sweeps.workers import hired

RECHECKS = 3  # of the worst trials, in PyBullet
LONG_FLIGHT = 2_000_000  # drone-steps
NOTHING_RANDOM = (
    "Nothing in this world is random, so every trial is the same flight and the bound says "
    "nothing of real drones. Add turbulence, positioning error, start jitter or a spread."
)
NOT_RECHECKED = (
    "The worst trials are not flown again in PyBullet, as that would take longer than the sweep. "
    "To check one, replay it with --engine pybullet."
)
FAILED_IN_PYBULLET = (
    "passed on the fast engine, but one of its safe trials failed in PyBullet, the reference. "
    "Sweep with --engine pybullet."
)

Report = Callable[[SweepResult, Path], None]  # writes its files into a folder


def run_study(
    study: Study,
    jobs: int | None,
    scheduler: str | None,
    out: Path | None,
    progress: Progress | None,
    report: Report,
) -> SweepResult:
    cases, refusals, of_plans = _cases(study)
    warnings = list(dict.fromkeys(of_plans + _warnings(study, cases)))
    for warning in warnings:
        logging.getLogger("tps_sim").warning(warning)
    # The rare method's short flights are mostly set-up in Python, which threads would not share.
    least = LONG_FLIGHT if study.method == "rare" else 0
    threads = all(case.fused and case.steps > least for case in cases)
    with hired(jobs, scheduler, threads) as workers, opened_journal(out, study.settings) as journal:
        fly_rows = rare_rows if study.method == "rare" else exact_rows
        flown = fly_rows(study, cases, journal, workers, progress or (lambda *_: None))
        rows = _all_rows(study, cases, [row for row, _ in flown], refusals)
        trials = [trial for _, each in flown for trial in each]
        result = SweepResult(_summary(study, cases, rows, trials, warnings, out), trials)
        if out:
            _write(study, result, out, report)
    return result


def _cases(study: Study) -> tuple[list[Case], dict[Key, str], list[str]]:
    """What can be flown, why the rest cannot be planned, and the planner's warnings."""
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
            cases.append(Case((value, factor), scenario, as_judged(scenario, given), study.engine))
            warnings += planner_warnings(given) if isinstance(given, Plan) else []
    return cases, refusals, warnings


def _warnings(study: Study, cases: list[Case]) -> list[str]:
    largest = {case.key[0]: case for case in cases}.values()
    found = [warning for case in largest for warning in warnings_for(case.scenario, case.show)]
    if cases and not any(case.scenario.world.is_random for case in largest):
        found.append(NOTHING_RANDOM)
    if study.best_case:
        found.append(study.best_case)
    if study.engine == "fast" and _too_long_to_recheck(study, cases):
        found.append(NOT_RECHECKED)
    return found


def _all_rows(
    study: Study, cases: list[Case], flown: list[Row], refusals: dict[Key, str]
) -> list[Row]:
    """The flown rows with their price in time, and the unplannable ones between them."""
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


def _summary(
    study: Study,
    cases: list[Case],
    rows: list[Row],
    trials: list[Trial],
    warnings: list[str],
    out: Path | None,
) -> SweepSummary:
    chosen = statistics.recommend(rows, study.risk)
    by_value = {
        str(value): statistics.recommend([row for row in rows if row.value == value], study.risk)
        for value in study.scenarios
    }
    if study.of_show:
        holding = conclusions.values_that_hold(study, rows)
        conclusion = conclusions.show_conclusion(study, rows, holding)
        passed = {(row.value, 1.0) for row in rows if str(row.value) in holding}
    else:
        holding, conclusion = [], conclusions.factor_conclusion(study, rows, chosen)
        passed = {(row.value, row.safety_factor) for row in rows if row.safety_factor == chosen}

    def among_passed(flights: list[Trial]) -> list[Trial]:
        return [each for each in flights if (each.value, each.safety_factor) in passed]

    rechecks = []
    if study.engine == "fast" and not _too_long_to_recheck(study, cases):
        rechecks = _rechecks(cases, among_passed(trials))
    if any(each.sweep.verdict == "safe" != each.pybullet.verdict for each in rechecks):
        what = "The show is not shown to be safe: it"
        if not study.of_show:
            what = f"No safety factor can be recommended: {chosen:g}"
        conclusion = f"{what} {FAILED_IN_PYBULLET}"
        chosen, by_value, holding = None, dict.fromkeys(by_value), []
    elif passed and NOTHING_RANDOM in warnings:
        conclusion += " But nothing in this world is random, so these were all one flight."
    elif passed and study.best_case:
        conclusion += f" {study.best_case}"

    def replay(among: list[Trial], folder: Path) -> str | None:
        worst = min(among, key=statistics.badness, default=None)
        return study.replay_command(worst, out and out / stored.SWEEP, folder) if worst else None

    flights = trials + [row.worst_steered for row in rows if row.worst_steered]
    worst_run = (out or Path("runs")) / "worst-trial"
    replay_command = replay(flights, worst_run)
    recommended = [] if study.of_show else among_passed(flights)
    criteria = cases[0].show.criteria if cases else None
    return SweepSummary(
        recommended_safety_factor=None if study.of_show else chosen,
        recommended_by_value=by_value if study.vary and not study.of_show else None,
        conclusion=conclusion,
        risk=study.risk,
        risk_met=chosen is not None,
        holds_at=holding if study.vary and study.of_show else None,
        method=study.method,
        caveat=caveat(rows) if study.method == "rare" and cases else None,
        trials_needed=statistics.trials_needed(study.risk),
        r_col=(criteria or study.first.safety).r_col,
        engine=study.engine,
        vary=study.vary,
        rows=rows,
        rechecks=rechecks,
        replay_command=replay_command,
        explain_command=replay_command and shlex.join(["tps-sim", "explain", str(worst_run)]),
        replay_recommended_command=replay(recommended, worst_run.with_name("worst-recommended")),
        warnings=warnings,
        scenario=_keys(study, cases),
        versions=versions(),
    )


def _keys(study: Study, cases: list[Case]) -> dict[str, Any]:
    if study.of_show:
        return reproducing(study.first, cases[0].show)
    return study.first.model_dump(mode="json")


def _too_long_to_recheck(study: Study, cases: list[Case]) -> bool:
    return study.method == "rare" and any(case.steps > LONG_FLIGHT for case in cases)


def _rechecks(cases: list[Case], trials: list[Trial]) -> list[Recheck]:
    by_key = {case.key: case._replace(engine="pybullet") for case in cases}
    return [
        Recheck(sweep=trial, pybullet=fly_trials(case, [trial.trial])[0])
        for trial in sorted(trials, key=statistics.badness)[:RECHECKS]
        for case in [by_key[trial.value, trial.safety_factor]]
    ]


def _write(study: Study, result: SweepResult, out: Path, report: Report) -> None:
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
