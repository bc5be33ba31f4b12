"""The data of a report's 3D replay, thinned to keep the page small."""

import base64
from typing import Any

import numpy as np

from tps_sim.model.results import FlightResult
from tps_sim.video.playback import Playback

MOST_POINTS = 400_000  # drones x frames: 6.4 MB in the page
MOST_FRAMES, MOST_DRONES = 900, 10_000


def replay_data(result: FlightResult) -> dict[str, Any]:
    """The closest approach is always a frame, and its drones are always shown."""
    summary, log, playback = result.summary, result.log, Playback(result)
    paths = result.show.trajectories
    spread = (
        np.linspace(0, summary.drones - 1, min(summary.drones, MOST_DRONES)).round().astype(int)
    )
    shown = np.union1d(spread, np.array(summary.closest_pair or [], int))
    count = min(MOST_POINTS // len(shown), MOST_FRAMES, len(log.t))
    closest = [] if summary.closest_time is None else [summary.closest_time]
    times = np.union1d(np.linspace(log.t[0], log.t[-1], count), closest)
    moments = [
        playback.at(t, since) for t, since in zip(times, [times[0], *times[:-1]], strict=True)
    ]
    index = {drone: k for k, drone in enumerate(shown.tolist())}
    return {
        "times": times.tolist(),
        "names": [paths.names[drone] for drone in shown],
        "positions": _packed(np.array([moment.position[shown] for moment in moments])),
        "targets": _packed(paths.targets[shown]),
        "pairs": [[index.get(drone, -1) for drone in m.pair] if m.pair else None for m in moments],
        "separations": [moment.separation if moment.pair else None for moment in moments],
        "closestTime": summary.closest_time,
        "rCol": summary.r_col,
        "clearance": summary.r_col * summary.safety_factor,
        "drones": summary.drones,
    }


def _packed(array: np.ndarray) -> str:
    return base64.b64encode(array.astype("<f4").tobytes()).decode()
