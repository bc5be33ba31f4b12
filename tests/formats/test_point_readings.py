"""A table is read if it has one reading, and refused with its line if it has two."""

import io
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from tps_sim import InputError, load_scenario

SPACE = [(1.5, -2, 0.5), (4, 0.25, 3)]
GROUND = [(1.5, -2, 0), (4, 0.25, 0)]


def read(content, name="t.csv", **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_scenario({"starts": {"file": name, **options}, "targets": "starts"})


def saved(array, **options):
    text = io.StringIO()
    np.savetxt(text, array, **options)
    return text.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        saved(SPACE),
        saved(SPACE, header="the first two", footer="end"),
        saved(np.fliplr(SPACE), header="z,y,x"),
        saved(np.fliplr(SPACE), header="z y x", delimiter=","),
        saved(np.multiply(SPACE, 100), header="x [cm] y [cm] z [cm]"),
        ",0,1,2\n0,1.5,-2.0,0.5\n1,4.0,0.25,3.0\n",  # pandas
        "Var1,Var2,Var3\n1.5,-2,0.5\n4,0.25,3\n",  # MATLAB
        "% y x z\n-2 1.5 0.5\n0.25 4 3\n",
        "# name: A\n# type: matrix\n# rows: 2\n# columns: 3\n 1.5 -2 0.5\n 4 0.25 3\n",  # Octave
        '"","V1","V2","V3"\n"1",1.5,-2,0.5\n"2",4,0.25,3\n',  # R
        "# the x y z positions, 50 cm apart\n# 9,9,9\n1.5,-2,0.5\n4,0.25,3\n",
        "north,east,down\n-2,1.5,-0.5\n0.25,4,-3\n",
        "px,py,pz\n1.5,-2,0.5\n4,0.25,3\n",
        "x,y,height\n1.5,-2,0.5\n4,0.25,3\n",
        "x,y,z,px,height\n1.5,-2,0.5,9,9\n4,0.25,3,9,9\n",
    ],
)
def test_what_tools_write_by_default(content):
    found = read(content)
    assert (found.starts, found.names) == (SPACE, None)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("1.5,-2\n4,0.25\n", None),
        ("1,5;-2\n4;0,25\n", None),
        ("x,y,yaw\n1.5,-2,90\n4,0.25,90\n", None),
        ("x,y,z\n1.5,-2,-0.004\n4,0.25,-0.02\n", None),
        ("a,1.5,-2\nb,4,0.25\n", ["a", "b"]),
        ("1-1,1.5,-2,0\n1-2,4,0.25,0\n", ["1-1", "1-2"]),
        (",x,y\ncf7,1.5,-2\ncf2,4,0.25\n", ["cf7", "cf2"]),
        ("hw_id,pos_id,x,y,ip\n1,1,1.5,-2,a\n2,2,4,0.25,b\n", ["1", "2"]),
        *(
            (f"{header}\n1,1.5,-2\n2,4,0.25\n", ["1", "2"])
            for header in ("id,x,y", "# id,x,y", "#id,x,y", "# id x y", "# columns: id, x, y")
        ),
    ],
)
def test_points_on_the_ground(content, names):
    found = read(content)
    assert (found.starts, found.names) == (GROUND, names)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,1,2\n1.5,2.0,3.0\n", "line 1: is 0, 1, 2 a point, or the header that pandas"),
        ("0,0.0,0.0\n1,4.0,0.0\n", "line 1: the first column counts the rows"),
        ("1,0,0\n2,4,0\n3,0,4\n", "line 1: the first column counts the rows"),
        ("-3.5,0.0,10.0,255,0,0,255\n", "line 1: 7 columns and no header.*add a header"),
        ("#n=east,north,up,heading\n1=6,0,0,90\n2=12,5,0,180\n", "line 2: 4 columns"),
        ("#DIV/0!,2\n4,5\n", "line 1"),
        ("#N/A,#N/A,#N/A\n4,5,6\n", "line 1"),
        ("nan,1,2,3\n", "line 1: 4 columns"),
        ("2026-01-01,1,2,3\n", "line 1: 4 columns"),
        ("x,0,4,8\ny,0,0,0\nz,1,1,1\n", "line 1: each row is an axis"),
        ("0,4,8,12\n0,0,0,0\n1,1,1,1\n", "transpose"),
        ("# r,theta,z\n1,2,3\n", "line 1: this may be a header"),
        ("# a,b,c\n1,2,3\n", "line 1: this may be a header"),
        ("# x y\n1 2 3\n", "line 1: this may be a header"),
        ("# given as y, then x, then z\n1 2 3\n", "line 1: this may be a header"),
        ("1,2,3\n# z,y,x\n4,5,6\n", "numbers above the header on line 2"),
        ("# units: mm\n1,2,3\n", "line 1: this speaks of mm"),
        ("Pads in cm\nx,y,z\n1,2,3\n", "line 1: this speaks of cm"),
        ("48.1,11.5,10\n48.10005,11.5,20\n", "line 1: .*If they are degrees"),
        ("x,y,alt\n1,2,3\n", "line 1: there is no z, unless 'alt' is it"),
        ("t,x,y,z\n0,0,0,0\n1,1,0,0\n", "line 1: .*a path in time"),
        ("start_x,y,z,goal_x\n1,2,3,4\n", "line 1: more than one x column.*columns"),
        ("drone_id,px,py,pz\n0,0,0,-9\n", "line 2: .*underground.*z: down"),
        ("x,y,z\n0,0,1\n0,0,-0.06\n", "line 3: .*underground"),
    ],
)
def test_a_second_reading_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_drones_in_a_row_are_not_taken_for_an_index():
    assert read("0,0,1\n1,0,1\n2,0,1\n").starts == [(0, 0, 1), (1, 0, 1), (2, 0, 1)]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("7,1.5,-2,0.5\n9,4,0.25,3\n", {"columns": ["name", "x", "y", "z"]}),
        ("0.5,0,1.5,-2,7\n3,0,4,0.25,9\n", {"columns": ["z", None, "x", "y", "name"]}),
        (",0,1,2\n7,1.5,-2,0.5\n9,4,0.25,3\n", {"columns": ["name", "x", "y", "z"]}),
        ("id,x,y,z\n7,1.5,-2,-0.5\n9,4,0.25,-3\n", {"z": "down"}),
        ("id,x,y,alt\n7,1.5,-2,0.5\n9,4,0.25,3\n", {"columns": {"z": 4}}),
        ("id,x,y,z\n7,-2,1.5,0.5\n9,0.25,4,3\n", {"columns": {"x": "y", "y": "x"}}),
        ("# units: mm\nid,x,y,z\n7,1500,-2000,500\n9,4000,250,3000\n", {"unit": "mm"}),
        (
            "# No.,A [cm],B_cm,C (cm)\n7,150,-200,50\n9,400,25,300\n",
            {"columns": {"name": "No.", "x": "A [cm]", "y": "b_cm", "z": "C"}},
        ),
    ],
)
def test_the_long_form_settles_it(content, options):
    found = read(content, **options)
    assert (found.starts, found.names) == (SPACE, ["7", "9"])


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        ("a,b,c\n1,2,3\n", {"x": "a", "y": "q"}, "needs a and q, but has a, b, c"),
        ("a,b,c\n1,2,3\n", {"x": 1, "y": "a"}, "one column twice"),
        ("a,b,c\n1,2,3\n", {"x": 1, "y": 2, "altitude": 3}, "should give x and y"),
        ("a,b,c\n1,2,3\n", {"x": 0}, "a number from 1"),
        ("1,oops,oops\n1,2,3\n", ["x", "y", "z"], "line 1: column 2 is 'oops'"),
    ],
)
def test_columns_that_do_not_fit_are_refused(content, columns, message):
    with pytest.raises(InputError, match=message):
        read(content, columns=columns)


def test_a_workbook_of_x_and_y_with_pandas_header():
    book = openpyxl.Workbook()
    for row in ([None, 0, 1], [0, 1.5, -2], [1, 4, 0.25]):
        book.active.append(row)
    book.save(saved_book := io.BytesIO())
    assert read(saved_book.getvalue(), "t.xlsx").starts == GROUND


@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
def test_a_stray_byte_garbles_no_other_letter(mark):
    content = mark + b"# 20\xb0\n" + "name,x,y\nZoé,1.5,-2\nШлюз,4,0.25\n".encode()
    assert read(content).names == ["Zoé", "Шлюз"]


def test_colours_come_from_a_table(caplog):
    for content in (
        "x,y,z,Red,Green,Blue\n1,2,3,255,128,0\n",
        "x,y,z,r,g,b\n1,2,3,1,0.5,0\n",
        "x,y,z,color\n1,2,3,#ff8000\n",
        "a,1,2,3,255,128,0\n",
    ):
        assert read(content).start_colours == [(255, 128, 0)]
    assert read("x,y,z,r,g,b\n1,2,3,300,0,0\n").start_colours is None
    assert "line 2: [300, 0, 0] is not a colour" in caplog.text


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.obj", "v 0 10 0\nv 4 10 0\n", "an OBJ mesh.*shape: mesh"),
        ("m.txt", "ply\nformat ascii 1.0\nend_header\n0 0 10\n", "a PLY mesh"),
        ("m.svg", "<svg/>", "an SVG drawing.*shape: svg"),
        ("m.mat", b"MATLAB 5.0\0", "a MATLAB file.*writematrix"),
        ("m.csv", b"\xd0\xcf\x11\xe0\0", "an old Excel workbook"),
        ("m.txt", "QGC WPL 110\n0\t1\t0\t16\n", "a MAVLink mission"),
        ("m.xml", '<?xml version="1.0"?>\n<kml>', "a KML map"),
        ("m.json", "[[0, 0, 1]]", "not GeoJSON"),
    ],
)
def test_another_format_is_refused_by_its_name(name, content, message):
    with pytest.raises(InputError, match=f"{name} is {message}"):
        read(content, name)
