"""Prepares the flight modes and the faults of a flight, and reads the touchdowns from them."""

import math
from collections.abc import Sequence

import numpy as np

from tps_sim.common.arrays import Bools, Floats
from tps_sim.controllers.compiled import COMPILED
from tps_sim.controllers.modes import table as modes
from tps_sim.controllers.modes.procedures import Procedures
from tps_sim.envs.draws import CORRECTIONS, Draws
from tps_sim.errors import InputError
from tps_sim.flight import onboard as columns
from tps_sim.flight.onboard import Onboard
from tps_sim.kernels.columns import as_columns
from tps_sim.model.findings import Touchdown
from tps_sim.model.ground import Ground, on_ground_at_ends
from tps_sim.model.settings.faults import FaultKind
from tps_sim.model.settings.world import Positioning
from tps_sim.model.trajectories import Trajectories
from tps_sim.scenarios.schema import Scenario
from tps_sim.verification.extremes import POSITION, max_per_drone

FAULT_COLUMNS: dict[FaultKind, int] = {
    "motors": columns.MOTORS,
    "gnss": columns.GNSS,
    "return": columns.RETURN,
    "land": columns.LAND_NOW,
    "rtk": columns.RTK,
    "late": columns.LATE,
}
LATEST_TAKEOFF = 5.0  # s after its time, past which Skybrush's firmware gives up taking off


def has_modes(scenario: Scenario) -> bool:
    """Return whether any drone may leave its trajectory for a mode of its own."""
    return scenario.controller.name == "skybrush" or bool(scenario.faults)


class OnboardSetup:
    """The first state of every drone's modes and faults, which all trials of a flight share.

    Attributes:
        overtime: The most seconds by which the modes and faults can lengthen the flight.
    """

    def __init__(self, scenario: Scenario, flown: Trajectories, ground: Ground) -> None:
        choice, homes = scenario.controller, flown.starts.copy()
        stands, lands = on_ground_at_ends(flown, ground)
        homes[:, 2] = ground.floor
        if len(ground.pads):
            homes[stands, 2] = ground.pads[stands, 0, 2]
        table = modes.following_table(homes)
        if choice.name == "skybrush":
            table = modes.show_table(flown, choice.all_parameters, homes, stands, lands)
        self._modes = modes.make_modes(table, choice, 1 / scenario.simulation.rate)
        self._events = events = _fault_table(scenario, flown.names, self._modes.procedures)
        events[:, columns.RESTS_AT] = homes[:, 2]
        ends = flown.begins[flown.first_piece[1:] - 1]
        to_pad = lands & (table[:, modes.END_MODE] != modes.BRAKE)
        _delay_late_drones(table, events)
        events[:, columns.PAD_TIME] = np.where(to_pad, ends + events[:, columns.PAUSE], math.inf)
        acts = events[:, : columns.LATE + 1].copy()
        acts[:, columns.RTK] += columns.RTK_FADE
        acts[:, columns.LATE] = np.maximum(acts[:, columns.LATE], ends) + events[:, columns.LATE_BY]
        self._last_fault = float(np.where(np.isfinite(acts), acts, -math.inf).max())
        self.overtime = max(self._last_fault - flown.end, 0.0) + self._way_down(flown, homes, lands)

    def start(self, draws: Draws, lateness: Floats, targets: Floats) -> Onboard:
        """Return the first state of the drones of `draws`, whose clocks are `lateness` late.

        `targets` are the monitors', which a fault may move.
        """
        drones = draws.drones
        table, events = as_columns(self._modes.table[drones]), as_columns(self._events[drones])
        events[:, columns.CLOCK] = lateness
        for times, column in ((table, modes.TAKEOFF_TIME), (table, modes.END_TIME)):
            times[:, column] += lateness
        events[:, columns.PAD_TIME] += lateness
        if (misled := np.isfinite(events[:, columns.RTK])).any():
            errors = _uncorrected_errors(draws) * misled[:, None]
            events[:, columns.RTK_ERROR : columns.TOUCHDOWN] = errors
        return Onboard(self._modes._replace(table=table), events, targets)

    def is_busy(self, onboard: Onboard, rows: slice, t: float) -> bool:
        """Return whether, at time t, a fault is to act or a drone in `rows` is on its way down."""
        mode = onboard.modes.table[rows, modes.MODE]
        underway = (mode > modes.HOLD) & (mode != modes.WAIT) & (mode != modes.DOWN)
        if onboard.modes.procedures.homing.hover_time == math.inf:
            underway &= mode != modes.HOVER
        return t < self._last_fault + 1.0 or bool(underway.any())

    def _way_down(self, flown: Trajectories, homes: Floats, lands: Bools) -> float:
        """Return a bound on the seconds that any drone needs to return and land by itself."""
        procedures, events, table = self._modes.procedures, self._events, self._modes.table
        homing, landing = procedures.homing, procedures.landing
        ends_itself = np.isfinite(table[:, modes.END_TIME])
        returns = np.isfinite(events[:, columns.RETURN]) | (
            ends_itself & np.isin(table[:, modes.END_MODE], (modes.BRAKE, modes.RETURN_IF_NEAR))
        )
        height, seconds = procedures.takeoff_height + max(homes[:, 2].max(), 0.0), 0.0
        if returns.any() or (ends_itself & ~lands).any() or np.isfinite(events[:, :4]).any():
            height += max_per_drone(flown, POSITION, lambda p: p[..., 2], 0.1).values.max()
            height -= homes[:, 2].min()
        if returns.any():
            across = 2 * np.hypot(*np.ptp(flown.coefficients[:, 0, :2], axis=0))
            height = max(height + homing.least_climb, homing.height)
            seconds = 30 + across / homing.cruise.speed + height / homing.climb.speed
            seconds += homing.hover_time if math.isfinite(homing.hover_time) else 0.0
        return float(seconds + 5 + 1.2 * height / min(landing.slow, homing.descent.speed))


def touchdowns(onboard: Onboard, names: Sequence[str]) -> list[Touchdown]:
    """Return where and when the faults brought drones down, earliest first."""
    events, kinds = onboard.events, {column: kind for kind, column in FAULT_COLUMNS.items()}
    found = [
        Touchdown(
            drone=k,
            name=names[k],
            time=events[k, columns.TOUCHDOWN_TIME],
            position=tuple(events[k, columns.TOUCHDOWN : columns.TOUCHDOWN_TIME]),
            speed=events[k, columns.TOUCHDOWN_SPEED],
            fault=kinds[int(events[k, columns.CAUSE])],
        )
        for k in np.flatnonzero(np.isfinite(events[:, columns.TOUCHDOWN_TIME])).tolist()
    ]
    return sorted(found, key=lambda each: each.time)


def _fault_table(scenario: Scenario, names: Sequence[str], procedures: Procedures) -> Floats:
    """Return the table of events, with the time at which each of the scenario's faults acts."""
    events = np.zeros((len(names), columns.COLUMNS))
    events[:, [*FAULT_COLUMNS.values(), columns.TOUCHDOWN_TIME]] = math.inf
    events[:, columns.CAUSE] = -1
    for k, fault in enumerate(scenario.faults):
        if fault.kind == "gnss" and (name := scenario.controller.name or "pid") not in COMPILED:
            raise InputError(
                f"faults[{k}]: what {name} does without a position is not known; the fault gnss "
                f"needs one of {', '.join(COMPILED)}"
            )
        try:
            drones = fault.indices(names)
        except ValueError as error:
            raise InputError(f"faults[{k}].drones: {error}") from None
        coast = procedures.position_loss.coast if fault.kind == "gnss" else 0.0
        events[drones, FAULT_COLUMNS[fault.kind]] = fault.time + coast
        events[drones, columns.LATE_BY] += fault.seconds or 0.0
    return events


def _delay_late_drones(table: Floats, events: Floats) -> None:
    """Decide how each late drone is late, and move its times to fit.

    Skybrush's firmware takes off late and chases the show, or gives up. Any other drone, and one
    that is already in the air, pauses its trajectory.
    """
    since, seconds = events[:, columns.LATE], events[:, columns.LATE_BY]
    takeoffs = table[:, modes.TAKEOFF_TIME]
    on_pad = np.isfinite(takeoffs) & (since <= takeoffs)
    events[:, columns.PAUSE] = pauses = np.where(on_pad, 0.0, seconds)
    table[:, modes.END_TIME] += np.where(since < table[:, modes.END_TIME], pauses, 0.0)
    takeoffs[on_pad] += seconds[on_pad]
    gives_up = on_pad & (seconds > LATEST_TAKEOFF)
    table[gives_up, modes.MODE], events[gives_up, columns.CAUSE] = modes.DOWN, columns.LATE


def _uncorrected_errors(draws: Draws) -> Floats:
    """Return the error of each drone's position without RTK, (n, 3), as the preset `gnss` has it.

    That error changes over minutes, so it is drawn once. A part of it is common to all drones.
    """
    gnss = Positioning(preset="gnss")
    numbers = draws.fixed_in_flock(CORRECTIONS, 6)
    own, common = numbers[draws.trial, draws.drones, :3], numbers[draws.trial, 0, 3:]
    mixed = math.sqrt(1 - gnss.shared) * own + math.sqrt(gnss.shared) * common
    return mixed * gnss.drift * np.array([1.0, 1.0, gnss.vertical_ratio])
