"""What a sweep leaves behind."""

from dataclasses import dataclass
from typing import Any, Literal

from tps_sim.model.findings import Record, Verdict


class Trial(Record):
    """One flight of a sweep: a line of trials.csv."""

    safety_factor: float
    value: str | None  # of the varied key, as it was typed
    trial: int
    seed: int  # world.seed
    verdict: Verdict
    min_separation: float | None
    max_tracking_error: float | None


class Row(Record):
    """One safety factor, at one value of the varied key. Unplannable rows have 0 trials."""

    safety_factor: float
    value: str | None
    plannable: bool
    reason: str | None = None  # why it is not plannable
    trials: int = 0
    failures: int = 0
    lost: int = 0  # of the failures
    failure_upper_bound: float | None = None  # exact, one-sided, 95 %
    worst_separation: float | None = None
    separation_percentiles: dict[str, float] | None = None  # keys "5", "25", "50", "75", "95"
    worst_seed: int | None = None
    mean_flock_time: float | None = None
    time_price: float | None = None  # flocking time over that of the smallest plannable factor


class Recheck(Record):
    """A bad trial at the recommended factor, as the sweep flew it and as PyBullet does."""

    sweep: Trial
    pybullet: Trial


class SweepSummary(Record):
    """The content of sweep.json."""

    format: Literal[1] = 1
    recommended_safety_factor: float | None  # with a varied key: one that holds at every value
    recommended_by_value: dict[str, float | None] | None
    conclusion: str  # the answer in plain words, or why there is none
    risk: float
    trials_needed: int  # the fewest with which no failure puts the bound under the risk
    r_col: float
    engine: str
    vary: str | None  # the varied key
    rows: list[Row]  # by value, then by safety factor
    rechecks: list[Recheck]
    replay_command: str | None  # of the worst trial of all
    replay_recommended_command: str | None  # of the worst at the recommended factor
    warnings: list[str]
    scenario: dict[str, Any]
    versions: dict[str, str]


@dataclass(frozen=True, eq=False)
class SweepResult:
    """A finished sweep."""

    summary: SweepSummary
    trials: list[Trial]
