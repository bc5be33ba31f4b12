import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from tps_sim import InputError, load_scenario


def points(shape, count, **options):
    spec = {"shape": shape, "count": count, **options}
    return np.array(load_scenario({"starts": spec, "targets": "starts"}).starts)


@pytest.mark.parametrize("count", [1, 2, 7, 64])
@pytest.mark.parametrize(
    "shape", ["grid", "line", "circle", "sphere", "cube", "helix", "V", "text"]
)
def test_every_shape_has_its_count_and_spacing_and_stands_on_the_ground(shape, count):
    found = points(shape, count, spacing=1.7, **({"text": "Hi"} if shape == "text" else {}))
    assert found.shape == (count, 3)
    assert found[:, 2].min() == 0
    assert count == 1 or pdist(found).min() == pytest.approx(1.7)


def test_the_shapes_are_what_they_are_called():
    assert np.ptp(points("grid", 12, columns=4), axis=0).tolist() == [6, 4, 0]
    assert np.ptp(points("cube", 27), axis=0).tolist() == [4, 4, 4]
    assert np.linalg.norm(points("circle", 6), axis=1) == pytest.approx([2] * 6)
    sphere = points("sphere", 50, centre=[1, 2, 30]) - [1, 2, 30]
    assert np.ptp(np.linalg.norm(sphere, axis=1)) < 1e-9
    assert abs(sphere.mean(axis=0)).max() < 0.1
    helix = points("helix", 24, turns=2)
    assert helix[12:, :2] == pytest.approx(helix[:12, :2])
    assert np.ptp(np.diff(helix[:, 2])) < 1e-9 < helix[1, 2]
    tip, left, right = points("V", 3, angle=90)
    assert (left - tip) @ (right - tip) == pytest.approx(0, abs=1e-9)


def test_orientation_turns_about_the_centre():
    assert points("line", 2, centre=[5, 5, 5], orientation=90).tolist() == [[5, 4, 5], [5, 6, 5]]
    assert np.ptp(points("grid", 9, orientation=[90, 0, 0]), axis=0).tolist() == [4, 0, 4]


def test_text_is_upright_and_not_mirrored():
    x, _, z = points("text", 40, text="L").T
    on_stem, on_foot = x < x.min() + 0.3 * np.ptp(x), z < 0.2 * z.max()
    assert (on_stem | on_foot).all()
    assert min(on_stem.sum(), on_foot.sum()) > 10


@pytest.mark.parametrize(
    ("mode", "paper", "ink"), [("L", 255, 0), ("L", 10, 200), ("RGBA", (0, 0, 0, 0), "black")]
)
def test_an_images_points_cover_its_silhouette_alone(mode, paper, ink):
    image = Image.new(mode, (200, 200), paper)
    ImageDraw.Draw(image).ellipse((20, 20, 180, 180), outline=ink, width=20)
    image.save("ring.png")
    found = points("image", 60, file="ring.png", centre=[0, 0, 99]) - [0, 0, 99]
    radius = np.linalg.norm(found, axis=1)
    assert radius.min() > 0.7 * radius.max()
    assert np.histogram(np.arctan2(found[:, 2], found[:, 0]), 4, (-np.pi, np.pi))[0].min() >= 12


def test_shapes_that_cannot_be_made_say_why():
    Image.new("L", (9, 9)).save("blank.png")
    for shape, options, cause in [
        ("image", {"file": "blank.png"}, "blank"),
        ("text", {}, "needs text"),
        ("text", {"text": "\u6f22"}, "has no"),
        ("grid", {"turns": 2}, "turns is for the shape helix"),
        ("sphere", {"centre": [0, 0, 0]}, "underground"),
        ("blob", {}, "should be 'grid'"),
    ]:
        with pytest.raises(InputError, match=cause):
            points(shape, 9, **options)


def test_one_close_pair_does_not_set_the_size_of_a_large_text():
    found = points("text", 2000, text="\u2665", spacing=3)
    assert np.median(KDTree(found).query(found, k=2)[0][:, 1]) < 3.3
