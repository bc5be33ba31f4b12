"""A 720p frame of 30 drones against PyBullet's camera; memory against the video's length."""

import subprocess
import sys
import tempfile
from pathlib import Path

from common import best_of, peak_memory, report, timed

import tps_sim
from tps_sim.common.quiet import pybullet
from tps_sim.video.render import frames, write_video
from tps_sim.video.settings import VideoSettings

p = pybullet()
p.connect(p.DIRECT)
view = p.computeViewMatrixFromYawPitchRoll((0, 0, 0), 5, 30, -20, 0, 2)
lens = p.computeProjectionMatrixFOV(50, 16 / 9, 0.1, 100)

with tempfile.TemporaryDirectory() as folder:
    subprocess.run(
        [sys.executable, "-m", "tps_sim", "run", "paper-30", "--out", folder],
        check=True,
        capture_output=True,
    )
    result, settings = tps_sim.load_run(folder), VideoSettings(speed=4)
    count = sum(1 for _ in frames(result, settings))
    jobs = {
        "empty scene": lambda: (
            timed(lambda: [p.getCameraImage(1280, 720, view, lens) and 0 for _ in range(20)]) / 20
        ),
        "drawn": lambda: timed(lambda: sum(1 for _ in frames(result, settings))) / count,
        "drawn and encoded": lambda: (
            timed(lambda: write_video(result, Path(folder, "a.mp4"), settings)) / count
        ),
    }
    cost = best_of(3, jobs)
    print(", ".join(f"{name} {1e3 * seconds:.1f} ms" for name, seconds in cost.items()))
    report(
        "A frame, encoded, over getCameraImage",
        cost["drawn and encoded"] / cost["empty scene"],
        "x",
        most=2,
    )
    for name in ("a.mp4", "a.gif"):
        short, long = (
            peak_memory("video", folder, "--speed", speed, out=name) for speed in ("5", "0.5")
        )
        report(f"Memory for a ten times longer {name[2:]}", long / short, "x", most=1.05)
