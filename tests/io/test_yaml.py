import pytest

from tactlab import SensorSpec, TactLabError

PAD = "gel: {size: 0.03, thickness: 0.003}\ncamera: {resolution: [80, 60], pixel_size: 0.0003}\n"
NESTED_ALIASES = ", ".join(["&a0 gel", *(f"&a{n + 1} [{', '.join([f'*a{n}'] * 10)}]" for n in range(10))])


def load(folder, more, encoding="utf-8"):
    (folder / "sensor.yaml").write_text(PAD + more, encoding)
    return SensorSpec.load(folder)


@pytest.mark.parametrize(("name", "encoding"), [("Größe µ", "cp1252"), ("触覚", "utf-16"), ("触覚", "utf-32")])
def test_a_name_in_a_known_encoding(tmp_path, name, encoding):
    assert load(tmp_path, f"name: {name}", encoding).name == name


@pytest.mark.parametrize(("name", "encoding"), [("触覚センサ", "shift_jis"), ("датчик", "cp1251"), ("触觉", "gbk")])
def test_another_code_page_is_refused_unless_in_a_comment(tmp_path, name, encoding):
    assert load(tmp_path, f"name: pad  # {name}", encoding).name == "pad"
    with pytest.raises(TactLabError, match=r"Line 3 .* UTF-8"):
        load(tmp_path, f"name: {name}", encoding)


def test_a_plain_alias_is_read(tmp_path):
    assert load(tmp_path, "markers: {radius: &r 0.001, spacing: [*r, *r]}").markers.spacing == (0.001, 0.001)


@pytest.mark.parametrize(
    ("value", "message"),
    [(f"[{NESTED_ALIASES}]", "expands"), ("&a [*a]", "expands"), ("[" * 5000, "nested"), ("a" * 300_000, "too large")],
    ids=["aliases", "loop", "depth", "size"],
)
def test_a_file_beyond_the_limits_is_refused(tmp_path, value, message):
    with pytest.raises(TactLabError, match=message):
        load(tmp_path, f"name: {value}")
