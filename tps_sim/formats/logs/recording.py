"""What every reader gives, and the steps that readers share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Bools, Floats

SHORTEST_GAP = 0.5  # s without a sample; a line across less is still close to the path
CUT = "the file is cut short or damaged; what could be read of it is used"


class Samples(NamedTuple):
    """One signal, on its own clock."""

    t: Floats
    values: Floats  # (n, k)

    def at(self, t: Floats) -> Floats:
        """Interpolated; NaN outside the samples and inside their gaps."""
        if len(self.t) < 2:
            return np.full((len(t), self.values.shape[1]), np.nan)
        values = interpolated(t, self.t, self.values)
        after = np.clip(np.searchsorted(self.t, t), 1, len(self.t) - 1)
        inside = (t > self.t[after - 1]) & (t < self.t[after])
        values[(inside & gaps(self.t)[after - 1]) | (t < self.t[0]) | (t > self.t[-1])] = np.nan
        return values


class Tuning(NamedTuple):
    """An autopilot's parameters, by its own names: at the start, and each change with its time."""

    initial: Mapping[str, float] = {}
    changes: tuple[tuple[float, str, float], ...] = ()

    def at(self, t: float) -> dict[str, float]:
        return {**self.initial, **{name: value for when, name, value in self.changes if when <= t}}


@dataclass(frozen=True, eq=False)
class Recording:
    """A whole log, in metres and seconds, with z up.

    Attributes:
        kind: The format, in words.
        t: (n,), increasing from 0.
        setpoint: (n, 3). NaN while the drone is not under position control.
        position: (n, 3). NaN where it is not known.
        velocity, acceleration: The feed-forward sent with the setpoints; None if not logged.
        landed: (n,), by the autopilot's own judgement; None if not logged.
        resets: When the autopilot says that its estimate jumped.
        own_estimate: The positions are the drone's belief, not an outside measurement.
        autopilot: A controller's name, or `lee`, if the log shows it.
        crazyflie: The log shows a Crazyflie.
        hover_throttle: The share of its full thrust with which the drone hovers.
        positioning: A preset's name, if the log shows the kind.
    """

    kind: str
    t: Floats
    setpoint: Floats
    position: Floats
    velocity: Floats | None = None
    acceleration: Floats | None = None
    landed: Bools | None = None
    resets: tuple[float, ...] = ()
    own_estimate: bool = False
    autopilot: str | None = None
    tuning: Tuning = field(default_factory=Tuning)
    crazyflie: bool = False
    hover_throttle: float | None = None
    positioning: str | None = None
    warnings: tuple[str, ...] = ()


def in_order(t: Floats, values: Floats) -> Samples:
    """Sorted by time, with one sample for each."""
    times, first = np.unique(t, return_index=True)
    known = np.isfinite(times)
    return Samples(times[known], np.asarray(values, float)[first[known]])


def interpolated(t: Floats, known: Floats, values: Floats) -> Floats:
    return np.column_stack([np.interp(t, known, column) for column in values.T])


def gaps(t: Floats) -> Bools:
    """(n - 1,), whether samples are missing after each."""
    steps = np.diff(t)
    return steps > max(SHORTEST_GAP, 2.5 * np.median(steps)) if len(steps) else steps > 0


def state_at(t: Floats, changes: Floats, states: Bools, before: bool) -> Bools:
    """A flag that holds from each of its sorted `changes` to the next."""
    return np.concatenate([[before], states])[np.searchsorted(changes, t, "right")]


def east_north_up(north_east_down: Floats) -> Floats:
    return north_east_down[:, [1, 0, 2]] * [1.0, 1.0, -1.0]


def satellite_preset(fix_types: Floats) -> str | None:
    """From MAVLink's fix types, which both autopilots log: 3 is a 3D fix, and 6 a fixed RTK one."""
    if not len(fix_types) or np.median(fix_types) < 3:
        return None
    return "rtk" if np.mean(fix_types == 6) > 0.95 else "gnss"
