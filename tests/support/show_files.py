"""Writing other tools' show files for tests, and playing them with no code of the product."""

import base64
import json
import math
import zipfile
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar

POLYNOMIAL_HEADER = "duration," + ",".join(
    f"{axis}^{power}" for axis in ("x", "y", "z", "yaw") for power in range(8)
)
SKYBRUSH_HEADER = "Time [msec],x [m],y [m],z [m],Red,Green,Blue"


def written(files, name="show"):
    """A zip if the name has a suffix, and else a folder."""
    path = Path(name)
    if path.suffix:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for member, text in files.items():
                archive.writestr(member, text)
        return path
    for member, text in files.items():
        (path / member).parent.mkdir(parents=True, exist_ok=True)
        (path / member).write_text(text)
    return path


def lone(text, name="show.csv"):
    Path(name).write_text(text)
    return Path(name)


def table(rows, header=None):
    return "".join(",".join(map(str, row)) + "\n" for row in [[header]] * bool(header) + list(rows))


def sampled(**drones):
    """A Skybrush zip from each drone's rows of seconds, x, y and z."""
    return written(
        {
            f"{name}.csv": table(([1000 * t, *p, 9, 9, 9] for t, *p in rows), SKYBRUSH_HEADER)
            for name, rows in drones.items()
        },
        "show.zip",
    )


def polynomials(*pieces):
    """Each piece is a duration, and the coefficients of x, of y and of z."""
    rows = [
        [duration, *(c for axis in (*axes, []) for c in [*axis, *[0] * 8][:8])]
        for duration, *axes in pieces
    ]
    return table(rows, POLYNOMIAL_HEADER)


def crazyflies(**pads):
    robots = {name: {"enabled": True, "initial_position": pad} for name, pad in pads.items()}
    return json.dumps({"robots": robots})


def skyc_document(*drones, **keys):
    """Each drone is its keyframes, or all of its settings."""
    settings = [
        each if isinstance(each, dict) else {"trajectory": {"version": 1, "points": each}}
        for each in drones
    ]
    swarm = {"drones": [{"type": "generic", "settings": each} for each in settings]}
    return {"version": 1, "swarm": swarm, **keys}


def skyc(*drones, files=None, **keys):
    members = {name: json.dumps(part) for name, part in (files or {}).items()}
    return written({"show.json": json.dumps(skyc_document(*drones, **keys))} | members, "show.skyc")


def polynomial_position(path, t):
    """As Crazyswarm's own loader has it."""
    rows = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(33), ndmin=2)
    begins = np.cumsum(rows[:, 0]) - rows[:, 0]
    k = np.searchsorted(begins, t, side="right") - 1
    elapsed = np.minimum(t - begins[k], rows[k, 0])[:, None, None]
    return (rows[k, 1:25].reshape(-1, 3, 8) * elapsed ** np.arange(8)).sum(axis=2)


def opened_skyc(path):
    """show.json, with each drone's trajectory and lights put in."""
    with zipfile.ZipFile(path) as archive:
        show = json.loads(archive.read("show.json"))
        for drone in show["swarm"]["drones"]:
            for key, part in drone["settings"].items():
                if isinstance(part, dict) and "$ref" in part:
                    member = part["$ref"].removeprefix("./").removesuffix("#")
                    drone["settings"][key] = json.loads(archive.read(member))
    return show


def bezier_position(trajectory, times):
    frames, found = trajectory["points"], []
    ends = [frame[0] for frame in frames]
    for t in np.clip(np.asarray(times) - trajectory.get("takeoffTime", 0), ends[0], ends[-1]):
        k = max(np.searchsorted(ends, t), 1)
        hull = np.array([frames[k - 1][1], *frames[k][2], frames[k][1]], float)
        s, n = (t - ends[k - 1]) / (ends[k] - ends[k - 1]), len(hull) - 1
        found.append([math.comb(n, j) * s**j * (1 - s) ** (n - j) for j in range(n + 1)] @ hull)
    return np.array(found)


def colours_by_tick(lights):
    """A program of sleeps, colours and fades, as one colour for each 20 ms."""
    code, shown, ticks = iter(base64.b64decode(lights["data"])), np.zeros(3), []

    def duration():
        byte = next(code)
        return byte if byte < 128 else byte - 128 + 128 * duration()

    while command := next(code):
        assert command in (2, 4, 8)
        wanted = shown if command == 2 else np.array([next(code) for _ in "rgb"], float)
        ticks += list(np.linspace(shown if command == 8 else wanted, wanted, duration(), False))
        shown = wanted
    return np.array(ticks)


def closest_by_sampling(players, end):
    """The least distance of any two functions from times to positions."""
    times, least = np.linspace(0, end, 2001), math.inf
    tracks = [player(times) for player in players]
    for i, j in zip(*np.triu_indices(len(players), 1), strict=True):
        k = np.linalg.norm(tracks[i] - tracks[j], axis=1).argmin()

        def distance(t, i=i, j=j):
            return np.linalg.norm(players[i](np.array([t])) - players[j](np.array([t])))

        bounds = times[max(k - 1, 0)], times[min(k + 1, 2000)]
        least = min(least, minimize_scalar(distance, bounds=bounds, options={"xatol": 1e-9}).fun)
    return least
