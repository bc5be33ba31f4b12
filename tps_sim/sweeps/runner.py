"""Run a sweep: plan at each factor, fly the trials, and conclude."""

import csv
import logging
from collections.abc import Callable
from pathlib import Path

from tps_sim.common.arrays import Progress
from tps_sim.common.versions import versions
from tps_sim.errors import InputError, NoPlanError, SpacingError
from tps_sim.flight.advice import warnings_for
from tps_sim.formats import stored
from tps_sim.formats.atomic import atomic_files
from tps_sim.formats.names import spreadsheet_text
from tps_sim.scenarios.planned import plan
from tps_sim.scenarios.schema import Scenario
from tps_sim.sweeps import statistics
from tps_sim.sweeps.journal import journal
from tps_sim.sweeps.results import Recheck, Row, SweepResult, SweepSummary, Trial
from tps_sim.sweeps.study import Study
from tps_sim.sweeps.trials import Case, fly_all, fly_trials

RECHECKS = 3  # of the worst trials, in PyBullet
NOTHING_RANDOM = (
    "Nothing in this world is random, so every trial is the same flight and the bound says "
    "nothing of real drones. Add turbulence, positioning error, start jitter or a spread."
)

Report = Callable[[SweepResult, Path], None]  # writes its files into a folder
Key = tuple[str | None, float]  # a row: the varied key's value, and the safety factor


def run_study(
    study: Study,
    jobs: int | None,
    scheduler: str | None,
    out: Path | None,
    progress: Progress | None,
    report: Report,
) -> SweepResult:
    if jobs is not None and (jobs < 1 or scheduler):
        raise InputError("jobs must be 1 or more, and is for local workers, not for a scheduler")
    cases, refusals = _planned(study)
    warnings = _warnings(cases)
    for warning in warnings:
        logging.getLogger("tps_sim").warning(warning)
    with journal(out, study.settings) as (earlier, store):
        flown: dict[Key, dict[int, Trial]] = {key: {} for key in cases}
        for trial in earlier:
            flown.get((trial.value, trial.safety_factor), {})[trial.trial] = trial
        work = [
            (case, [k for k in range(study.trials) if k not in flown[key]])
            for key, case in cases.items()
        ]
        total, done = study.trials * len(cases), sum(map(len, flown.values()))
        if done:
            logging.getLogger("tps_sim").info(f"Resuming: {done:,} of {total:,} trials are flown.")
        for batch in fly_all(work, jobs, scheduler):
            store(batch)
            flown[batch[0].value, batch[0].safety_factor].update({t.trial: t for t in batch})
            done += len(batch)
            if progress:
                progress(done, total)
        ordered = {key: [trials[k] for k in range(study.trials)] for key, trials in flown.items()}
        result = _concluded(study, cases, refusals, ordered, warnings, out)
        if out:
            _write(result, out, report)
    return result


def _planned(study: Study) -> tuple[dict[Key, Case], dict[Key, str]]:
    cases, refusals = {}, {}
    for value, base in study.scenarios.items():
        for factor in study.factors:
            safety = base.safety.model_copy(update={"safety_factor": factor})
            scenario = base.model_copy(update={"safety": safety})
            try:
                cases[value, factor] = Case(value, scenario, plan(scenario), study.engine)
            except (SpacingError, NoPlanError) as refusal:
                refusals[value, factor] = str(refusal)
    return cases, refusals


def _warnings(cases: dict[Key, Case]) -> list[str]:
    largest = {case.value: case for case in cases.values()}.values()
    found = [warning for case in largest for warning in warnings_for(case.scenario, case.plan)]
    if cases and not any(_is_random(case.scenario) for case in largest):
        found.append(NOTHING_RANDOM)
    return list(dict.fromkeys(found))


def _is_random(scenario: Scenario) -> bool:
    world = scenario.world
    spreads = world.start_jitter, world.mass_spread, world.thrust_spread
    return any(spreads) or world.wind.turbulence != "none" or not world.positioning.perfect


def _concluded(
    study: Study,
    cases: dict[Key, Case],
    refusals: dict[Key, str],
    flown: dict[Key, list[Trial]],
    warnings: list[str],
    out: Path | None,
) -> SweepResult:
    rows = [
        _row((value, factor), cases, refusals, flown)
        for value in study.scenarios
        for factor in study.factors
    ]
    trials = [trial for each in flown.values() for trial in each]
    chosen = statistics.recommend(rows, study.risk)
    conclusion = statistics.conclusion(rows, chosen, study.risk)
    by_value = {
        str(value): statistics.recommend([row for row in rows if row.value == value], study.risk)
        for value in study.scenarios
    }
    worst = sorted(
        (trial for trial in trials if trial.safety_factor == chosen), key=statistics.badness
    )
    rechecks = [
        Recheck(
            sweep=trial, pybullet=fly_trials(case._replace(engine="pybullet"), [trial.trial])[0]
        )
        for trial in (worst[:RECHECKS] if study.engine == "fast" else [])
        for case in [cases[trial.value, trial.safety_factor]]
    ]
    if any(each.sweep.verdict == "safe" != each.pybullet.verdict for each in rechecks):
        conclusion = (
            f"No safety factor can be recommended: {chosen:g} passed on the fast engine, but one "
            "of its safe trials failed in PyBullet, the reference. Sweep with --engine pybullet."
        )
        chosen, by_value = None, dict.fromkeys(by_value)
    if chosen and NOTHING_RANDOM in warnings:
        conclusion += " But nothing in this world is random, so these were all one flight."

    def replay(among: list[Trial]) -> str | None:
        return (
            study.replay_command(min(among, key=statistics.badness), out and out / stored.SWEEP)
            if among
            else None
        )

    base = next(iter(study.scenarios.values()))
    summary = SweepSummary(
        recommended_safety_factor=chosen,
        recommended_by_value=by_value if study.vary else None,
        conclusion=conclusion,
        risk=study.risk,
        trials_needed=statistics.trials_needed(study.risk),
        r_col=base.safety.r_col,
        engine=study.engine,
        vary=study.vary,
        rows=rows,
        rechecks=rechecks,
        replay_command=replay(trials),
        replay_recommended_command=replay(worst),
        warnings=warnings,
        scenario=base.model_dump(mode="json"),
        versions=versions(),
    )
    return SweepResult(summary, trials)


def _row(
    key: Key, cases: dict[Key, Case], refusals: dict[Key, str], flown: dict[Key, list[Trial]]
) -> Row:
    if key in refusals:
        return Row(safety_factor=key[1], value=key[0], plannable=False, reason=refusals[key])
    smallest = next(case for case in cases.values() if case.value == key[0])
    return statistics.flown_row(flown[key], cases[key].plan.flock_time, smallest.plan.flock_time)


def _write(result: SweepResult, out: Path, report: Report) -> None:
    with atomic_files(out) as scratch:
        stored.write_record(result.summary, scratch / stored.SWEEP)
        with (scratch / stored.TRIALS).open("w", newline="", encoding="utf-8") as stream:
            table = csv.DictWriter(stream, Trial.model_fields)
            table.writeheader()
            table.writerows(
                dict(t) | {"value": spreadsheet_text(t.value or "")} for t in result.trials
            )
        report(result, scratch)
