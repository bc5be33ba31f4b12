import csv
import json
import zipfile
from pathlib import Path

import numpy as np
import oracle
import pytest
import yaml
from making import INDOORS, flown, planned, unscheduled

from tps_sim import InputError, load_scenario
from tps_sim.checking.check import check
from tps_sim.formats import stored
from tps_sim.formats.crazyswarm import HEADER, write_crazyswarm
from tps_sim.formats.shows.skybrush import write_skybrush

# A swap, a crossing that waits, and a drone that stays put.
STARTS = [[-2, 0, 1], [2, 0, 1], [0, -2, 1], [5, 5, 0]]
TARGETS = [[2, 0, 1], [-2, 0, 1], [0, 2, 1], [5, 5, 0]]


@pytest.fixture(scope="module")
def plan():
    return planned(STARTS, TARGETS, **INDOORS | {"limits": {"v_max": 1, "a_max": 1, "d_max": 2}})


def evaluate(path, times):
    """As Crazyswarm's own loader does."""
    table = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(33))
    begins = np.cumsum(table[:, 0]) - table[:, 0]
    pieces = np.searchsorted(begins, times, side="right") - 1
    return [
        [
            np.polyval(table[k, 1 + 8 * axis : 9 + 8 * axis][::-1], t - begins[k])
            for axis in range(3)
        ]
        for k, t in zip(pieces, times, strict=True)
    ], table


def test_polynomials_match_the_plan_to_a_micrometre(plan):
    write_crazyswarm(plan, Path("out"))
    times = np.linspace(0, plan.flock_time, 500)
    for drone, name in enumerate(plan.names):
        position, table = evaluate(f"out/{name}.csv", times)
        np.testing.assert_allclose(position, oracle.track(plan, drone, times), rtol=0, atol=1e-6)
        assert table[:, 0].min() > 0
        assert table[:, 0].sum() == pytest.approx(plan.flock_time)


@pytest.mark.parametrize(("version", "first"), [(1, "cf1"), (2, "d0")])
def test_the_config_matches_the_files(plan, version, first):
    write_crazyswarm(plan, Path("out"), version)
    found = load_scenario({"starts": "out/crazyflies.yaml", "targets": "starts"})
    assert (np.array(found.starts).tolist(), found.names[0]) == (STARTS, first)
    assert {file.stem for file in Path("out").glob("*.csv")} == set(found.names)


def test_more_than_31_pieces_warn(caplog):
    hops = [{"points": [[0, 0, 1 + 3 * (k % 2)]], "hold": 1} for k in range(9)]
    write_crazyswarm(planned([[0, 0, 0]], [[0, 0, 0]], formations=hops, **INDOORS), Path("out"))
    assert "holds 31 pieces, and these have more: d0 (39)" in caplog.text


def test_an_export_spares_other_files_and_retires_its_own_old_ones(plan):
    write_crazyswarm(plan, Path("out"))
    write_crazyswarm(planned([[0, 0, 1]], [[0, 0, 1]]), Path("out"))
    assert check(Path("out"), 0.3).drones == 1
    assert len(list(Path("out/superseded").rglob("*.csv"))) == 4
    Path("out/crazyflies.yaml").write_text("robots: {}  # my radio addresses")
    with pytest.raises(InputError, match="not an export"):
        write_crazyswarm(plan, Path("out"))


def test_the_show_zip_is_as_skybrush_reads_it(plan):
    write_skybrush(plan, Path("show.zip"))
    with zipfile.ZipFile("show.zip") as show:
        assert show.namelist() == ["d0.csv", "d1.csv", "d2.csv", "d3.csv"]
        header, *rows = csv.reader(show.read("d1.csv").decode("ascii").splitlines())
    assert header == ["Time [msec]", "x [m]", "y [m]", "z [m]", "Red", "Green", "Blue"]
    table = np.array(rows, float)
    assert set(np.diff(table[:, 0])) == {250}
    assert table[-1, 1:4].tolist() == TARGETS[1]
    np.testing.assert_allclose(table[:, 1:4], oracle.track(plan, 1, table[:, 0] / 1000), atol=1e-6)


def test_names_neither_escape_nor_become_formulas():
    names = [
        "../../evil",
        "=SUM(A1)",
        "-1",
        "/etc/x",
        "CON",
        "Zoé",
        "zoe",
        "a\\b",
        "a_b",
        "crazyflies",
        "..",
    ]
    starts = [[2 * k, 0, 1] for k in range(len(names))]
    plan = planned(starts, starts, names=names)
    write_crazyswarm(plan, Path("deep/down/out"))
    write_skybrush(plan, Path("show.zip"))
    files = list(Path().rglob("*.csv"))
    assert {file.parent for file in files} == {Path("deep/down/out")}
    robots = yaml.safe_load(Path("deep/down/out/crazyflies.yaml").read_text())["robots"]
    assert robots["a_b"]["initial_position"] == starts[8]  # a sound name is never displaced
    for stems in (
        [file.stem for file in files],
        [name[:-4] for name in zipfile.ZipFile("show.zip").namelist()],
    ):
        assert len({stem.lower() for stem in stems} - {"con"}) == len(names)
        assert all(
            stem[0].isalnum() and stem.isascii() and stem.replace("_", "").isalnum()
            for stem in stems
        )


@pytest.mark.parametrize("path", ["plan.json", "folder", "show.zip"])
def test_check_finds_the_planned_separation_and_catches_a_larger_radius(plan, path):
    stored.write_plan(plan, Path("plan.json"))
    write_crazyswarm(plan, Path("folder"))
    write_skybrush(plan, Path("show.zip"))
    found = check(Path(path), 0.3)
    assert found.verdict == "safe"
    assert found.sampling_error < 0.04
    assert found.min_separation == pytest.approx(
        plan.stats.planned_min_separation, abs=found.sampling_error + 1e-9
    )
    assert (found.peak_speed, found.peak_acceleration) == pytest.approx((1, 2), rel=0.1)
    assert check(Path(path), 0.5).verdict == "violation"


def test_check_catches_a_collision_in_a_plan_that_claims_to_be_safe():
    stored.write_plan(unscheduled(STARTS[:2], TARGETS[:2], 0.3), Path("plan.json"))
    found = check(Path("plan.json"), None)
    assert (found.verdict, found.closest_time) == ("violation", pytest.approx(2.25))


def test_a_thinned_log_keeps_its_violation_and_a_lost_one_its_loss():
    result = flown("paper-30-gusty", safety__safety_factor=1.0, simulation__log_rate=0.01)
    stored.write_log(result, Path("flight.npz"))
    found = check(Path("flight.npz"), None)
    assert found.verdict == "violation"
    assert found.min_separation <= result.summary.min_separation
    stored.write_log(
        flown("head-on", world__wind__speed=12, controller__max_tilt=5), Path("flight.npz")
    )
    assert check(Path("flight.npz"), 0.01).verdict == "lost"


def test_a_logs_positions_overrule_its_claim_to_be_safe():
    result = flown("head-on")
    result.log.position[100, 1] = result.log.position[100, 0] + 0.1
    stored.write_log(result, Path("flight.npz"))
    assert check(Path("flight.npz"), None).verdict == "violation"


def zipped(**members):
    with zipfile.ZipFile("show.zip", "w", zipfile.ZIP_DEFLATED) as show:
        for name, text in members.items():
            show.writestr(f"{name}.csv", text)
    return Path("show.zip")


def test_a_shows_drones_may_have_their_own_times_and_hold_their_ends():
    found = check(
        zipped(a="0,-10,0,5\n4000,10,0,5\n", b="Time_msec,x,y,z\n500,5,9,5\n1000,5,0.4,5\n"), 0.5
    )
    assert (found.verdict, found.min_separation, found.closest_time) == (
        "violation",
        pytest.approx(0.4),
        pytest.approx(3),
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,0,0,0\n0,1,0,0\n", "line 2: the time does not increase"),
        ("0,0,nan,0\n", "line 1: column 3"),
        ("Time [s],x,y,z\n0,0,0,0\n", "header should be"),
        ("0,0,0,0\n9999999999,0,0,0\n", "the limit is 7,200 s"),
        ("0" * 30_000_000, "would expand"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_show_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        check(zipped(a=text), 1)


def test_seventh_order_and_relative_trajectories():
    row = np.zeros(33)
    row[[0, 8]] = 1, 2  # x = 2 t^7, for a second
    for name in "ab":
        Path(f"{name}.csv").write_text(",".join(HEADER) + ",\n" + ",".join(map(str, row)) + ",\n")
    robots = {
        name: {"enabled": True, "initial_position": [0, y, 0]} for name, y in (("a", 0), ("b", 1))
    }
    Path("crazyflies.yaml").write_text(json.dumps({"robots": robots}))
    as_written, relative = check(Path(), 0.3), check(Path(), 0.3, relative=True)
    assert as_written.verdict == "violation"
    assert "--relative" in as_written.warnings[0]
    assert (
        relative.min_separation,
        relative.peak_speed,
        relative.peak_acceleration,
    ) == pytest.approx((1, 14, 84))
