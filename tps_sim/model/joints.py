"""Where one piece gives way to the next: corners and jumps, which no single piece shows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Floats, Ints
from tps_sim.model.trajectories import Trajectories

NEGLIGIBLE = 1e-6  # m, or m/s
INSTANT = 1e-6  # s that a piece lasts which stands for a corner or a jump
GLANCE = 0.2  # s within which a corner or a jump counts as flown; Skybrush Viewer's sample time
LONGEST_TURN = 1.0  # s within which the velocity counts as changed at a row


class Joints(NamedTuple):
    """Each joint lies at the end of one of `pieces`. The others are (joints, 3)."""

    pieces: Ints
    jumps: Floats  # of the position
    corners: Floats  # the jumps of the velocity


def evaluated(coefficients: Floats, elapsed: Floats, derivative: int = 0) -> Floats:
    """Pieces (k, degree + 1, 3), each at its own time since it began, (k,). Returns (k, 3)."""
    total = np.zeros((len(coefficients), 3))
    for power in range(coefficients.shape[1] - 1, derivative - 1, -1):
        total *= elapsed[:, None]
        total += coefficients[:, power] * np.prod(range(power, power - derivative, -1))
    return total


def joints_of(flown: Trajectories) -> Joints:
    """Those at which the position or the velocity jumps."""
    earlier, later = flown.coefficients[:-1], flown.coefficients[1:]
    durations = flown.durations[:-1]
    jumps = later[:, 0] - evaluated(earlier, durations)
    corners = evaluated(later, 0 * durations, 1) - evaluated(earlier, durations, 1)
    sudden = (abs(jumps) > NEGLIGIBLE).any(axis=1) | (abs(corners) > NEGLIGIBLE).any(axis=1)
    pieces = np.flatnonzero(sudden & (durations > 0))
    return Joints(pieces, jumps[pieces], corners[pieces])


def bridged(flown: Trajectories) -> Trajectories:
    """With each jump as a straight dash, so that a drone cannot jump through anything unseen."""
    joints = joints_of(flown)
    pieces = joints.pieces[(abs(joints.jumps) > NEGLIGIBLE).any(axis=1)]
    instants, dashes = _last_instants(flown, pieces)
    dashes[:, 1] = (flown.coefficients[pieces + 1, 0] - dashes[:, 0]) / instants[:, None]
    return _with_last_instants(flown, pieces, instants, dashes)


def with_corners_shown(flown: Trajectories) -> Trajectories:
    """With an instant at each joint that has the speed and acceleration which the joint asks for.

    The end of the whole show is no corner: a show may end in motion.
    """
    joints = joints_of(flown)
    inside = flown.begins[joints.pieces + 1] < flown.end - INSTANT
    pieces, jumps, corners = joints.pieces[inside], joints.jumps[inside], joints.corners[inside]
    durations = flown.durations
    windows = np.minimum((durations[pieces] + durations[pieces + 1]) / 2, GLANCE)[:, None]
    instants, marks = _last_instants(flown, pieces)
    marks[:, 1] = evaluated(flown.coefficients[pieces], durations[pieces], 1) + jumps / windows
    marks[:, 2] = corners / windows / 2
    return _with_last_instants(flown, pieces, instants, marks)


def straight_lines(flown: Trajectories) -> Trajectories:
    """Straight and at a steady speed from where each piece begins to where the next does."""
    return replace(flown, coefficients=np.stack([flown.coefficients[:, 0], _chords(flown)], axis=1))


def with_corners_cut(flown: Trajectories) -> Trajectories:
    """`straight_lines`, but with the velocity changing evenly from mid-line to mid-line.

    So it has the speeds and accelerations that the differences between rows show. Between rows that
    are far apart those would be too kind, so there an instant is added that shows a quicker turn.
    """
    durations, chords = flown.durations, _chords(flown)
    coefficients = np.zeros((len(chords), 3, 3))
    coefficients[:, 0] = flown.coefficients[:, 0] + chords * durations[:, None] / 2
    coefficients[:, 1] = chords
    inner = (durations[:-1] > 0) & (durations[1:] > 0)
    spans = (durations[:-1] + durations[1:])[:, None]
    np.divide(np.diff(chords, axis=0), spans, out=coefficients[:-1, 2], where=inner[:, None])
    cut = replace(flown, begins=flown.begins + durations / 2, coefficients=coefficients)

    slow = np.flatnonzero(inner & (spans[:, 0] / 2 > LONGEST_TURN))
    instants, marks = _last_instants(cut, slow)
    marks[:, 1] = (chords[slow] + chords[slow + 1]) / 2
    marks[:, 2] = (chords[slow + 1] - chords[slow]) / LONGEST_TURN / 2
    return _with_last_instants(cut, slow, instants, marks)


def _chords(flown: Trajectories) -> Floats:
    travel = np.diff(flown.coefficients[:, 0], axis=0, append=0.0)
    durations = flown.durations[:, None]
    return np.divide(travel, durations, out=np.zeros_like(travel), where=durations > 0)


def _last_instants(flown: Trajectories, pieces: Ints) -> tuple[Floats, Floats]:
    """How long the last instant of each of these pieces is, and a new piece that begins it."""
    durations, ends = flown.durations[pieces], flown.begins[pieces + 1]
    instants = ends - (ends - np.minimum(INSTANT, durations / 2))  # as the clock will round it
    new = np.zeros((len(pieces), max(flown.coefficients.shape[1], 3), 3))
    new[:, 0] = evaluated(flown.coefficients[pieces], durations - instants)
    return instants, new


def _with_last_instants(
    flown: Trajectories, pieces: Ints, instants: Floats, new: Floats
) -> Trajectories:
    if not len(pieces):
        return flown
    coefficients = flown.coefficients
    if missing := new.shape[1] - coefficients.shape[1]:
        coefficients = np.pad(coefficients, ((0, 0), (0, missing), (0, 0)))
    return replace(
        flown,
        first_piece=flown.first_piece + np.searchsorted(pieces, flown.first_piece),
        begins=np.insert(flown.begins, pieces + 1, flown.begins[pieces + 1] - instants),
        coefficients=np.insert(coefficients, pieces + 1, new, axis=0),
    )
