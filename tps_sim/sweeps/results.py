"""The result types of a sweep: its trials, its rows and its summary."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from tps_sim.model.display import Displayable
from tps_sim.model.findings import Record, Verdict

Method = Literal["exact", "rare"]


class Trial(Record):
    """One flight of a sweep: a line of trials.csv."""

    safety_factor: float
    value: str | None  # of the varied key, as it was typed
    trial: int
    seed: int  # world.seed
    verdict: Verdict
    min_separation: float | None
    max_tracking_error: float | None
    failed_by: tuple[str, ...] = ()  # `lost`, `separation`, and the kinds of its breaches


class Steered(Trial):
    """A flight that the rare method made from a trial, by redrawing some of its random numbers."""

    redraws: tuple[tuple[int, float], ...]  # world.redraws


class Tail(Record):
    """The rare method's approximate estimate of the probability of one kind of failure."""

    way: str  # as in `failed_by`; "any" if no failure was found at any noise scale
    estimate: float  # 0 if none was found at the true noise scale
    upper_bound: float
    flights: int  # beyond the plain trials, most of them of a few drones
    curve: list[tuple[float, float]]  # 1 - 1 / noise scale, and the rate of such failures there


class SplittingLevel(Record):
    """One noise scale of the rare method. `rare.splitting.Level` defines the figures."""

    noise_scale: float
    rate: float
    roots: int
    forward: float
    backward: float


class Splitting(Record):
    """How the rare method came to a row's bound, which is the sum of the two parts here."""

    trials: int  # independent ones, at the first level's noise scale
    flights: int  # in all, beyond the plain trials
    widening: float  # m added to R_col for each unit of noise scale above 1
    widening_by_target: dict[str, float] = Field(default_factory=dict)  # that and the others
    levels: list[SplittingLevel]
    multiplicity: float  # drones or pairs that fail in a failing flight; rates are divided by it
    sampling_bound: float
    missed_mode_allowance: float
    trials_to_decide: int | None  # with which the bound may meet the risk, if the estimate does


class Row(Record):
    """The statistics of the trials at one safety factor and one value of the varied key.

    A row that could not be planned has 0 trials.
    """

    safety_factor: float
    value: str | None
    plannable: bool
    reason: str | None = None  # why it is not plannable
    trials: int = 0
    failures: int = 0
    lost: int = 0  # of the failures
    failures_by_kind: dict[str, int] = Field(default_factory=dict)  # a trial may have several
    failure_upper_bound: float | None = None  # one-sided, 95 %; exact unless there are `tails`
    failure_estimate: float | None = None  # by the rare method
    worst_separation: float | None = None
    separation_percentiles: dict[str, float] | None = None  # keys "5", "25", "50", "75", "95"
    separation_at_risk: float | None = None  # no pair comes closer, but with the accepted risk
    worst_seed: int | None = None
    mean_flock_time: float | None = None
    time_price: float | None = None  # flocking time over that of the smallest plannable factor
    tails: list[Tail] = Field(default_factory=list)
    splitting: Splitting | None = None
    worst_steered: Steered | None = None  # of those flown with the whole flock
    # The rare method's checks that failed. The bound is then the exact one.
    doubts: list[str] = Field(default_factory=list)


class Recheck(Record):
    """One of the worst trials at the recommended factor, as flown by the sweep and in PyBullet."""

    sweep: Trial
    pybullet: Trial


class SweepSummary(Displayable, Record):
    """A sweep's recommendation, rows and settings, as stored in sweep.json."""

    format: Literal[1] = 1
    recommended_safety_factor: float | None  # with a varied key: one that holds at every value
    recommended_by_value: dict[str, float | None] | None
    conclusion: str  # the answer in plain words, or why there is none
    risk: float
    risk_met: bool = False  # by the recommended factor, or by the show; at every value
    holds_at: list[str] | None = None  # of a show: the varied key's values that meet the risk
    method: Method = "exact"
    caveat: str | None = None  # what the rare method's figures are, and what they leave out
    trials_needed: int  # the fewest with which no failure puts the exact bound under the risk
    r_col: float
    engine: str
    vary: str | None  # the varied key
    rows: list[Row]  # by value, then by safety factor
    rechecks: list[Recheck]
    replay_command: str | None  # of the worst trial of all
    explain_command: str | None = None  # to follow it
    replay_recommended_command: str | None  # of the worst at the recommended factor
    warnings: list[str]
    scenario: dict[str, Any]
    given_keys: list[str] = []  # noqa: RUF012
    versions: dict[str, str]

    @property
    def of_show(self) -> bool:
        """Whether an imported show was swept, which has no safety factor to choose."""
        return bool(self.scenario.get("show"))


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult(Displayable):
    """A finished sweep: its summary, all its trials, and the folder it was saved in, if any."""

    summary: SweepSummary
    trials: list[Trial]
    folder: Path | None = None
