"""The monitor, on trajectories in a file."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

from tps_sim.checking.files import Sampled, read_trajectories
from tps_sim.common import caps
from tps_sim.common.arrays import Floats, Progress
from tps_sim.errors import InputError
from tps_sim.formats.stored import PLAN, SUMMARY, read_document
from tps_sim.model.findings import Encounter, Findings, Violation, verdict_of
from tps_sim.model.plan import Plan
from tps_sim.monitoring.monitor import Monitor
from tps_sim.verification.approaches import closest_approach

CHUNK = 1_000_000  # drones x samples evaluated at once
MOST_WORK = 5_000_000_000  # drones x samples


class Checked(Findings):
    """What `check --json` prints."""

    format: Literal[1] = 1
    kind: str
    peak_speed: float
    peak_acceleration: float
    sampling_error: float  # how much closer smooth flight through the samples could come
    warnings: list[str]


def check(
    path: Path, r_col: float | None, relative: bool = False, progress: Progress | None = None
) -> Checked:
    """Monitor a Skybrush zip, Crazyswarm trajectories, a plan, a log, or a run's folder."""
    flown = read_trajectories(path, relative)
    r_col = flown.r_col if r_col is None else r_col
    if r_col is None:
        raise InputError(f"{path} does not state a collision radius; give --r-col")
    n, times = len(flown.names), flown.times
    caps.check_length(times[-1] - times[0])
    if n * len(times) > MOST_WORK:
        raise InputError(
            f"{path}: {n:,} drones at {len(times):,} moments pass the limit of {MOST_WORK:,}"
        )
    monitor = Monitor(n, r_col, names=flown.names)
    for k, position in enumerate(_samples(flown)):
        monitor.observe(times[k], position, None if flown.reference is None else flown.reference[k])
        if progress:
            progress(k + 1, len(times))
    found = dict(monitor.findings())
    found |= _better_known(found, flown, r_col)
    least = found["min_separation"]
    if least is not None and r_col < least <= r_col + flown.sampling_error:
        flown.warnings.append(
            f"The margin, {least - r_col:.3f} m, is within the sampling error of "
            f"{flown.sampling_error:.3f} m: a drone that flies smooth curves may come within R_col."
        )
    return Checked(
        **found,
        kind=flown.kind,
        peak_speed=flown.peak_speed,
        peak_acceleration=flown.peak_acceleration,
        sampling_error=flown.sampling_error,
        warnings=flown.warnings,
    )


def doubts_about(plan: Plan, source: Path) -> list[str]:
    """What to say before real drones get the plan that was read from a file or a run's folder."""
    doubts = []
    closest = closest_approach(plan.trajectories)
    if closest and closest.distance <= plan.r_col:
        doubts.append(
            f"this plan is not safe: {plan.names[closest.first]} and {plan.names[closest.second]} "
            f"come to {closest.distance:.3f} m at {closest.time:.2f} s, within R_col."
        )
    summary = (source.parent if source.name == PLAN else source) / SUMMARY
    if summary.is_file() and (verdict := read_document(summary).get("verdict")) != "safe":
        doubts.append(f"this plan was flown, and the verdict was {verdict}.")
    return doubts


def _samples(flown: Sampled) -> Iterator[Floats]:
    step = max(1, CHUNK // len(flown.names))
    for begin in range(0, len(flown.times), step):
        yield from flown.positions(flown.times[begin : begin + step])


def _better_known(found: dict[str, Any], flown: Sampled, r_col: float) -> dict[str, Any]:
    """A plan's exact closest approach overrules the samples; a log's, only if it is closer."""
    changes: dict[str, Any] = {
        "lost": flown.lost or found["lost"],
        "violations": found["violations"],
    }
    sampled = math.inf if flown.kind == "plan" else found["min_separation"]
    if flown.closest and (sampled is None or flown.closest.distance < sampled):
        distance, first, second, time = flown.closest
        names = flown.names[first], flown.names[second]
        closest = Encounter(pair=(first, second), names=names, min_separation=distance, time=time)
        changes |= {
            "min_separation": distance,
            "closest_pair": closest.pair,
            "closest_names": names,
            "closest_time": time,
        }
        if distance > r_col:
            changes["violations"] = []
        elif closest.pair not in [violation.pair for violation in found["violations"]]:
            changes["violations"] = [
                Violation(**dict(closest), start=time, end=time),
                *found["violations"],
            ]
    return changes | {"verdict": verdict_of(changes["lost"], changes["violations"])}
