from dataclasses import replace
from pathlib import Path

import pytest
from presses import MINI

from tactlab import SensorSpec, TactLabError
from tactlab.calibration.folder import sensor_folder
from tactlab.optics.calibration_file import Calibration

SOFT = replace(MINI, gel=replace(MINI.gel, youngs_modulus=1e5))


def write(folder, spec=MINI, overwrite=False):
    with sensor_folder(folder, spec, Calibration.of(MINI), overwrite):
        return folder


def contents(folder):
    return {file: file.is_file() and file.read_bytes() for file in folder.rglob("*")}


def test_a_written_folder_opens_as_the_same_sensor(tmp_path):
    spec = SensorSpec.load(write(tmp_path / "new" / "my sensor"))
    assert spec == replace(MINI, name="my sensor", folder=tmp_path / "new" / "my sensor")
    assert "format_version: " in (spec.folder / "sensor.yaml").read_text()
    assert (Calibration.of(spec).tables["mlp"].slopes == Calibration.of(MINI).tables["mlp"].slopes).all()


def test_nothing_is_overwritten_unasked(tmp_path):
    write(tmp_path / "sensor")
    before = contents(tmp_path)
    for out, overwrite, message in [
        ("sensor", False, "--force"),
        (".", True, "other files"),
        ("sensor/sensor.yaml", True, "is a file"),
    ]:
        with pytest.raises(TactLabError, match=message):
            write(tmp_path / out, SOFT, overwrite)
    assert contents(tmp_path) == before


def test_overwriting_keeps_the_users_files_and_comments(tmp_path):
    folder = write(tmp_path / "sensor")
    (folder / "notes.txt").write_text("mine")
    assert SensorSpec.load(write(folder, SOFT, overwrite=True)).gel == SOFT.gel
    (folder / "sensor.yaml").write_text("# measured\n" + (folder / "sensor.yaml").read_text())
    write(folder, SensorSpec.load(folder), overwrite=True)
    assert (folder / "notes.txt").read_text() == "mine"
    assert (folder / "sensor.yaml").read_text().startswith("# measured")


@pytest.mark.parametrize("name", ["old", "new"])
@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
def test_a_failure_while_writing_changes_nothing(tmp_path, name, failure):
    write(tmp_path / "old")
    before = contents(tmp_path)
    with pytest.raises(failure), sensor_folder(tmp_path / name, SOFT, Calibration.of(MINI), True):
        raise failure
    assert contents(tmp_path) == before


def test_a_failure_while_swapping_puts_the_old_folder_back(tmp_path, monkeypatch):
    write(tmp_path / "sensor")
    before, rename = contents(tmp_path), Path.rename
    monkeypatch.setattr(Path, "rename", lambda path, to: rename(path, to / "no/way" if path.name == "new" else to))
    with pytest.raises(FileNotFoundError):
        write(tmp_path / "sensor", SOFT, overwrite=True)
    assert contents(tmp_path) == before
