"""Finding the pose of a known mesh in a real frame.

Small pictures of the mesh are simulated: on each of its six sides, at every turn and at a few depths. Each is slid over
the frame, and the best matches are refined.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

from tactlab.calibration.bake import bake
from tactlab.calibration.dot_detection import Ink
from tactlab.calibration.frame_folder import Frame
from tactlab.calibration.indenter import Indenter, Placement
from tactlab.calibration.joint_fit import MAX_STRAIN
from tactlab.calibration.labels import Circle
from tactlab.calibration.optics_fit import Look
from tactlab.calibration.painter import Painter
from tactlab.calibration.press import Press, UnusableFrameError, change_of, contact_strength
from tactlab.core.grid import Grid
from tactlab.optics.calibration_file import Calibration

SIDES = Rotation.from_euler("xy", [(0, 0), (180, 0), (90, 0), (-90, 0), (0, 90), (0, -90)], degrees=True)
TURNS = np.radians(np.arange(0, 360, 12))
DEPTHS = np.array([0.25e-3, 0.55e-3, 1.1e-3])
SEARCH_SIDE = 80
"""The search works at about this many pixels across."""
CANDIDATES, STEPS = 3, 6
MIN_EXPLAINED = 0.6
"""The share of the change's variance that a mesh must explain."""
EDGE = 2e-4
"""Sigma of the blur under which a frame and a mesh are compared [m]."""
GREY = 128


class MeshFinder:
    """Finds meshes, given as triangles [m] by name, in the frames of a sensor whose colours are roughly known."""

    def __init__(self, look: Look, meshes: Mapping[str, np.ndarray], ink: Ink | None) -> None:
        self._look, self._ink, pixels = look, ink, look.pixels
        factor = max(max(pixels.shape) // SEARCH_SIDE, 1)
        self._small = Grid(pixels.size, pixels.columns // factor, pixels.rows // factor)
        self._padded = tuple(fft.next_fast_len(3 * side // 2, real=True) for side in self._small.shape)
        calibration = Calibration(
            look.spec.camera.resolution, look.background, look.lights, {"taxim": bake(look.colours)}
        )
        self._paint = Painter(calibration, "taxim", look)
        paint = Painter(calibration, "taxim", replace(look, pixels=self._small))
        depths = DEPTHS.clip(max=MAX_STRAIN * look.spec.gel.thickness)
        self._placements = [Placement(0, 0, depth, turn) for turn, depth in product(TURNS, depths)]
        self._templates: dict[Indenter, tuple[np.ndarray, np.ndarray]] = {}
        for (name, triangles), side in product(meshes.items(), SIDES.as_matrix()):
            indenter = Indenter.of_mesh(name, triangles @ side.T)
            changes = _changes(paint, indenter.heights(look.spec, self._small, self._placements))
            spectra = fft.rfft2(changes.transpose(0, 3, 1, 2), self._padded).conj()
            inside = self._slide(fft.rfft2(np.square(changes).sum(3), self._padded).conj() * self._spectrum(1))
            self._templates[indenter] = spectra, inside

    def find(self, frame: Frame, name: str | None) -> Press:
        """Place the mesh of this name in a frame, or with None the mesh that fits best."""
        change, clear = change_of(frame, self._ink)
        contact_strength(change, 2)
        starts = [Press(frame, *start, change, clear) for start in self._search(change, name)]
        presses = self._outlined(self._look.placed(self._outlined(starts), STEPS))
        # The gel is not fitted yet, so an edge's exact profile must not count.
        rendered = _changes(self._paint, self._look.heights(presses))
        change, *rendered = ndimage.gaussian_filter([change, *rendered], EDGE / self._look.pixels.pitch[0], axes=(1, 2))
        misfits = np.square(rendered - change).sum(3)
        best = misfits[:, clear].sum(1).argmin()
        near = presses[best].near()
        if misfits[best, near].sum() >= (1 - MIN_EXPLAINED) * np.square(change[near]).sum():
            raise UnusableFrameError(f"its contact doesn't look like {name or 'the ball or any mesh'}")
        return presses[best]

    def _search(self, change: np.ndarray, name: str | None) -> list[tuple[Indenter, Circle, Placement]]:
        """The best start on each of the best sides."""
        zoom = np.divide(self._small.shape, change.shape[:2])
        blurred = ndimage.gaussian_filter(change, (*0.3 / zoom, 0))
        seen = self._spectrum(
            ndimage.zoom(blurred, (*zoom, 1), order=1, grid_mode=True, mode="nearest").transpose(2, 0, 1)
        )
        found = []
        for indenter, (spectra, inside) in self._templates.items():
            if name in (None, indenter.name):
                saved = 2 * self._slide((spectra * seen).sum(1)) - inside
                index, row, column = np.unravel_index(saved.argmax(), saved.shape)
                x, y = np.subtract([column, row], np.array(saved.shape[:0:-1]) // 2) * self._small.pitch
                found.append((saved.max(), indenter, self._placements[index]._replace(x=x, y=y)))
        found.sort(key=lambda start: -start[0])
        return [(indenter, Circle(0, 0, 0), placement) for _, indenter, placement in found[:CANDIDATES]]

    def _spectrum(self, image: np.ndarray | float) -> np.ndarray:
        return fft.rfft2(image * np.ones(self._small.shape, np.float32), self._padded)

    def _slide(self, products: np.ndarray) -> np.ndarray:
        """Correlations from products of spectra, for each shift that keeps a template's centre in the image."""
        rows, columns = self._small.shape
        return np.roll(fft.irfft2(products, self._padded), (rows // 2, columns // 2), (1, 2))[:, :rows, :columns]

    def _outlined(self, presses: list[Press]) -> list[Press]:
        """The presses with their contacts, which are where the gel is pushed in by half the depth or more."""
        outlined = []
        for press, height in zip(presses, self._look.heights(presses), strict=True):
            contact = height >= height.max() / 2
            y, x = ndimage.center_of_mass(contact)
            circle = Circle(float(x), float(y), float(np.sqrt(contact.sum() / np.pi)))
            outlined.append(replace(press, circle=circle, outside=ndimage.distance_transform_edt(~contact)))
        return outlined


def _changes(paint: Painter, heights: np.ndarray) -> np.ndarray:
    return paint(heights, np.full((*heights.shape[1:], 3), GREY)).astype(np.float32) - GREY
