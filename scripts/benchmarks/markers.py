"""Score both marker models against the markers of real sensors. Run by `benchmark.py markers`.

`docs/optics.md` gives the method. TACTLAB_TEST_DATA names the folder that holds `fots-markers` and `tactip-shear`.
"""

from itertools import product
from typing import Any

import numpy as np
from benchmarks.real_data import data_folder

from tactlab import FotsCfg, SensorSpec, Shape, SurfaceMarkersCfg, TactileRenderer
from tactlab.core.gel_spec import GelSpec
from tactlab.core.spec import CameraSpec, FotsSpec, MarkerSpec

MODELS = {"surface": SurfaceMarkersCfg(), "fots": FotsCfg()}
FREE_SHEAR = FotsSpec(max_shear=0.02)
BALL_RADIUS = 2.35e-3
THICKNESSES = (2e-3, 4e-3, 8e-3, 12e-3, 20e-3)
FIRST_CONTACTS = {"press": [-1, 0, 1, 0, 0], "shear": [-1, 0.6, 1, 0, 0.7]}
"""Where the fit to each frame starts: x, y, the depth, and the slide along x and y [mm]."""
NUDGE = 0.04
TACTIP_RADIUS = 0.02
DEPTHS, SLIDES = np.arange(1.5, 5), np.arange(0.5, 5)
"""The middles of the bins of the TacTip's contacts [mm]."""
FRICTIONS = np.arange(0.1, 1.01, 0.05)


def dragged(renderer: TactileRenderer, radius: float, contacts: np.ndarray) -> np.ndarray:
    """Press a ball and slide it into place, for each row as in `FIRST_CONTACTS`. Return the markers' motion [px]."""
    renderer.reset()
    x, y, depth, along, across = 1e-3 * contacts.T
    for pressed, left in [(1 / 3, 1), (2 / 3, 1), *((1, left) for left in np.linspace(1, 0, 5))]:
        poses = [x - left * along, y - left * across, radius - pressed * depth, 0 * x, 0 * x, 0 * x, 0 * x + 1]
        data = renderer.render_bodies(np.column_stack(poses)[:, None])
    return data.marker_motion.numpy().reshape(len(contacts), -1, 2).astype(float)


def frame_errors(model: str, thickness: float) -> dict[str, float]:
    """Fit the contact to each frame of `fots-markers`, and return its RMS error over the tracked motion's RMS."""
    markers = MarkerSpec((11, 9), (1.478e-3, 1.384e-3), (5.1e-4, 2e-5), fots=FREE_SHEAR)
    spec = SensorSpec(GelSpec((0.025, 0.02), thickness), CameraSpec((320, 240), 1e-3 / 19.58), markers=markers)
    renderer, errors = TactileRenderer(spec, 6, optics=None, markers=MODELS[model]), {}
    renderer.set_bodies([Shape.ball(BALL_RADIUS)])
    for index, (name, first) in enumerate(FIRST_CONTACTS.items()):
        real = np.loadtxt(data_folder("fots-markers") / f"frame_{index}.csv", delimiter=",", skiprows=1)[:, 2:]
        contact = np.array(first, float)
        for _ in range(12):
            nudged = contact + NUDGE * np.eye(6, 5, -1)
            misfit, *others = (dragged(renderer, BALL_RADIUS, nudged) - real).reshape(6, -1)
            rates = (others - misfit) / NUDGE
            contact -= np.linalg.solve(rates @ rates.T + 3 * np.eye(5), rates @ misfit).clip(-0.3, 0.3)
            contact[2] = min(contact[2], 1e3 * BALL_RADIUS, 700 * thickness)
        errors[name] = round(float(np.linalg.norm(misfit) / np.linalg.norm(real)), 3)
    return errors


def real_curves() -> np.ndarray:
    """Return how far the TacTip's central markers have moved [px], for each of `DEPTHS` and `SLIDES`.

    One regression, in complex numbers, takes out the place at rest and what the depth and the tilt add to it.
    """
    folder = data_folder("tactip-shear")
    depth, tilt_x, tilt_y, x, y = np.loadtxt(folder / "poses.csv", delimiter=",", skiprows=1, usecols=range(1, 6)).T
    place, slide = np.load(folder / "markers.npy")[:, :37].mean(1) @ [1, 1j], x + 1j * y
    bins = (depth - 1).astype(int) * len(SLIDES) + abs(slide).astype(int).clip(max=len(SLIDES) - 1)
    along = np.eye(len(DEPTHS) * len(SLIDES))[bins] * (slide / abs(slide))[:, None]
    others = [tilt * depth**power for tilt in (1, tilt_x, tilt_y) for power in (0, 1)]
    moved = np.linalg.lstsq(np.column_stack([along, *others]), place)[0][: along.shape[1]]
    return (moved * np.exp(-1j * np.angle(moved.sum()))).real.reshape(len(DEPTHS), -1)


def simulated_curves(model: str, friction: float) -> np.ndarray:
    """Return the same for the middle marker under a ball of the TacTip's radius, on a thick pad."""
    gel, markers = GelSpec((0.05, 0.05), TACTIP_RADIUS, friction=friction), MarkerSpec((1, 1), fots=FREE_SHEAR)
    contacts = np.array([[0, 0, depth, slide, 0] for depth, slide in product(DEPTHS, SLIDES)])
    spec = SensorSpec(gel, CameraSpec((40, 40), 1e-3, distance=0.5), markers=markers)
    renderer = TactileRenderer(spec, len(contacts), optics=None, markers=MODELS[model])
    renderer.set_bodies([Shape.ball(TACTIP_RADIUS)])
    return dragged(renderer, TACTIP_RADIUS, contacts)[:, 0, 0].reshape(len(DEPTHS), -1)


def curve_fit(model: str, real: np.ndarray) -> dict[str, Any]:
    """Return a model's curves at the friction and the scale that fit the real ones best, with their relative error."""
    fits = []
    for friction in FRICTIONS:
        curves = simulated_curves(model, friction)
        curves *= (curves * real).sum() / np.square(curves).sum()
        fits.append((np.linalg.norm(curves - real) / np.linalg.norm(real), friction, curves.round(1).tolist()))
    error, friction, moved = min(fits)
    return {"error": round(float(error), 3), "friction": round(float(friction), 2), "px": moved}


def run() -> dict[str, Any]:
    """Score each model with the one gel that suits both frames best, and against the TacTip's curves."""
    frames, real = {}, real_curves()
    for model in MODELS:
        errors = {thickness: frame_errors(model, thickness) for thickness in THICKNESSES}
        best = min(errors, key=lambda thickness: sum(errors[thickness].values()))
        frames[model] = {**errors[best], "thickness": best}
    curves = {model: curve_fit(model, real) for model in MODELS}
    return {"fots_markers": frames, "tactip_shear": {"real": {"px": real.round(1).tolist()}, **curves}}
