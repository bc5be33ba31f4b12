import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from making import flown
from PIL import Image
from playwright.sync_api import sync_playwright

import tps_sim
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
