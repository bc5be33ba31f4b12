"""Any file of trajectories, as positions in time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.interpolate import PPoly

from tps_sim.common import caps
from tps_sim.common.arrays import Floats
from tps_sim.common.text import default_names, listing
from tps_sim.errors import InputError
from tps_sim.formats import stored
from tps_sim.formats.crazyswarm import CONFIG, read_crazyflies, read_trajectory
from tps_sim.formats.names import natural_key
from tps_sim.formats.shows.skybrush import read_skybrush
from tps_sim.model.findings import Loss
from tps_sim.model.profile import ACCEL, DECEL, LENGTH, PEAK
from tps_sim.verification.approaches import Approach, closest_approach

RATE = 250  # samples a second of a curve that is known exactly; chords then miss it by microns


@dataclass
class Sampled:
    """Positions that can be asked for at `times`, and what else the file tells."""

    kind: str
    names: list[str]
    times: Floats
    positions: Callable[[Floats], Floats]  # (k,) times to (k, n, 3)
    peak_speed: float
    peak_acceleration: float
    sampling_error: float = 0.0
    r_col: float | None = None
    reference: Floats | None = None
    closest: Approach | None = None  # known better than the samples can show it
    lost: list[Loss] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_trajectories(path: Path, relative: bool) -> Sampled:
    if path.is_dir():
        path = next(
            (path / name for name in (stored.LOG, stored.PLAN) if (path / name).is_file()), path
        )
    suffix = path.suffix.lower()
    if path.is_dir() or suffix == ".csv":
        return _crazyswarm(path, relative)
    readers = {".zip": _show, ".json": _plan, ".npz": _log}
    if relative:
        raise InputError("--relative is only for Crazyswarm trajectories")
    if suffix not in readers:
        cause = "is not a Skybrush .zip, Crazyswarm folder, plan .json or log .npz"
        raise InputError(f"{path} {cause if path.exists() else 'does not exist'}")
    return readers[suffix](path)


def _even_times(duration: float) -> Floats:
    caps.check_length(duration)
    return np.linspace(0.0, duration, math.ceil(duration * RATE) + 1)


def _plan(path: Path) -> Sampled:
    plan = stored.load_plan(path)
    legs = plan.leg_table[plan.leg_table[:, LENGTH] > 0]
    return Sampled(
        "plan",
        list(plan.names),
        _even_times(plan.flock_time),
        lambda times: np.stack([plan.at(t).position for t in times]),
        legs[:, PEAK].max(initial=0.0),
        legs[:, [ACCEL, DECEL]].max(initial=0.0),
        r_col=plan.r_col,
        closest=closest_approach(plan.trajectories),
    )


def _peaks(times: Floats, positions: Floats) -> tuple[float, float, float]:
    """Speed, acceleration and sampling error from differences of (T, n, 3) samples."""
    steps = np.diff(times)[:, None, None]
    velocity = np.diff(positions, axis=0) / steps
    spans = (steps[1:] + steps[:-1]) / 2
    acceleration = np.linalg.norm(np.diff(velocity, axis=0) / spans, axis=2, keepdims=True)
    sag = acceleration * np.minimum(steps[1:], steps[:-1]) ** 2 / 8
    peaks = np.linalg.norm(velocity, axis=2), acceleration, 2 * sag  # both drones may sag
    speed, accelerating, error = (float(x[np.isfinite(x)].max(initial=0.0)) for x in peaks)
    return speed, accelerating, error


def _show(path: Path) -> Sampled:
    tracks = read_skybrush(path)

    def positions(times: Floats) -> Floats:
        axes = [[np.interp(times, t[:, 0], t[:, k]) for k in (1, 2, 3)] for t in tracks.values()]
        return np.array(axes).transpose(2, 0, 1)

    peaks = np.max([_peaks(track[:, 0], track[:, None, 1:]) for track in tracks.values()], axis=0)
    times = np.unique(np.concatenate([track[:, 0] for track in tracks.values()]))
    return Sampled("skybrush", list(tracks), times, positions, *peaks)


def _log(path: Path) -> Sampled:
    arrays = stored.read_arrays(path)
    times, position = arrays["t"].astype(float), arrays["position"].astype(float)
    names = (
        list(map(str, arrays["names"])) if "names" in arrays else default_names(position.shape[1])
    )
    flown = Sampled(
        "log",
        names,
        times,
        lambda some: position[np.searchsorted(times, some)],
        *_peaks(times, position),
    )
    flown.reference = arrays.get("reference")
    try:
        if "closest" in arrays and len(arrays["closest"]):
            distance, first, second, time = arrays["closest"].tolist()
            flown.closest, flown.sampling_error = (
                Approach(distance, int(first), int(second), time),
                0.0,
            )
        if "lost_drone" in arrays:
            flown.r_col = float(arrays["r_col"])
            losses = zip(
                *(arrays[f"lost_{key}"].tolist() for key in ("drone", "cause", "time")), strict=True
            )
            flown.lost = [Loss(drone=k, name=names[k], cause=why, time=t) for k, why, t in losses]
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    return flown


def _crazyswarm(path: Path, relative: bool) -> Sampled:
    files = (
        [f for f in path.iterdir() if f.suffix.lower() == ".csv" and f.name[:2] != "._"]
        if path.is_dir()
        else [path]
    )
    if not files:
        raise InputError(f"{path} holds no trajectory: no CSV file, {stored.PLAN} or {stored.LOG}")
    caps.check_count(len(files), str(path))
    curves = {
        file.stem: _curve(*read_trajectory(file))
        for file in sorted(files, key=lambda f: natural_key(f.stem))
    }
    warnings = _place(curves, files[0].parent / CONFIG, relative, whole=path.is_dir())
    if torn := [name for name, curve in curves.items() if _largest_jump(curve) > 0.01]:
        warnings.append(f"The trajectories of {listing(torn, 6)} jump between pieces.")
    times = _even_times(max(curve.x[-1] for curve in curves.values()))

    def peak(order: int) -> float:
        return max(
            np.linalg.norm(
                curve(np.union1d(curve.x, times[times < curve.x[-1]]), order), axis=1
            ).max()
            for curve in curves.values()
        )

    def positions(some: Floats) -> Floats:  # a drone holds its last point
        return np.stack([curve(some.clip(max=curve.x[-1])) for curve in curves.values()], axis=1)

    acceleration = peak(2)
    error = 2 * acceleration / (8 * RATE**2)
    return Sampled(
        "crazyswarm",
        list(curves),
        times,
        positions,
        peak(1),
        acceleration,
        error,
        warnings=warnings,
    )


def _curve(durations: Floats, coefficients: Floats) -> PPoly:
    return PPoly(
        coefficients.transpose(2, 0, 1)[::-1], np.concatenate([[0.0], np.cumsum(durations)])
    )


def _largest_jump(curve: PPoly) -> float:
    joints = curve.x[1:-1]
    return float(np.linalg.norm(curve(joints) - curve(joints - 1e-9), axis=1).max(initial=0.0))


def _place(curves: dict[str, PPoly], config: Path, relative: bool, whole: bool) -> list[str]:
    """Move relative trajectories over their drones, and say where the config differs."""
    if not relative and not (whole and config.is_file()):
        return []
    points = read_crazyflies(config)
    homes = dict(zip(points.names or [], points.positions, strict=True))
    if relative:
        for name, curve in curves.items():
            if name not in homes:
                raise InputError(f"{config} has no enabled drone named {name}, as --relative needs")
            curve.c[-1, :, :2] += (homes[name] - curve(0.0))[:2]
    warnings = []
    if missing := [name for name in homes if name not in curves]:
        warnings.append(
            f"{listing(missing, 6)} of {CONFIG} have no trajectory, and were not checked."
        )
    away = [
        n for n, c in curves.items() if n in homes and math.dist(c(0.0)[:2], homes[n][:2]) > 0.05
    ]
    if away:
        warnings.append(
            f"{listing(away, 6)} do not begin at their positions in {CONFIG}. If the trajectories "
            "are flown as relative ones, check them with --relative."
        )
    return warnings
