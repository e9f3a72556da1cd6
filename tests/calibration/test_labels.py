import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tactlab import TactLabError
from tactlab.calibration.labels import Circle, read_labels, write_labels

CLEAN = "file,cx,cy,r\n7/gelsight.png,10.5,20,30.25\nbille é.png,-4,50,60\n"
CIRCLES = {"7/gelsight.png": Circle(10.5, 20, 30.25), "bille é.png": Circle(-4, 50, 60)}
SEMICOLONS = CLEAN.replace(",", ";").replace(".5", ",5").replace(".25", ",25")


def read(folder, raw, names=CIRCLES):
    (folder / "labels.csv").write_bytes(raw if isinstance(raw, bytes) else raw.encode())
    return read_labels(folder / "labels.csv", names)


@pytest.mark.parametrize(
    "raw",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").replace(",", "\t").encode("utf-16"),
        CLEAN.replace("é", "e\u0301"),
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS + ";;;\n",
        CLEAN.replace("10.5", "1.05E+01").replace(",", ", "),
        CLEAN.replace("file,cx,cy,r", "Presses of Monday\n\nFile,CX [px],Cy (px),R"),
        CLEAN.replace("7/gelsight.png", r"C:\data\7\GelSight.PNG").replace("é.png", "é"),
        'r,note,file,cy,cx\n"30,25",,7,20,10.5\n60,"deep, slow",bille é.png,50,-4',
    ],
)
def test_labels_as_people_save_them_read_like_clean_ones(tmp_path, raw):
    assert read(tmp_path, raw) == (CIRCLES, [])


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        ("", "needs a header"),
        (CLEAN.replace(",r\n", ",size\n"), "Missing: r"),
        (CLEAN.replace("20", "nan"), "line 2: cy must be a number"),
        (CLEAN.replace("10.5", "10,5"), "line 2 has 5 values"),
        (CLEAN.replace("60", "0.002"), "in pixels"),
        ("cx,cy,r,file\n# a comment\n#DIV/0!,2,3,7\n", "line 3: cx must be a number"),
        (CLEAN + "7,1,2,3\n", "two circles"),
    ],
)
def test_a_fault_is_named(tmp_path, raw, message):
    with pytest.raises(TactLabError, match=message):
        read(tmp_path, raw)


def test_a_label_for_no_frame_is_reported_and_one_for_two_refused(tmp_path):
    assert read(tmp_path, CLEAN, ["7/gelsight.png"])[1] == ["bille é.png"]
    with pytest.raises(TactLabError, match="could be"):
        read(tmp_path, CLEAN, ["a/bille é.png", "b/bille é.png"])


def test_written_circles_read_back(tmp_path):
    circles = {'a, "b".png': Circle(1.5, 2, 3)}
    write_labels(tmp_path / "labels.csv", circles)
    assert read_labels(tmp_path / "labels.csv", circles) == (circles, [])


@given(st.integers(0, len(CLEAN)), st.binary(max_size=6))
def test_damage_anywhere_is_an_error_or_leaves_circles(tmp_path_factory, at, garbage):
    with contextlib.suppress(TactLabError):
        circles, _ = read(tmp_path_factory.mktemp("labels"), CLEAN.encode()[:at] + garbage + CLEAN.encode()[at:])
        assert all(name in CIRCLES and circle.r >= 1 for name, circle in circles.items())
