import json
import os
import select
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from making import flown, scenario
from PIL import ImageGrab
from scipy import ndimage

import tps_sim
from tps_sim.common.quiet import pybullet
from tps_sim.video.live import LiveView


class Clock:
    """Stands in for the `time` module, and moves only when told to."""

    now = 1000.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


@pytest.fixture
def lateness(monkeypatch):
    """Fly a live view with no window, held up as told. Gives wall less flown time, by sample."""
    clock = Clock()
    monkeypatch.setattr("tps_sim.video.live.time", clock)
    monkeypatch.setattr("tps_sim.video.live.check_display", lambda: None)
    monkeypatch.setattr(pybullet(), "GUI", pybullet().DIRECT)

    def fly(held_up):
        began, late = clock.now, []

        def progress(seconds, _):
            late.append(clock.now - began - seconds)
            clock.sleep(held_up.get(len(late) - 1, 0.0))

        scenario = tps_sim.load_scenario("head-on")
        tps_sim.fly(scenario, tps_sim.plan(scenario), "fast", gui=True, progress=progress)
        assert len(late) > 100
        return np.array(late)

    return fly


def test_the_view_keeps_to_real_time(lateness):
    assert lateness({}) == pytest.approx(0, abs=1e-9)


def test_a_slow_frame_is_made_up_for(lateness):
    late = lateness({10: 0.15})
    assert late[11] > 0.05
    assert late[30:] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("sample", [0, 50])
def test_a_long_wait_such_as_compiling_does_not_rush_the_flight(lateness, sample):
    assert lateness({sample: 60.0})[sample + 1 :] == pytest.approx(60, abs=0.5)


def test_obstacles_are_bodies_in_the_view(monkeypatch):
    p = pybullet()
    monkeypatch.setattr("tps_sim.video.live.check_display", lambda: None)
    monkeypatch.setattr(p, "GUI", p.DIRECT)
    obstacles = [
        {"box": {"centre": [-3, 0, 1], "size": [1, 1, 2]}},
        {"cylinder": {"centre": [0, 0, 1.5], "radius": 0.5, "height": 3}},
        {"sphere": {"centre": [3, 0, 1], "radius": 0.5}},
    ]
    loaded = scenario([[0, 9, 1]], [[0, 9, 1]], obstacles=obstacles)
    view = LiveView(tps_sim.plan(loaded).show, loaded.vehicle)
    heights = []
    for x in (-3, 0, 3):  # look down on each
        eye = p.computeViewMatrix((x, 0, 9), (x, 0, 0), (0, 1, 0))
        lens = p.computeProjectionMatrixFOV(1, 1, 1, 20)
        depth = np.ravel(view._call("getCameraImage", 3, 3, eye, lens)[3])[4]
        heights.append(9 - 20 / (20 - 19 * depth))
    view.close()
    assert heights == pytest.approx([2, 3, 1.5], abs=0.03)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display_the_gui_points_to_video(cli, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    outcome = cli("run", "head-on", "--gui")
    assert outcome.code == 2
    assert "--video" in outcome.err


@pytest.fixture
def display():
    if not shutil.which("Xvfb") and not os.environ.get("CI"):
        pytest.skip("Xvfb is not installed")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x720x24", "-nolisten", "tcp"]
    with subprocess.Popen([*command, "-noreset"], stdout=subprocess.PIPE, text=True) as server:
        try:
            assert select.select([server.stdout], [], [], 60)[0]
            yield f":{server.stdout.readline().strip()}"
        finally:
            server.terminate()


def test_the_window_shows_the_drones_moving_and_changes_no_result(display):
    command = [sys.executable, "-m", "tps_sim", "run", "head-on", "--gui", "--json", "--out", "r"]
    marks = set()
    with subprocess.Popen(
        command, env=os.environ | {"DISPLAY": display}, stdout=subprocess.PIPE
    ) as run:
        while run.poll() is None and len(marks) < 3:
            screen = np.asarray(ImageGrab.grab(xdisplay=display)).astype(int)
            amber = screen[..., 0] > screen[..., 2] + 80  # the closest pair
            if amber.any():
                marks.add(tuple(np.round(ndimage.center_of_mass(amber))))
            time.sleep(0.25)
        summary = json.load(run.stdout)
    assert run.returncode == 0
    assert len(marks) == 3
    assert summary["min_separation"] == flown("head-on", "pybullet").summary.min_separation
