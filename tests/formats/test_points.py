import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import tps_sim
from tps_sim import InputError, load_scenario

POINTS = [(1.5, -2.0, 0.0), (1234.0, 0.25, 3.0)]


def read(name, content=None, **options):
    if content is not None:
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_scenario({"starts": {"file": name, **options}, "targets": "starts"})


@pytest.mark.parametrize(
    "content",
    [
        "x,y,z\n1.5,-2,0\n1234,0.25,3\n",
        "1.5,-2,0\r\n\r\n1.234e3,.25,+3",
        "\ufeff X , Y , Z \r1.5, -2, 0\r1234, 0.25, 3\r",
        "z\tX\ty\n0\t1.5\t-2\n3\t1234\t0.25\n".encode("utf-16"),
        "x;y;z\n1,5;-2;0\n1.234,0;0,25;3\n",
        "sep=;\nx;y;z;\n1,5;\u22122;0;\n1 234;0,25;3;\n;;;\n",
        '"x","y","z"\n"1,5","-2","0"\n"1234","0,25","3"\n',
        'x,y,z\n1.5,-2,0\n"1,234.0",0.25,3\n',
        "Opening formation\nby us, in 2026\n\nx [m],y [m],z [m]\n1.5,-2,0\n1234,0.25,3\n",
        "Opening formation,,\n1.5,-2,0\n1234,0.25,3\n",
        "x_cm,Y (mm),z [km]\n150,-2000,0\n123400,250,0.003\n",
        "x,y,z\ncm,cm,cm\n150,-200,0\n123400,25,300\n",
        "# x y z\n 1.5  -2  0\n# 9 9 9\n1234 0.25 3\n",
        ",x,y,z\n0,1.5,-2,0\n1,1234,0.25,3\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(content):
    found = read("t.csv", content)
    np.testing.assert_allclose(found.starts, POINTS, rtol=1e-15)
    assert found.names is None


@pytest.mark.parametrize(
    "content",
    [
        "Name,x_m,y_m,z_m,Red,Green,Blue\nZoé,1.5,-2,0,255,0,0\n007,1234,0.25,3,0,0,9\n",
        "Zoé,1.5,-2,0,255,0,0\n007,1234,0.25,3,0,0,9\n",
        "Zoé,1.5,-2,0\n007,1234,0.25,3\n".encode("cp1252"),
        "X;Y;Z;ID\n1,5;-2;0;Zoé\n1234;0,25;3;007\n",
    ],
)
def test_names_are_kept(content):
    found = read("t.csv", content)
    assert (found.starts, found.names) == (POINTS, ["Zoé", "007"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y,z\n1,5,2,0,3,5\n", "line 2: 6 cells.*decimal mark"),
        ("1,5,2,0,3,5\n", "line 1: 6 columns and no header"),
        ("1,0,0,0\n2,3,0,0\n", "line 1: 4 columns and no header"),
        ("x;y;z\n1.500;2;0\n", "line 2: '1.500' is ambiguous"),
        ("x\ty\tz\n1,500\t2\t0\n", "line 2: '1,500' is ambiguous"),
        ("x;y;z\n1,5;0;0\n2.5;0;0\n", "line 3: '2.5' has another decimal mark"),
        ("x,y,z\n1,2,3\n4,,6\n", "line 3: column 2 is empty"),
        ("x,y,z\n1,2,3\n4,5\n", "line 3: column 3 is empty"),
        ("x,y,z\n1,2,nan\n", "line 2: column 3 is 'nan'"),
        ("1,2,oops\n4,5,6\n", "line 1: column 3"),
        ("1,oops,oops\n4,5,6\n", "line 1"),
        ("a,b,c\n1,2,3\n", "line 1: the header needs x, y and z"),
        ("x [px],y [px],z [px]\n1,2,3\n", "unknown unit 'px'"),
        ("x_cm,y,z\n1,2,3\n", "unit for some"),
        ("x,y,z,x\n1,2,3,4\n", "more than one x"),
        ("name,x,y,z\na,1,2,3\na,4,5,6\n", "line 3: the name 'a' is on line 2 too"),
        ("name,x,y,z\n#1,1,2,3\n", "line 2: is '#1' a name or a comment"),
        ("#DIV/0!,2,3\n4,5,6\n", "line 1: column 1 is '#DIV/0!'"),
        ("name,x,y,z\na,1,2,3\nTotal,1,2,3\n", "line 3: 'Total' is not a drone"),
        ("x,y,z\n", "no points"),
        (b"\x89ABC\0\0\0\xff" * 3, "not a text file|not utf"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_line(content, message):
    with pytest.raises(InputError, match=message):
        read("t.csv", content)


def test_what_a_table_leaves_open_can_be_said(caplog):
    assert read("t.csv", "x;y;z\n1.500;2;0\n", decimal=",", unit="mm").starts == [(1.5, 0.002, 0)]
    cyrillic = "name,x,y,z\nШлюз,1,2,3\n".encode("cp1251")
    assert read("t.csv", cyrillic, encoding="cp1251").names == ["Шлюз"]
    assert not caplog.text
    read("t.csv", cyrillic)
    assert "line 2: not UTF-8" in caplog.text


def test_workbooks():
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Show")
    for row in (
        ["Opening"],
        [],
        [None, "Name", "X", "Y", "Z"],
        [None, 1, 1.5, "-2", 0],
        [None, 2, *POINTS[1]],
    ):
        sheet.append(row)
    book.save("t.xlsx")
    assert (read("t.xlsx").starts, read("t.xlsx").names) == (POINTS, ["1", "2"])
    book.create_sheet("Other").append([7, 8, 9])
    sheet["C4"] = "=1+1"  # never calculated
    book.save("t.xlsx")
    assert read("t.xlsx", sheet="Other").starts == [(7, 8, 9)]
    with pytest.raises(InputError, match="sheets Show, Other"):
        read("t.xlsx")
    with pytest.raises(InputError, match="line 4: column 3 is empty"):
        read("t.xlsx", sheet="Show")
    with pytest.raises(InputError, match="damaged"):
        read("t.xlsx", "x,y,z")
    with zipfile.ZipFile("bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as bomb:
        bomb.writestr("sheet.xml", bytes(30_000_000))
    with pytest.raises(InputError, match="would expand"):
        read("bomb.xlsx")


def test_npy():
    np.save("t.npy", np.asfortranarray(POINTS, ">f4"))
    assert read("t.npy").starts == POINTS
    for array, cause in [
        (np.zeros((3, 4)), "shape"),
        (np.array([{}]), "not a .npy array"),
        (np.full((1, 3), np.nan), "row 0"),
    ]:
        np.save("t.npy", array)
        with pytest.raises(InputError, match=cause):
            read("t.npy")


def test_crazyswarm_files():
    one = read("c.yaml", "crazyflies:\n- {id: 7, channel: 80, initialPosition: [1.5, -2, 0]}\n")
    assert (one.starts, one.names) == (POINTS[:1], ["cf7"])
    robots = "robots:\n" + "".join(
        f"  {name}: {{enabled: {enabled}, initial_position: [{x}, 0, 0]}}\n"
        for name, enabled, x in [
            ("C04", "false", 0),
            ("C05", "true", 1e-3),
            ("C13", "yes", 9),
            ("C14", "true", 9),
        ]
    )
    two = read("c.yaml", robots)
    assert (two.names, two.starts[0]) == (["C05", "C13", "C14"], (0.001, 0, 0))
    with pytest.raises(InputError, match="C13 and C14 share the point"):
        tps_sim.plan(two)
    with pytest.raises(InputError, match=r"robots\.a\.enabled is missing"):
        read("c.yaml", "robots: {a: {initial_position: [0, 0, 0]}}")
