from pathlib import Path

import pytest

from tps_sim import InputError, load_scenario

FLEET = "crazyflies:\n" + "".join(
    f"- {{id: {number}, channel: 90, initialPosition: [{x}, 0, 0], type: big}}\n"
    for x, number in enumerate([4, 7, 2])
)


def loaded(labels, heading="id", starts="crazyflies.yaml", **options):
    """The targets' rows are over the third, the first and the second start."""
    Path("crazyflies.yaml").write_text(FLEET)
    rows = (f"{label},{x},0,1\n" for label, x in zip(labels.split(), [2, 0, 1], strict=True))
    Path("goals.csv").write_text(f"{heading},x,y,z\n" + "".join(rows))
    return load_scenario({"starts": starts, "targets": {"file": "goals.csv", **options}})


@pytest.mark.parametrize(
    ("labels", "heading"),
    [("2 4 7", "id"), ("CF02 cf_4 Cf7", "name"), ("2.0 4.0 7.0", "id"), ("cf2 cf4 cf7", "robot")],
)
def test_each_drone_gets_the_target_with_its_number(labels, heading):
    found = loaded(labels, heading)
    assert found.targets == [(0, 0, 1), (1, 0, 1), (2, 0, 1)]
    assert found.names == ["cf4", "cf7", "cf2"]
    assert [radio.id for radio in found.radios] == [4, 7, 2]


@pytest.mark.parametrize(
    ("labels", "heading", "message"),
    [
        ("1 2 3", "id", "line 2 names some of the drones, but '1' is none"),
        ("4 cf4 7", "id", "line 3 names some of the drones, but 'cf4' is none"),
        ("uav2 uav4 uav7", "name", "line 2: is 'uav2' the drone 'cf2'"),
        ("2 4 7", "tail", "line 2: is '2', under 'tail', the drone 'cf2'"),
    ],
)
def test_names_that_may_or_may_not_be_the_drones_are_refused(labels, heading, message):
    with pytest.raises(InputError, match=message):
        loaded(labels, heading)
    assert loaded(labels, heading, columns={"name": None}).targets[0] == (2, 0, 1)


def test_other_names_go_by_row_with_a_warning(caplog):
    assert loaded("left middle right").targets[0] == (2, 0, 1)
    assert "matched to drones by row" in caplog.text


def test_shuffled_numbers_may_mean_unnamed_starts():
    starts = [[0, 0, 0], [1, 0, 0], [2, 0, 0]]
    assert loaded("1 2 3", starts=starts).names == ["1", "2", "3"]
    with pytest.raises(InputError, match="line 2: is '3' the number of a start"):
        loaded("3 1 2", starts=starts)


def test_listed_names_keep_each_drone_on_its_own_pad_with_its_own_radio():
    Path("crazyflies.yaml").write_text(FLEET)
    found = load_scenario(
        {"starts": "crazyflies.yaml", "targets": "starts", "names": ["cf2", "cf4", "cf7"]}
    )
    assert [x for x, _, _ in found.starts] == [x for x, _, _ in found.targets] == [2, 0, 1]
    assert [radio.id for radio in found.radios] == [2, 4, 7]


def test_a_short_formation_says_which_drones_fly_it_and_sets_no_count():
    Path("crazyflies.yaml").write_text(FLEET)
    Path("two.csv").write_text("id,x,y,z,colour\n2,0,0,5,red\n4,3,0,5,blue\n")
    found = load_scenario(
        {"starts": "crazyflies.yaml", "formations": ["two.csv"], "targets": {"shape": "line"}}
    )
    assert (found.formations[0].drones, len(found.targets)) == ([2, 0], 3)
    assert found.formations[0].colours == [(255, 0, 0), (0, 0, 255)]
    assert load_scenario(found.model_dump(mode="json")).formations == found.formations


def test_a_colour_follows_its_point_to_its_drone():
    assert loaded("2 4 7", colour=["red", "lime", "blue"]).target_colours == [
        (0, 255, 0),
        (0, 0, 255),
        (255, 0, 0),
    ]
