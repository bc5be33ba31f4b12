"""From trials to bounds, and from bounds to a recommendation."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile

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


def separation_at_risk(separations: Sequence[float], risk: float) -> float | None:
    """Wilks's tolerance limit: the k-th least, if k - 1 failures would still meet the risk."""
    count = len(separations)
    allowed = sum(1 for _ in takewhile(lambda k: upper_bound(k, count) < risk, range(count)))
    return sorted(separations)[allowed - 1] if allowed else None


def counted_row(trials: Sequence[Trial], risk: float) -> Row:
    failures = sum(trial.verdict != "safe" for trial in trials)
    kinds = Counter(kind for trial in trials for kind in trial.failed_by)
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
        failures_by_kind=dict(kinds.most_common()),
        failure_upper_bound=upper_bound(failures, len(trials)),
        worst_separation=min(separations, default=None),
        separation_percentiles=spread,
        separation_at_risk=separation_at_risk(separations, risk),
        worst_seed=min(trials, key=badness).seed,
    )


def passes(row: Row, risk: float) -> bool:
    return row.failure_upper_bound is not None and row.failure_upper_bound < risk


def recommend(rows: Sequence[Row], risk: float) -> float | None:
    """The smallest factor that passes in all its rows, with no larger plannable one failing.

    The factors are tested in a fixed order until one fails. So the chance of recommending one
    that misses the risk is that of a single test, though no row's own bound survives the choice.
    """
    if any(row.doubts for row in rows):
        return None
    chosen = None
    for factor in sorted({row.safety_factor for row in rows}, reverse=True):
        alike = [row for row in rows if row.safety_factor == factor]
        if any(row.plannable and not passes(row, risk) for row in alike):
            break
        if all(row.plannable for row in alike):
            chosen = factor
    return chosen
