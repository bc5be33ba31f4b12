"""The rare method's rows: plain trials first, and then splitting where they seldom fail."""

import logging
import time
from typing import Any

from scipy.special import bdtrc

from tps_sim.common.arrays import Progress
from tps_sim.sweeps.exact import SLOW_SWEEP_SECONDS, duration_text
from tps_sim.sweeps.journal import Journal
from tps_sim.sweeps.rare.bounds import missed_mode_allowance, sampling_bound
from tps_sim.sweeps.rare.estimator import Estimate, estimate_by_splitting
from tps_sim.sweeps.rare.simulator import FlightSimulator
from tps_sim.sweeps.rare.tasks import JournalledTasks
from tps_sim.sweeps.rare.widening import widening_for
from tps_sim.sweeps.results import Row, Splitting, SplittingLevel, Trial
from tps_sim.sweeps.statistics import meets_risk, summarise_trials
from tps_sim.sweeps.study import Study
from tps_sim.sweeps.trials import Case, RowKey, fly_trials
from tps_sim.sweeps.workers import Workers

MIN_TRIALS, MAX_TRIALS = 30, 400  # plain ones in a row, unless the user says how many;
TRIAL_STEPS = 40_000_000  # they are given this many drone-steps
SCALED_PER_PLAIN = 5  # trials at the raised noise scale
POPULATION = 800  # particles a level; more than the usual plain trials raise it in proportion
COUNTABLE = 15  # plain failures, whose count is as good as splitting
FLIGHTS_PER_PARTICLE = 25  # about, over all levels; only for the warning of a slow sweep
MAX_SECOND_EFFORT = 4  # times the sample sizes, with which a row that is too close to call is rerun
CONTRADICTION = 0.01  # the bound is rejected if the plain failures would be this unlikely under it


def rare_rows(
    study: Study, cases: list[Case], journal: Journal, workers: Workers, progress: Progress
) -> list[tuple[Row, list[Trial]]]:
    """Return each case's row and its plain trials."""
    if journal.notes:
        logging.getLogger("tps_sim").info("Resuming: the flights in the journal are kept.")
    tasks = JournalledTasks(journal, workers)
    usual = min(max(int(TRIAL_STEPS / cases[0].steps), MIN_TRIALS), MAX_TRIALS) if cases else 0
    count, may_rerun = study.trials or usual, usual > MIN_TRIALS and not study.trials
    rows: dict[RowKey, tuple[Row, list[Trial]]] = {}
    failed: set[str | None] = set()  # the values at which a larger factor has not met the risk
    for case in sorted(cases, key=lambda case: -case.key[1]):
        began = time.perf_counter()
        progress(len(rows) * count, len(cases) * count)
        plain = tasks.run(fly_trials, case, repr(case.key), case.batches(range(count)))
        if not (case.fused or rows):
            _warn_if_slow((time.perf_counter() - began) / count * len(cases))
        row = _row(case, tasks, plain, count, usual, study.risk)
        if may_rerun and case.fused and row.value not in failed:
            row = _rerun_if_close(row, case, tasks, plain, study.risk)
        if not meets_risk(row, study.risk):
            failed.add(row.value)
        rows[case.key] = row, plain
        progress(len(rows) * count, len(cases) * count)
    return [rows[case.key] for case in cases]


def _rerun_if_close(
    row: Row, case: Case, tasks: JournalledTasks, plain: list[Trial], risk: float
) -> Row:
    """Return the row of a second, larger run if that may bring the bound under the risk."""
    needed = row.splitting.trials_to_decide if row.splitting else None
    if not needed or needed > MAX_SECOND_EFFORT * len(plain):
        return row
    logging.getLogger("tps_sim").info("A row is too close to call; flying more of it.")
    again = _row(case, tasks, plain, needed, len(plain), risk)
    return again.model_copy(update={"worst_steered": again.worst_steered or row.worst_steered})


def caveat(rows: list[Row]) -> str:
    """Return what must be said beside the method's figures."""
    sentences = [
        "These figures are the model's risk, not the world's: a motor that stops or a gust beyond "
        "the model is not in them. They count every kind of failure, over the whole flight."
    ]
    if any(row.splitting for row in rows):
        sentences.append(
            "Estimates, and bounds marked ~, are approximate, where those of --method exact are "
            "not. They assume that any way to fail becomes common when the random disturbances "
            "are made stronger."
        )
    return " ".join(sentences)


def _warn_if_slow(seconds_a_flight: float) -> None:
    """Warn if splitting will take long. The time is of one flight of each row."""
    if (seconds := seconds_a_flight * FLIGHTS_PER_PARTICLE * POPULATION) > SLOW_SWEEP_SECONDS:
        logging.getLogger("tps_sim").warning(
            "With this engine or controller the rare method must fly the whole flock every time, "
            f"which may take {duration_text(seconds)}."
        )


def _row(
    case: Case, tasks: JournalledTasks, plain: list[Trial], trials: int, usual: int, risk: float
) -> Row:
    """Return the row of the plain trials, with the figures of splitting if they seldom failed.

    Its sample sizes are those that go with `trials` plain trials, or with the `usual` number.
    """
    row = summarise_trials(plain, risk)
    row = row.model_copy(update={"failure_estimate": row.failures / row.trials})
    if row.failures >= COUNTABLE:
        return row
    if doubt := _reason_not_to_split(case, row):
        return row.model_copy(update={"doubts": [doubt]})
    assert case.show.criteria
    r_col, trials = case.show.criteria.r_col, max(trials, usual)
    simulator = FlightSimulator(case, tasks, widening_for(plain, case))
    population, floor = POPULATION * trials // usual, min(risk, 1e-6) / 100
    estimate = estimate_by_splitting(simulator, SCALED_PER_PLAIN * trials, population, floor)
    bound = estimate.upper_bound()
    if row.failures and bdtrc(row.failures - 1, row.trials, bound) < CONTRADICTION:
        # The exact bound stands. Other rows are doubted only if this one would have passed.
        doubt = f"{row.failures} of the plain trials failed, more than splitting explains"
        return row.model_copy(update={"doubts": [doubt] if bound < risk else []})
    found: dict[str, Any] = {
        "failure_estimate": estimate.probability,
        "failure_upper_bound": bound,
        "tails": estimate.tails(simulator.flights),
        "worst_steered": estimate.worst,
        "splitting": _splitting_record(estimate, simulator, trials, risk),
    }
    if bound < risk and row.separation_at_risk is None and row.worst_separation is not None:
        least = min(estimate.min_separation or 0.0, row.worst_separation)
        found["separation_at_risk"] = max(least, r_col)
    return row.model_copy(update=found)


def _reason_not_to_split(case: Case, row: Row) -> str | None:
    """Return why splitting cannot be used for a row, or None if it can."""
    if not case.scenario.is_random:
        return "nothing in this world is random, so there is no rare flight to search for"
    if row.trials < MIN_TRIALS:  # they set the widening of R_col, and check the bound
        return f"it needs at least {MIN_TRIALS} plain trials"
    return None


def _splitting_record(
    estimate: Estimate, simulator: FlightSimulator, trials: int, risk: float
) -> Splitting:
    """Return all that is needed to check the bound, and the `--trials` that may lower it enough."""
    run, enough = estimate.run, None
    if estimate.probability < risk <= estimate.upper_bound():
        efforts = (2**k for k in range(1, 11))
        enough = next((trials * n for n in efforts if estimate.upper_bound(n) < risk), None)
    return Splitting(
        trials=run.trials,
        flights=simulator.flights,
        widening=simulator.widening.r_col,
        widening_by_target=simulator.widening._asdict(),
        levels=[
            SplittingLevel(
                noise_scale=level.scale,
                rate=level.rate,
                roots=level.roots,
                forward=level.forward,
                backward=level.backward,
            )
            for level in run.levels
        ],
        multiplicity=estimate.multiplicity,
        sampling_bound=sampling_bound(run) / estimate.multiplicity,
        missed_mode_allowance=missed_mode_allowance(run),
        trials_to_decide=enough,
    )
