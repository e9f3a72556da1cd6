"""Fit the calibrations of the GelSight Mini, its marker gel and the DIGIT again, from the real frames.

TACTLAB_TEST_DATA names the folder that holds them. The presets get the coefficients only, and no photograph.
"""

import os
import re
import shutil
import tempfile
from pathlib import Path

from tactlab import SensorSpec, cli
from tactlab.io.paths import PRESETS
from tactlab.optics.calibration_file import FILE_NAME

# The marker gel takes the plain gel's colours, so it comes after it.
RECIPES = {
    "gelsight_mini": ("calibrate", "mini-presses", "--ball-diameter-mm=6.31", "--thickness-mm=4"),
    "gelsight_mini_markers": ("background", "mini-force/markers_no_contact.png"),
    "digit": ("calibrate", "digit-presses", "--ball-diameter-mm=6", "--base=digit", "--thickness-mm=4"),
}


def main() -> None:
    """Calibrate each preset from its real frames, and copy the result into the preset's folder."""
    if not (data := os.environ.get("TACTLAB_TEST_DATA")):
        raise SystemExit("The presets are fitted to real frames: set TACTLAB_TEST_DATA to their folder.")
    for preset, (command, frames, *options) in RECIPES.items():
        with tempfile.TemporaryDirectory() as out:
            if status := cli.main([command, str(Path(data) / frames), *options, "--smooth-background", "--out", out]):
                raise SystemExit(status)
            shutil.copyfile(Path(out) / FILE_NAME, PRESETS / preset / FILE_NAME)
            softening, file = SensorSpec.load(out).gel.softening, PRESETS / preset / "sensor.yaml"
            file.write_text(re.sub(r"softening: \S+", f"softening: {softening:.6f}", file.read_text()))


if __name__ == "__main__":
    main()
