"""From trials to bounds, and from bounds to a recommendation."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import betaincinv

from tps_sim.sweeps.results import Row, Trial

CONFIDENCE = 0.95
PERCENTILES = (5, 25, 50, 75, 95)


def upper_bound(failures: int, trials: int) -> float:
    """Clopper and Pearson's exact one-sided bound on the probability of a failure."""
    return (
        float(betaincinv(failures + 1, trials - failures, CONFIDENCE)) if failures < trials else 1.0
    )


def trials_needed(risk: float) -> int:
    """The fewest trials whose bound, with no failure, is under the risk."""
    return math.floor(math.log(1 - CONFIDENCE) / math.log1p(-risk)) + 1


def badness(trial: Trial) -> tuple[bool, float, int]:
    """Sorts the worst first: failures, and then by separation."""
    return trial.verdict == "safe", trial.min_separation or 0.0, trial.trial


def flown_row(trials: Sequence[Trial], flock_time: float, quickest: float) -> Row:
    failures = sum(trial.verdict != "safe" for trial in trials)
    separations = [trial.min_separation for trial in trials if trial.min_separation is not None]
    spread = (
        {str(p): float(np.percentile(separations, p)) for p in PERCENTILES} if separations else None
    )
    return Row(
        safety_factor=trials[0].safety_factor,
        value=trials[0].value,
        plannable=True,
        trials=len(trials),
        failures=failures,
        lost=sum(trial.verdict == "lost" for trial in trials),
        failure_upper_bound=upper_bound(failures, len(trials)),
        worst_separation=min(separations, default=None),
        separation_percentiles=spread,
        worst_seed=min(trials, key=badness).seed,
        mean_flock_time=flock_time,
        time_price=flock_time / quickest if quickest else 1.0,
    )


def recommend(rows: Sequence[Row], risk: float) -> float | None:
    """The smallest factor that passes in all its rows, with no larger plannable one failing."""
    chosen = None
    for factor in sorted({row.safety_factor for row in rows}, reverse=True):
        bounds = [row.failure_upper_bound for row in rows if row.safety_factor == factor]
        if any(bound is not None and bound >= risk for bound in bounds):
            break
        if None not in bounds:
            chosen = factor
    return chosen


def conclusion(rows: Sequence[Row], chosen: float | None, risk: float) -> str:
    flown = [row for row in rows if row.plannable]
    accepted = f"the accepted risk of {100 * risk:g} %"
    if not flown:
        return (
            f"No safety factor can be recommended, because none could be planned: {rows[0].reason}."
        )
    if chosen is not None:
        row = max(
            (row for row in rows if row.safety_factor == chosen), key=lambda row: row.failures
        )
        lowest = " It is the smallest factor tried." * (
            chosen == min(r.safety_factor for r in rows) > 1
        )
        return f"Use a safety factor of {chosen:g}: {_evidence(row)}, under {accepted}.{lowest}"
    if flown[0].trials < trials_needed(risk):
        return (
            f"No safety factor can be recommended from {flown[0].trials:,} trials: even with no "
            f"failure, {accepted} needs {trials_needed(risk):,} trials at each factor."
        )
    failing = [row for row in flown if (row.failure_upper_bound or 0) >= risk]
    if not failing:
        return "No safety factor can be recommended: none could be planned at every value."
    row = max(failing, key=lambda row: (row.safety_factor, row.failures))
    advice = "Try larger factors, with the formations spread out if they do not allow them."
    if row.lost * 2 > row.failures:
        advice = "Most of those lost a drone, which a larger factor may not cure: replay one."
    elif row.failures < risk * row.trials:
        advice = "More trials may bring the bound down."
    evidence = f"at {row.safety_factor:g}, {_evidence(row)}, not under {accepted}"
    return f"No safety factor can be recommended: {evidence}. {advice}"


def _evidence(row: Row) -> str:
    where = " at the worst value" if row.value else ""
    return (
        f"{row.failures:,} of {row.trials:,} flights failed{where}, so with 95 % confidence the "
        f"chance of a failure is at most {100 * (row.failure_upper_bound or 0):.3g} %"
    )
