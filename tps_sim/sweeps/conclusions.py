"""Write the sentences that state a sweep's conclusion."""

from collections.abc import Mapping, Sequence
from itertools import takewhile

from tps_sim.common.text import listing
from tps_sim.model.results import WindAloft
from tps_sim.sweeps.results import Row
from tps_sim.sweeps.statistics import meets_risk, recommend, trials_needed
from tps_sim.sweeps.study import Study

STALLED_RATE = 1e-6  # splitting that ends above scale 1 with a higher rate did not stop by choice
FAILURE_PHRASES = {
    "separation": "came within R_col",
    "stretch": "entered the stretched R_col",
    "airspace": "left the airspace",
    "obstacle": "came too near an obstacle",
    "keep_out": "flew over a keep-out area",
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
# Keys whose greater values are harder to fly safely, and the phrase for a range of each.
RANGE_PHRASES = {
    "world.wind.speed": "in winds {} m/s",
    "world.latency": "with a latency {} s",
    "world.start_jitter": "with a start jitter {} s",
    "world.mass_spread": "with a mass spread {}",
    "world.thrust_spread": "with a thrust spread {}",
    "world.positioning.noise": "with positioning noise {} m",
    "world.positioning.drift": "with positioning drift {} m",
    "world.unmodelled_force.acceleration": "with an unmodelled force {} m/s^2",
    "world.velocity_drift.level": "with a level velocity drift {} m/s",
    "world.velocity_drift.vertical": "with a vertical velocity drift {} m/s",
    "safety.r_col": "with R_col {} m",
}


def chance_text(chance: float, digits: int = 3) -> str:
    """Format a probability as a percentage, or in scientific notation if it is under 0.1 %."""
    if chance >= 1e-3 or chance == 0:
        return f"{float(f'{100 * chance:.{digits}g}'):g} %"
    mantissa, _, exponent = f"{chance:.1e}".partition("e")
    return f"{mantissa.removesuffix('.0')}e{int(exponent)}"


def kinds_text(counts: Mapping[str, int]) -> str:
    """Describe failure counts by kind, such as "3 came within R_col and 1 lost a drone"."""
    return listing([f"{count:,} {FAILURE_PHRASES[kind]}" for kind, count in counts.items()])


def passing_values(study: Study, rows: Sequence[Row]) -> list[str]:
    """Return the values of the varied key at which the accepted risk is met.

    For an ordered key such as wind speed, they run from the mildest up to the first that fails. The
    list is empty if a check of the rare method failed.
    """
    if any(row.doubts for row in rows):
        return []
    if study.vary in RANGE_PHRASES:
        rows = list(
            takewhile(lambda row: meets_risk(row, study.risk), sorted(rows, key=_numeric_value))
        )
    return [str(row.value) for row in rows if meets_risk(row, study.risk)]


def _numeric_value(row: Row) -> float:
    """Return the row's value of the varied key as a number, to sort from mild to severe."""
    return float(str(row.value))


def factor_conclusion(study: Study, rows: Sequence[Row], chosen: float | None) -> str:
    """Return the text that recommends the `chosen` safety factor, or says why there is none."""
    refusal = "No safety factor can be recommended"
    if not any(row.plannable for row in rows):
        return f"{refusal}, because none could be planned: {rows[0].reason}."
    if chosen is not None:
        row = _worst_row([row for row in rows if row.safety_factor == chosen])
        lowest = " It is the smallest factor tried." if chosen == study.factors[0] > 1 else ""
        where = " at the worst value" if study.vary else ""
        return (
            f"Use a safety factor of {chosen:g}: {_failure_phrase(row)}{where}. "
            f"{_confidence_sentence(study)}{lowest}"
        )
    if reason := _inconclusive_reason(study, rows):
        return refusal + reason
    failing = [row for row in rows if row.plannable and not meets_risk(row, study.risk)]
    if not failing:
        return f"{refusal}: none could be planned at every value."
    largest = max(row.safety_factor for row in failing)
    row = _worst_row([row for row in failing if row.safety_factor == largest])
    usual = "Try larger factors, with the formations spread out if they do not allow them."
    shortfall = f"{refusal}: at {_row_label(study, row)}, {_failure_and_advice(study, row, usual)}"
    return shortfall + _safe_subrange_sentence(study, rows)


def _safe_subrange_sentence(study: Study, rows: Sequence[Row]) -> str:
    """Return a sentence on the widest range of milder values that has a safe factor, or ""."""
    if study.vary not in RANGE_PHRASES:
        return ""
    values = list(dict.fromkeys(str(row.value) for row in sorted(rows, key=_numeric_value)))
    for milder in (values[:count] for count in range(len(values) - 1, 0, -1)):
        if factor := recommend([row for row in rows if row.value in milder], study.risk):
            return f" At SF {factor:g} it is safe {_range_phrase(str(study.vary), milder)}."
    return ""


def show_conclusion(study: Study, rows: Sequence[Row], holding: list[str]) -> str:
    """Return the text that says whether a show meets the risk; `holding` lists passing values."""
    held = [row for row in rows if str(row.value) in holding]
    others = [row for row in rows if row not in held]
    usual = "Explain the worst trial to see what to change."
    if not held:
        refusal = "The show is not shown to be safe"
        if reason := _inconclusive_reason(study, rows):
            return refusal + reason
        row = _first_to_fail(study, others)
        where = f"at {_row_label(study, row)}, " if study.vary else ""
        return f"{refusal}: {where}{_failure_and_advice(study, row, usual)}"
    worst = _worst_row(held)
    scope = f" {_range_phrase(study.vary, holding)}" if study.vary else ""
    where = " at the worst of these" if len(held) > 1 else ""
    sentences = [
        f"The show is safe{scope}: {_failure_phrase(worst)}{where}.",
        _confidence_sentence(study),
    ]
    if gaps := [row.separation_at_risk for row in held if row.separation_at_risk is not None]:
        sentences.append(f"At that risk, the drones stay {min(gaps):.3f} m apart.")
    if others:
        row = _first_to_fail(study, others)
        sentences.append(
            f"But at {_row_label(study, row)}, {_failure_and_advice(study, row, usual)}"
        )
    return " ".join(sentences)


def wind_height_sentence(winds: Sequence[WindAloft]) -> str:
    """Return a sentence on the height of a sweep's winds, and their speed at the show's top."""
    winds = sorted(winds, key=lambda wind: wind.speed_at_top)
    top = f"the top of the show, {max(wind.top for wind in winds):.3g} m up"
    if all(wind.profile == "uniform" for wind in winds):
        return f"The wind is uniform, so compare it with the real wind at {top}, not at the ground."
    speeds = [
        f"{wind.speed:g} m/s at {wind.height:.3g} m is {wind.speed_at_top:.1f}" for wind in winds
    ]
    return f"A wind of {listing(list(dict.fromkeys(speeds)))} m/s at {top}."


def _first_to_fail(study: Study, rows: Sequence[Row]) -> Row:
    """Return the failing row to report: the mildest for an ordered key, or else the worst."""
    return min(rows, key=_numeric_value) if study.vary in RANGE_PHRASES else _worst_row(rows)


def _range_phrase(key: str, values: list[str]) -> str:
    """Describe values of the varied key, such as "in winds up to 6 m/s"."""
    if key not in RANGE_PHRASES:
        return f"at {key} = {listing(values)}"
    if len(values) == 1:
        return RANGE_PHRASES[key].format(f"of {values[0]}")
    # Nothing is said of what was not tried: calm air, where wakes hang down, can be the worse.
    start = "" if float(values[0]) == 0 else f"from {values[0]} "
    return RANGE_PHRASES[key].format(f"{start}up to {values[-1]}")


def _inconclusive_reason(study: Study, rows: Sequence[Row]) -> str | None:
    """Return why the sweep could not have shown the risk to be met, or None if it could."""
    if row := next((row for row in rows if row.doubts), None):
        where = f" at {place}" if (place := _row_label(study, row)) else ""
        return (
            f", because a check of the rare method failed{where}: {row.doubts[0]}. "
            "Only --method exact can be trusted here."
        )
    needed = trials_needed(study.risk)
    if study.method == "exact" and study.trials < needed:
        return (
            f" from {study.trials:,} trials: even with no failure, the accepted risk of "
            f"{chance_text(study.risk)} needs {needed:,} trials"
            f"{'' if study.of_show else ' at each factor'}."
        )
    return None


def _row_label(study: Study, row: Row) -> str:
    """Name a row by its factor and varied value, such as "SF 1.5 and world.latency = 0.1"."""
    factor = [] if study.of_show else [f"SF {row.safety_factor:g}"]
    value = [f"{study.vary} = {row.value}"] if study.vary else []
    return listing(factor + value)


def _worst_row(rows: Sequence[Row]) -> Row:
    """Return the row with the highest upper bound on its failure probability."""
    return max(rows, key=lambda row: row.failure_upper_bound or 0)


def _failure_phrase(row: Row) -> str:
    """Describe a row's failure count, or the rare method's estimate of its failure probability."""
    if not row.splitting:
        kinds = f" ({kinds_text(row.failures_by_kind)})" if row.failures_by_kind else ""
        return f"{row.failures:,} of {row.trials:,} flights failed{kinds}"
    if row.failure_estimate:
        kind = _likeliest_kind(row)
        return (
            f"the chance of a failure is about {chance_text(row.failure_estimate, 2)}, "
            f"most of it by {'a lost drone' if kind == 'lost' else kind.replace('_', ' ')}"
        )
    last = row.splitting.levels[-1]
    stronger = f"with the random disturbances {last.noise_scale:.3g} times as strong"
    if not last.rate:
        return f"none of {row.splitting.trials:,} flights failed {stronger}"
    if last.rate > STALLED_RATE:
        return (
            f"the search stalled {stronger}, perhaps as it had widened a limit onto a drone that "
            "stands still, so the chance of a failure is not known"
        )
    return f"{stronger}, the chance of a failure is about {chance_text(min(last.rate, 1), 2)}"


def _likeliest_kind(row: Row) -> str:
    """Return the kind of failure that is likeliest in a row, or "" if it has none."""
    if row.tails:
        return max(row.tails, key=lambda tail: tail.estimate).way
    return next(iter(row.failures_by_kind), "")


def _confidence_sentence(study: Study) -> str:
    """Return the sentence that the failure probability is under the risk with 95 % confidence.

    It quotes the accepted risk, because a row's own bound is biased once the row has been selected.
    """
    about = "about " if study.method == "rare" else ""
    return (
        f"With {about}95 % confidence, the chance of a failure in this model is under the "
        f"accepted risk of {chance_text(study.risk)}."
    )


def _failure_and_advice(study: Study, row: Row, usual: str) -> str:
    """Say how a row misses the accepted risk and what to try; `usual` is the default advice."""
    advice = usual if study.of_show else REMEDIES.get(_likeliest_kind(row), usual)
    if (row.failure_estimate or row.failures / row.trials) < study.risk:
        advice = _more_trials_advice(study, row, advice)
    return (
        f"{_failure_phrase(row)}. That does not show the chance to be under the accepted risk of "
        f"{chance_text(study.risk)}. {advice}"
    )


def _more_trials_advice(study: Study, row: Row, otherwise: str) -> str:
    """Say what it would take for a row whose estimate meets the risk to have a bound that does."""
    if not row.splitting:
        return "More trials may bring the bound down."
    bound = f"Its bound is {chance_text(row.failure_upper_bound or 1, 2)}"
    if trials := row.splitting.trials_to_decide:
        return f"{bound}, which --trials {trials} should bring under the risk. {otherwise}"
    return (
        f"{bound}, and showing more would take --method exact, with at least "
        f"{trials_needed(study.risk):,} trials. {otherwise}"
    )
