"""The exact sweep method: plain Monte Carlo with the same number of trials in every row."""

import logging
import time

from tps_sim.common.arrays import Progress
from tps_sim.kernels.jit import compile_seconds
from tps_sim.sweeps.journal import Journal
from tps_sim.sweeps.results import Row, Trial
from tps_sim.sweeps.statistics import summarise_trials
from tps_sim.sweeps.study import Study
from tps_sim.sweeps.trials import Case, RowKey, fly_trials
from tps_sim.sweeps.workers import Workers

SLOW_SWEEP_SECONDS = 180.0  # s; a sweep that will take longer says so
RARE_BREAK_EVEN_TRIALS = 1_000  # trials in a row, from which the rare method is quicker
TIMING_SECONDS = 0.3  # s of trials, from which the sweep's duration is estimated


def exact_rows(
    study: Study, cases: list[Case], journal: Journal, workers: Workers, progress: Progress
) -> list[tuple[Row, list[Trial]]]:
    """Fly the trials that the journal lacks, and return each case's row with all its trials."""
    flown: dict[RowKey, dict[int, Trial]] = {case.key: {} for case in cases}
    total = study.trials * len(cases)

    def count(batch: list[Trial]) -> None:
        for trial in batch:
            flown.get((trial.value, trial.safety_factor), {})[trial.trial] = trial
        progress(sum(map(len, flown.values())), total)

    def missing(case: Case) -> list[int]:
        return [k for k in range(study.trials) if k not in flown[case.key]]

    if journal.trials:
        count(journal.trials)
        done = sum(map(len, flown.values()))
        logging.getLogger("tps_sim").info(f"Resuming: {done:,} of {total:,} trials are flown.")
    if first := next((case for case in cases if missing(case)), None):
        batch, pace = _fly_and_time(first, missing(first))
        journal.append(batch)
        steps = sum(case.steps * len(missing(case)) for case in cases)
        steps -= first.steps * len(batch)
        _warn_if_slow(pace * steps / workers.count, study.trials)
        count(batch)
    tasks = [(case, numbers) for case in cases for numbers in case.batches(missing(case))]
    for _, batch in workers.map(fly_trials, tasks):
        journal.append(batch)
        count(batch)
    ordered = [[trials[k] for k in range(study.trials)] for trials in flown.values()]
    return [(summarise_trials(trials, study.risk), trials) for trials in ordered]


def _fly_and_time(case: Case, numbers: list[int]) -> tuple[list[Trial], float]:
    """Fly a trial and up to two small batches; return them and the best seconds per drone-step."""
    trials: list[Trial] = []
    seconds: list[float] = []
    paces: list[float] = []
    size = min(len(case.batches(numbers[:100])[0]), 1 + len(numbers) // 100)
    for batch in filter(None, (numbers[:1], numbers[1 : 1 + size], numbers[1 + size :][:size])):
        began = time.perf_counter() - compile_seconds()
        trials += fly_trials(case, batch)
        seconds.append(time.perf_counter() - compile_seconds() - began)
        paces.append(seconds[-1] / len(batch))
        if len(seconds) > 1 and sum(seconds) > TIMING_SECONDS:  # the first also loads what it needs
            break
    return trials, min(paces) / case.steps


def _warn_if_slow(seconds: float, trials: int) -> None:
    """Log the sweep's estimated duration if it is long, with a hint about the rare method."""
    if seconds > SLOW_SWEEP_SECONDS:
        other = "--method rare gives an approximate answer sooner"
        if trials < RARE_BREAK_EVEN_TRIALS:
            other = "--method rare would be no quicker, but reaches far smaller risks"
        logging.getLogger("tps_sim").warning(
            f"This sweep will take about {duration_text(seconds)}. {other}."
        )


def duration_text(seconds: float) -> str:
    """Format a duration in whole days, hours, minutes or seconds."""
    units = (("days", 86_400), ("hours", 3_600), ("minutes", 60))
    name, size = next((unit for unit in units if seconds >= 2 * unit[1]), ("seconds", 1))
    return f"{seconds / size:,.0f} {name}"
