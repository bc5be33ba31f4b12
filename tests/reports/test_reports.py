import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from making import INDOORS, flown, scenario, unscheduled
from PIL import Image
from playwright.sync_api import sync_playwright

import tps_sim
from tps_sim.reports.chart import Axis, Chart
from tps_sim.reports.run_page import write_run_report

NASTY = '<b>&"</script>$x_$'
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture(scope="module")
def browser():
    found = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if not found and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=QUIET)


@contextmanager
def opened(browser):
    """The report alone in a folder. It may make no request and no complaint."""
    Path("alone").mkdir()
    address = Path(shutil.copy("report.html", "alone")).absolute().as_uri()
    page, complaints, requests = browser.new_page(offline=True), [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    yield page
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 500)")
    assert page.locator("b").count() == 0
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [address]


def test_a_runs_report_leads_with_the_verdict_and_its_replay_moves(browser):
    result = flown("head-on", name=NASTY, names=[NASTY, "plain"])
    write_run_report(result, Path())
    assert all(
        Image.open(f"run-{name}.png").width > 500 for name in ("separation", "tracking", "schedule")
    )
    with opened(browser) as page:
        assert page.inner_text("body").startswith(
            f"Safe\n\nSafe: the closest pair, {NASTY} and plain"
        )
        assert NASTY in page.inner_text("#encounters")
        scene, pictures = page.locator("#scene"), set()

        def look():
            pictures.add(scene.evaluate("(canvas) => canvas.toDataURL()"))

        look()
        page.locator("#time").fill("2")
        look()
        scene.drag_to(
            scene, source_position={"x": 100, "y": 100}, target_position={"x": 200, "y": 130}
        )
        look()
        page.click("#closest")
        look()
        assert len(pictures) == 4
        assert f"{NASTY} and plain, {result.summary.min_separation:.3f} m" in page.inner_text(
            "#readout"
        )
        page.click("#play")
        page.wait_for_function("(t) => view.time > t", arg=result.summary.closest_time + 0.1)


@pytest.mark.parametrize("drones", [1, 2])
def test_a_report_survives_drones_that_diverged(browser, drones):
    points = [[0, 0, 2], [9, 0, 2]][:drones]
    broken = {"name": "own_controllers:Batched", "options": {"then": "nan"}}
    write_run_report(flown({"starts": points, "targets": points}, controller=broken), Path())
    with opened(browser) as page:
        assert page.inner_text("h1") == "Lost"
        page.locator("#time").fill("1.5")
        assert page.inner_text("#readout").startswith("1.50 s.")


def test_a_shows_breaches_are_listed_and_replayed_among_its_obstacles(browser):
    east = 5e6  # as on a map, where single precision is good to half a metre
    ends = [[east - 2, 0, 1], [east, 3, 1]], [[east + 2, 0, 1], [east, 3, 1]]
    ball = {"sphere": {"centre": [east, 0.62, 1], "radius": 0.5}}
    loaded = scenario(*ends, **INDOORS, obstacles=[ball], names=[NASTY, "plain"])
    plan = replace(
        unscheduled(*ends, 0.3, a_max=30), names=(NASTY, "plain"), obstacles=tuple(loaded.obstacles)
    )
    result = tps_sim.fly(loaded, replace(plan.show, kind="table", safety_factor=1.0), "fast")
    write_run_report(result, Path())
    assert not Path("run-schedule.png").exists()
    with opened(browser) as page:
        assert "SF" not in page.inner_text("body")
        assert f"{NASTY}: the sphere at" in page.inner_text("#breaches")
        assert NASTY in page.inner_text("#saturated")
        page.click("#breaches a")
        assert f"{NASTY}: 0.03 m too near an obstacle" in page.inner_text("#readout")
        gap = "Math.hypot(...moment(view.time).drones[0].map((x, k) => x - shapes[0][k]))"
        assert page.evaluate(gap) == pytest.approx(0.62, abs=0.005)
        nearest = "solids.depths.reduce((a, b) => Math.min(a, b))"
        depth = "projector(JSON.parse(solids.key)[0])(shapes[0])[2]"
        assert page.evaluate(nearest) == pytest.approx(page.evaluate(depth) - 0.5, abs=0.01)


def test_a_report_states_the_rule_near_the_ground(browser):
    pads = {"starts": [[0, 0, 0], [1, 0, 0]], "targets": [[1, 0, 0], [0, 0, 0]]}
    safety = {"r_col": 2, "near_ground": {"height": 1, "r_col": 0.6}}
    write_run_report(flown(pads, safety=safety), Path())
    with opened(browser) as page:
        assert "below 1 m is judged by an R_col of 0.6 m" in page.inner_text("body")
        assert page.locator(".bad").count() == 0
        assert "Closest" not in page.inner_text("#readout")
        page.locator("#time").fill("4")
        assert "Closest above 1 m: d0 and d1" in page.inner_text("#readout")


def test_a_chart_puts_values_where_its_axes_say_and_leaves_gaps_open():
    chart = Chart()
    panel = chart.panel(Axis("x", 10, 20), Axis("y", 0, 4))
    panel.bars(10, 20, 0, 4, "#0000ff")
    panel.line([10, 12, 15, 18, 20], [1, 1, np.nan, 3, 3], "#ff0000", 2, "line")
    chart.savefig(Path("chart.png"))
    red, green, blue = np.asarray(Image.open("chart.png")).astype(int)[30:].transpose(2, 0, 1)
    area = np.argwhere((blue > 200) & (green < 50))
    down, across = ((np.argwhere(red > green + 200) - area.min(axis=0)) / np.ptp(area, axis=0)).T
    assert down == pytest.approx(np.where(across < 0.5, 0.75, 0.25), abs=0.01)
    assert abs(across - 0.5).min() == pytest.approx(0.3, abs=0.01)
    assert Axis("", -0.03, 0.26).ticks(6) == [(0.05 * k, f"{0.05 * k:.2f}") for k in range(6)]


def test_a_runs_report_does_not_wait_for_matplotlib():
    code = "import sys, tps_sim.reports.run_page; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_sweeps_report_leads_with_the_recommendation(browser):
    tps_sim.sweep("head-on", [1.5, 2, 99], vary=("name", [NASTY, "plain"]), risk=0.5, out=".")
    with opened(browser) as page:
        assert page.inner_text("body").startswith("Recommended safety factor: 1.5")
        assert page.locator("img").count() == len(list(Path().glob("sweep-*.png"))) == 3
        assert NASTY in page.inner_text("table >> nth=1")
        assert "Not plannable" in page.inner_text("table >> nth=1")


def test_a_thousand_drones_fit_in_15_mb():
    write_run_report(flown("paper-1000"), Path())
    assert Path("report.html").stat().st_size < 15e6
