import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tactlab import TactLabError
from tactlab.identification.columns import read_columns
from tactlab.io import tables
from tactlab.io.tables import read_table, write_table

LOCALES = [(",", ".", ""), (",", ".", ","), (";", ",", "."), (";", ",", "\u202f"), ("\t", ",", ""), (";", ".", "’")]
"""The separator, the decimal mark and what groups thousands."""
SAME = {
    "english": 'depth_mm,normal_force_mN\n0.5,"1,650.0"\n1.0,"5,964.0"\n',
    "german": "depth_mm;normal_force_mN\n0,5;1.650\n1,0;5.964\n",
    "whole thousands": 'depth_mm,normal_force_mN\n0.5,"1,650"\n1.0,"5,964"\n',
    "numbered rows": "sample,depth_mm,normal_force_N\n1,0.5,1.65\n#2,1.0,5.964\n",
    "comments": "# depth_mm,normal_force_N\ndepth_mm,normal_force_N\n0.5,1.65\n#0.7,3\n% x\n// y\n1.0,5.964\n",
    "savetxt": "# depth_mm normal_force_N time_s\n0.5 1.65 2.0\n1.0 5.964 3.0\n",
    "index titled #": "# depth_mm normal_force_N\n1 0.5 1.65\n2 1.0 5.964\n",
    "units row": "Depth,Normal force\n(mm),(N)\n0.5,1.65\n1.0,5.964\n",
    "bare units row": "Time\tDepth\tNormal force\ns\tµm\tkN\n1\t500\t0.00165\n2\t1000\t0.005964\n",
    "long preamble": "Setting,1\n" * 40 + "depth_mm,normal_force_N\n0.5,1.65\n\n1.0,5.964",
    "two files joined": "depth_mm,normal_force_N\n0.5,1.65\ndepth_mm,normal_force_N\n1.0,5.964\n",
}


def saved(folder, text, encoding="utf-8"):
    (folder / "table.csv").write_text(text, encoding)
    return folder / "table.csv"


@pytest.mark.parametrize("form", SAME)
def test_forms_of_the_same_table(tmp_path, form):
    columns = read_columns(saved(tmp_path, SAME[form]))
    assert columns["depth"] == pytest.approx([5e-4, 1e-3])
    assert columns["normal_force"] == pytest.approx([1.65, 5.964])


@given(st.lists(st.tuples(*[st.integers(-(10**9), 10**9)] * 2), min_size=1, max_size=6), st.sampled_from(LOCALES))
def test_numbers_read_alike_in_every_locale(tmp_path_factory, cents, locale):
    separator, decimal, group = locale
    marks = str.maketrans({".": decimal, ",": group})
    rows = [separator.join(f'"{cell / 100:,.2f}"'.translate(marks) for cell in row) for row in cents]
    file = saved(tmp_path_factory.mktemp("table"), "\n".join([f"a{separator}b", *rows]))
    assert np.array(read_table(file, ["a", "b"])) == pytest.approx(np.array(cents) / 100)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('a,b\n1,"1,650"\n', "line 2: b is 1,650, which could be 1650 or 1.650"),
        ("a,b\n1,2\n#DIV/0!,3\n", "line 3: a must be a number"),
        ("a;b\n1,2,3;4\n", "must be a number"),
        ("a,b\n0,5,1,5\n", "has 4 values"),
        ("a,b,a\n1,2,3\n", "several columns called a"),
    ],
)
def test_a_doubtful_cell_is_named(tmp_path, text, message):
    with pytest.raises(TactLabError, match=message):
        read_table(saved(tmp_path, text), ["a", "b"])


@pytest.mark.parametrize(("encoding", "micro"), [("cp1252", "µ"), ("cp850", "µ"), ("cp932", "μ"), ("gbk", "μ")])
def test_a_unit_in_any_code_page(tmp_path, encoding, micro):
    file = saved(tmp_path, f"Depth ({micro}m),normal_force_N\n500,1\n", encoding)
    assert read_columns(file)["depth"] == pytest.approx([5e-4])


@pytest.mark.parametrize(("encoding", "name"), [("cp932", "押し"), ("cp1251", "кадр"), ("cp1250", "kuličky")])
def test_expected_names_tell_the_code_page(tmp_path, encoding, name):
    file = saved(tmp_path, f"file,r\n{name}.png,3\n", encoding)
    assert read_table(file, ["r"], ["file"], words=[name]) == [(f"{name}.png", 3)]


@pytest.mark.parametrize("name", ["=1+1.png", "+a", "-a", "@a", "'=a", "#1.png", 'a, "b".png'])
def test_a_name_is_written_as_text_and_read_back(tmp_path, name):
    write_table(tmp_path / "table.csv", ["file", "r"], [[name, "-1.5"]])
    assert (tmp_path / "table.csv").read_text().split("\n")[1][0] not in "=+-@"
    assert read_table(tmp_path / "table.csv", ["r"], ["file"]) == [(name, -1.5)]


@given(st.sampled_from(list(SAME.values())), st.integers(0, 80), st.text(',;"#\n\t .-0e()µ\0', max_size=5))
def test_a_damaged_table_gives_numbers_or_a_clear_error(tmp_path_factory, text, place, junk):
    with contextlib.suppress(TactLabError):
        columns = read_columns(saved(tmp_path_factory.mktemp("table"), text[:place] + junk + text[place + 2 :]))
        assert len({len(column) for column in columns.values()}) == 1


def test_too_many_rows_are_refused(tmp_path):
    with pytest.raises(TactLabError, match="a table may have 1,000,000"):
        read_table(saved(tmp_path, "a\n" + "1\n" * (tables.MAX_ROWS + 1000)), ["a"])


@pytest.mark.parametrize("cell", ["(1.5)", "1.5-", "－１．５", "−1.5"])
def test_a_negative_is_read_however_it_is_spelt_in_a_pasted_table(tmp_path, cell):
    (tmp_path / "table.csv").write_text(f"```csv\nx,y\n{cell},2\n```\n", "utf-8")
    assert read_table(tmp_path / "table.csv", ["x", "y"]) == [(-1.5, 2)]


@pytest.mark.parametrize("rows", ["-,mm,-\n1,0.5,2", "1,0.5 mm,2N"])
def test_a_unit_may_be_said_twice_but_not_contradicted(tmp_path, rows):
    text = f"trial,depth_mm,normal_force_N\n{rows}\n"
    columns = read_columns(saved(tmp_path, text))
    assert (columns["depth"].item(), columns["normal_force"].item()) == (0.0005, 2)
    with pytest.raises(TactLabError, match="depth_m"):
        read_columns(saved(tmp_path, text.replace("depth_mm", "depth_m")))
