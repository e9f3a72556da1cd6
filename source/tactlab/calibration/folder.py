"""Writing the sensor folder that a calibration produces, so that it appears whole or not at all."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.optics import calibration_file


def check_destination(folder: Path, overwrite: bool) -> None:
    """Fail now, rather than after the work, if `sensor_folder` couldn't write there."""
    if folder.exists() and not folder.is_dir():
        raise TactLabError(f"{folder} is a file. --out needs a new folder.")
    if folder.is_dir() and any(folder.iterdir()):
        if not (folder / "sensor.yaml").is_file():
            raise TactLabError(f"{folder} already holds other files, and is no sensor folder. Choose a new --out.")
        if not overwrite:
            raise TactLabError(f"The sensor folder {folder} already exists. Choose another --out, or add --force.")
    tempfile.TemporaryFile(dir=next(parent for parent in folder.resolve().parents if parent.exists())).close()


@contextmanager
def sensor_folder(
    folder: Path, spec: SensorSpec, calibration: calibration_file.Calibration | None, overwrite: bool
) -> Iterator[Path]:
    """Write a sensor beside `folder`, let the caller add files, and then move it into place.

    An overwritten folder keeps any file that isn't ours.
    """
    check_destination(folder, overwrite)
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f".{folder.name}.", dir=folder.parent) as scratch:
        draft = Path(scratch) / "new"
        if folder.exists():
            shutil.copytree(folder, draft, symlinks=True)
        draft.mkdir(exist_ok=True)
        _write_spec(draft, spec if calibration is None else replace(spec, calibration=None), folder)
        if calibration is not None:
            for name in (calibration_file.FILE_NAME, calibration_file.PHOTO_NAME):
                (draft / name).unlink(missing_ok=True)
            calibration.save(draft)
        yield draft
        _swap(draft, folder, Path(scratch) / "old")


def _write_spec(draft: Path, spec: SensorSpec, destination: Path) -> None:
    if spec.folder == destination and SensorSpec.load(destination) == spec:
        return  # The user's comments stay.
    if spec.folder != destination:
        spec = replace(spec, name=destination.name)
    (draft / "sensor.yaml").unlink(missing_ok=True)
    (draft / "sensor.yaml").write_text(spec.as_yaml(), encoding="utf-8")


def _swap(draft: Path, folder: Path, backup: Path) -> None:
    try:
        if folder.exists():
            folder.rename(backup)
        draft.rename(folder)
    except BaseException:
        if backup.exists() and not folder.exists():
            backup.rename(folder)
        raise
