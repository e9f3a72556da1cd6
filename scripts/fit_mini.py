"""Fit the GelSight Mini's calibration to a folder of labelled ball presses."""

import argparse
import csv
from pathlib import Path

import numpy as np
from PIL import Image

from tactlab import SensorSpec
from tactlab.batch import Batch
from tactlab.calibration.taxim_fit import ball_height, fit_taxim

BALL_RADIUS = 6.31e-3 / 2
HALO = 4
"""The labelled circles lie this many pixels outside the contact."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    spec = SensorSpec.load("gelsight_mini")
    pixels = Batch(spec).pixels
    frames, heights = [], []
    for row in csv.DictReader((folder / "labels.csv").read_text().splitlines()):
        centre = (np.array([float(row["cx"]), float(row["cy"])]) - pixels.index(np.zeros(2))) * pixels.pitch
        frames.append(np.asarray(Image.open(folder / row["file"]).convert("RGB")))
        heights.append(ball_height(spec, BALL_RADIUS, centre, (float(row["r"]) - HALO) * pixels.pitch[0]))
    background = np.asarray(Image.open(folder / "background.png").convert("RGB"), float)
    fit_taxim(pixels, background, frames, heights).save(spec.folder)


if __name__ == "__main__":
    main()
