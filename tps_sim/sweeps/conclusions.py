"""A sweep's answer, in words."""

from collections.abc import Mapping, Sequence
from itertools import takewhile

from tps_sim.common.text import listing
from tps_sim.sweeps.results import Row
from tps_sim.sweeps.statistics import passes, recommend, trials_needed
from tps_sim.sweeps.study import Study

KINDS = {
    "separation": "came within R_col",
    "stretch": "entered the stretched R_col",
    "airspace": "left the airspace",
    "obstacle": "came too near an obstacle",
    "tracking": "passed max_tracking_error",
    "limit": "broke a limit",
    "lost": "lost a drone",
}
# For the kinds of failure that a larger factor is not known to cure.
REMEDIES = {
    "lost": "A larger factor may not keep a drone from being lost: explain the worst trial.",
    "airspace": "Move the formations away from the airspace's sides, or widen it.",
    "tracking": "A larger factor does not help tracking: lower the limits, or allow more error.",
}
# Keys that are harsher the greater they are, and how a range of them reads.
RANGES = {
    "world.wind.speed": "in winds {} m/s",
    "world.latency": "with a latency {} s",
    "world.start_jitter": "with a start jitter {} s",
    "world.mass_spread": "with a mass spread {}",
    "world.thrust_spread": "with a thrust spread {}",
    "world.positioning.noise": "with positioning noise {} m",
    "world.positioning.drift": "with positioning drift {} m",
    "world.unmodelled_force.acceleration": "with an unmodelled force {} m/s^2",
    "safety.r_col": "with R_col {} m",
}


def chance_text(chance: float, digits: int = 3) -> str:
    """In percent, until that needs too many zeros."""
    if chance >= 1e-3 or chance == 0:
        return f"{100 * chance:.{digits}g} %"
    mantissa, _, exponent = f"{chance:.1e}".partition("e")
    return f"{mantissa.removesuffix('.0')}e{int(exponent)}"


def kinds_text(counts: Mapping[str, int]) -> str:
    return listing([f"{count:,} {KINDS[kind]}" for kind, count in counts.items()])


def values_that_hold(study: Study, rows: Sequence[Row]) -> list[str]:
    """For a key with an order, from the mildest value up to the first that fails."""
    if any(row.doubts for row in rows):
        return []
    if study.vary in RANGES:
        rows = list(takewhile(lambda row: passes(row, study.risk), sorted(rows, key=_harshness)))
    return [str(row.value) for row in rows if passes(row, study.risk)]


def _harshness(row: Row) -> float:
    return float(str(row.value))


def factor_conclusion(study: Study, rows: Sequence[Row], chosen: float | None) -> str:
    refusal = "No safety factor can be recommended"
    if not any(row.plannable for row in rows):
        return f"{refusal}, because none could be planned: {rows[0].reason}."
    if chosen is not None:
        row = _worst([row for row in rows if row.safety_factor == chosen])
        lowest = " It is the smallest factor tried." * (chosen == study.factors[0] > 1)
        where = " at the worst value" * bool(study.vary)
        return (
            f"Use a safety factor of {chosen:g}: {_evidence(row)}{where}. {_assured(study)}{lowest}"
        )
    if excuse := _no_answer(study, rows):
        return refusal + excuse
    failing = [row for row in rows if row.plannable and not passes(row, study.risk)]
    if not failing:
        return f"{refusal}: none could be planned at every value."
    largest = max(row.safety_factor for row in failing)
    row = _worst([row for row in failing if row.safety_factor == largest])
    usual = "Try larger factors, with the formations spread out if they do not allow them."
    shortfall = f"{refusal}: at {_place(study, row)}, {_shortfall(study, row, usual)}"
    return shortfall + _part_that_holds(study, rows)


def _part_that_holds(study: Study, rows: Sequence[Row]) -> str:
    """The widest range of the milder values for which there is a factor."""
    if study.vary not in RANGES:
        return ""
    values = list(dict.fromkeys(str(row.value) for row in sorted(rows, key=_harshness)))
    for milder in (values[:count] for count in range(len(values) - 1, 0, -1)):
        if factor := recommend([row for row in rows if row.value in milder], study.risk):
            return f" At SF {factor:g} it is safe {_range(str(study.vary), milder)}."
    return ""


def show_conclusion(study: Study, rows: Sequence[Row], holding: list[str]) -> str:
    held = [row for row in rows if str(row.value) in holding]
    others = [row for row in rows if row not in held]
    usual = "Explain the worst trial to see what to change."
    if not held:
        refusal = "The show is not shown to be safe"
        if excuse := _no_answer(study, rows):
            return refusal + excuse
        row = _first_to_fail(study, others)
        where = f"at {_place(study, row)}, " * bool(study.vary)
        return f"{refusal}: {where}{_shortfall(study, row, usual)}"
    worst = _worst(held)
    scope = f" {_range(study.vary, holding)}" if study.vary else ""
    where = " at the worst of these" * (len(held) > 1)
    sentences = [f"The show is safe{scope}: {_evidence(worst)}{where}.", _assured(study)]
    if gaps := [row.separation_at_risk for row in held if row.separation_at_risk is not None]:
        sentences.append(f"At that risk, the drones stay {min(gaps):.3f} m apart.")
    if others:
        row = _first_to_fail(study, others)
        sentences.append(f"But at {_place(study, row)}, {_shortfall(study, row, usual)}")
    return " ".join(sentences)


def _first_to_fail(study: Study, rows: Sequence[Row]) -> Row:
    return min(rows, key=_harshness) if study.vary in RANGES else _worst(rows)


def _range(key: str, values: list[str]) -> str:
    if key not in RANGES:
        return f"at {key} = {listing(values)}"
    if len(values) == 1:
        return RANGES[key].format(f"of {values[0]}")
    # Nothing is said of what was not tried: calm air, where wakes hang down, can be the worse.
    from_nothing = float(values[0]) == 0
    return RANGES[key].format(f"from {values[0]} " * (not from_nothing) + f"up to {values[-1]}")


def _no_answer(study: Study, rows: Sequence[Row]) -> str | None:
    """Why the flights could not have shown the risk to be met."""
    if row := next((row for row in rows if row.doubts), None):
        where = f" at {place}" if (place := _place(study, row)) else ""
        return (
            f", because a check of the rare method failed{where}: {row.doubts[0]}. "
            "Only --method exact can be trusted here."
        )
    needed = trials_needed(study.risk)
    if study.method == "exact" and study.trials < needed:
        return (
            f" from {study.trials:,} trials: even with no failure, the accepted risk of "
            f"{chance_text(study.risk)} needs {needed:,} trials"
            f"{' at each factor' * (not study.of_show)}."
        )
    return None


def _place(study: Study, row: Row) -> str:
    factor = [f"SF {row.safety_factor:g}"] * (not study.of_show)
    return listing(factor + [f"{study.vary} = {row.value}"] * bool(study.vary))


def _worst(rows: Sequence[Row]) -> Row:
    return max(rows, key=lambda row: row.failure_upper_bound or 0)


def _evidence(row: Row) -> str:
    if row.lost or not row.tails:
        kinds = f" ({kinds_text(row.failures_by_kind)})" * bool(row.failures_by_kind)
        return f"{row.failures:,} of {row.trials:,} flights failed{kinds}"
    if not row.failure_estimate:
        return "no search for a failure found one"
    likeliest = max(row.tails, key=lambda tail: tail.estimate).way.replace("_", " ")
    return (
        f"the chance of a failure is about {chance_text(row.failure_estimate, 2)}, "
        f"most of it by {likeliest}"
    )


def _assured(study: Study) -> str:
    """The confidence is of the accepted risk. A row's own bound loses it when the row is chosen."""
    about = "about " * (study.method == "rare")
    return (
        f"With {about}95 % confidence, the chance of a failure in this model is under the "
        f"accepted risk of {chance_text(study.risk)}."
    )


def _shortfall(study: Study, row: Row, usual: str) -> str:
    kind = next(iter(row.failures_by_kind), "")
    if row.tails and not row.lost:
        kind = max(row.tails, key=lambda tail: tail.upper_bound).way
    advice = usual if study.of_show else REMEDIES.get(kind, usual)
    if (row.failure_estimate or row.failures / row.trials) < study.risk and not row.tails:
        advice = "More trials may bring the bound down."
    return (
        f"{_evidence(row)}. That does not show the chance to be under the accepted risk of "
        f"{chance_text(study.risk)}. {advice}"
    )
