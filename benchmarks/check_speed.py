"""Reading and checking a show of 1,000 drones, ten minutes long at 4 rows a second."""

import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
from common import released, report

DRONES, SECONDS, RATE = 1000, 600, 4
COMPARED = 200  # drones; version 0.1.0 takes minutes over them all


def write_show(path: Path, drones: int) -> None:
    """A block of drones 3 m apart that turns, swells and ripples, so that none is ever still."""
    t = np.arange(SECONDS * RATE + 1) / RATE
    turn, swell = np.exp(1j * t / 12), 1.25 + 0.25 * np.sin(t / 9)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as show:
        for drone in range(drones):
            x, y, z = 3.0 * (np.array(np.unravel_index(drone, (10, 10, 10))) - 4.5)
            level = (x + 1j * y) * turn * swell
            height = 40 + z * swell + np.sin(t / 2 + x / 6)
            colours = (127 + 127 * np.sin(t[:, None] / 3 + [x, y, z])).round()
            table = np.column_stack([1000 * t, level.real, level.imag, height, colours])
            rows = "%d,%.3f,%.3f,%.3f,%d,%d,%d\n" * len(t) % tuple(table.ravel().tolist())
            show.writestr(f"{drone}.csv", f"Time [msec],x [m],y [m],z [m],Red,Green,Blue\n{rows}")


def checking(show: Path, environment: dict[str, str] | None = None) -> tuple[float, float]:
    """The seconds of CPU and the GB of memory that `check` takes."""
    command = [sys.executable, "-m", "tps_sim", "check", show.name, "--r-col", "2"]
    quiet = subprocess.DEVNULL
    child = subprocess.Popen(command, cwd=show.parent, env=environment, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, f"{show.name} should be safe"
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, released() as old:
        shows = {drones: Path(folder, f"{drones}.zip") for drones in (2, COMPARED, DRONES)}
        for drones, path in shows.items():
            write_show(path, drones)
        for environment in (None, old):
            checking(shows[2], environment)  # compile
        now, before = checking(shows[COMPARED])[0], checking(shows[COMPARED], old)[0]
        report(f"check of {COMPARED} drones ({now:.1f} s) over 0.1.0's", now / before, "x", most=1)
        seconds, memory = checking(shows[DRONES])
        report(f"Memory of check, {DRONES:,} drones ({seconds:.0f} s)", memory, " GB", most=2)
