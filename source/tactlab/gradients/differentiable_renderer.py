"""`DifferentiableRenderer`: tactile images, markers and forces with gradients, for fitting poses and shapes."""

from itertools import product
from pathlib import Path

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from tactlab.backends.torch_modes import in_single_precision
from tactlab.core.batch import Batch
from tactlab.core.spec import SensorSpec
from tactlab.core.state import GelState
from tactlab.errors import TactLabError
from tactlab.gel.fem.face_fields import MeshFace
from tactlab.gel.fem.mesh_state import SolidState
from tactlab.gel.layer.cfg import ElasticLayerCfg
from tactlab.geometry.shapes import Shape
from tactlab.gradients.differentiable_press import PosedPress
from tactlab.markers.base import MarkersCfg
from tactlab.markers.dots import transmittance
from tactlab.markers.surface import SurfaceMarkersCfg
from tactlab.optics import shade_torch
from tactlab.optics.base import OpticsCfg
from tactlab.optics.calibrated import Calibrated
from tactlab.optics.cfg import TaximCfg
from tactlab.optics.table import BINS
from tactlab.pipeline import Pipeline
from tactlab_gipc import TetMesh

_OPTICS, _MARKERS, _GEL = TaximCfg(), SurfaceMarkersCfg(), ElasticLayerCfg()


class DifferentiableRenderer:
    """`TactileRenderer`'s models as functions that torch can differentiate. It keeps no history.

    `press`, `deformed` and `surface` give a gel's state, which has `height` and `displacement`. `image` and
    `marker_motion` say what the camera sees of one. The arguments are `TactileRenderer`'s.
    """

    @in_single_precision
    def __init__(
        self,
        spec: SensorSpec | str | Path,
        num_sensors: int = 1,
        resolution: tuple[int, int] | None = None,
        optics: OpticsCfg | None = _OPTICS,
        markers: MarkersCfg | None = _MARKERS,
        device: str | torch.device = "cpu",
        *,
        gel: ElasticLayerCfg = _GEL,
    ) -> None:
        self.spec = SensorSpec.load(spec)
        if self.spec.camera.lenses:
            raise TactLabError(f"Gradients need a pad with one camera behind it, but {self.spec.name} has 'lenses'.")
        self.batch = Batch(self.spec, num_sensors, resolution, device)
        self._pipeline, self._press = Pipeline(self.batch, optics, markers), PosedPress(self.batch, gel)
        self._face: tuple[TetMesh, MeshFace] | None = None
        if optics is not None and not isinstance(self._pipeline.optics, Calibrated):
            raise TactLabError(f"{type(optics).__name__} has no gradient. Use TaximCfg() or MlpOpticsCfg().")

    @in_single_precision
    def press(self, shape: Shape, poses: Tensor | ArrayLike) -> GelState:
        """Press a rigid shape straight in, without friction, to poses in the sensor frame, shape (N, 7)."""
        poses = self._checked("poses", poses, 7)
        if ((poses[:, 3:].norm(dim=1) - 1).abs() > 0.5).any():
            raise TactLabError("Each pose must end in a unit quaternion, xyzw; (0, 0, 0, 1) is no rotation.")
        return self._press(shape, poses)

    @in_single_precision
    def deformed(self, mesh: TetMesh, vertices: Tensor) -> GelState:
        """Make a gel state, without forces, from a mesh of the gel and its vertices' positions [m], shape (N, V, 3).

        Both are in the sensor frame. The image has no more detail than the mesh.
        """
        if self._face is None or self._face[0] is not mesh:
            self._face = mesh, MeshFace(self.batch, mesh)
        face = self._face[1]
        moved = self._checked("vertices", vertices, *mesh.vertices.shape) - face.rest
        return SolidState(face, moved, torch.zeros_like(moved))

    @in_single_precision
    def surface(self, height: Tensor | None = None, displacement: Tensor | None = None) -> GelState:
        """Make a gel state, without forces, from a height map or a displacement field of your own.

        Args:
            height: How far the face is pushed in at each pixel [m], shape (N, H, W). None takes it from `displacement`.
            displacement: Of the face along x and y, and inward [m], on any grid over the whole gel; shape (N, 3, h, w).
                Markers need it.
        """
        if displacement is None:
            if height is None:
                raise TactLabError("A surface needs a height, a displacement or both.")
            state = GelState(self.batch, self.batch.zeros(3, 2, 2))
        else:
            displacement = self._checked("displacement", displacement, 3, *displacement.shape[-2:])
            state = GelState(self.batch, torch.zeros_like(displacement), displacement)
        if height is not None:
            state.height = self._checked("height", height, *self.batch.pixels.shape)
        return state

    @in_single_precision
    def marker_motion(self, state: GelState) -> Tensor:
        """Return each marker's displacement in the image [px], x then y, shape (N, rows, columns, 2)."""
        try:
            return self._pipeline.marker_motion(state)
        except NotImplementedError:
            raise TactLabError("Markers need the surface's displacement. Give it, or set markers=None.") from None

    @in_single_precision
    def image(self, state: GelState) -> Tensor:
        """Render the camera image: RGB in unrounded levels from 0 to 255, shape (N, H, W, 3)."""
        pipeline, optics, height = self._pipeline, self._pipeline.optics, state.height
        assert isinstance(optics, Calibrated)
        # The nearest bin of the colour table has no derivative, so the four around each slope are blended.
        down, across = (place - 0.5 for place in shade_torch.slope_bins(height, self.batch.pixels.pitch))
        top, left = (place.long().clamp(0, BINS - 2) for place in (down, across))
        image = torch.zeros_like(height[..., None])
        for row, column in product((0, 1), (0, 1)):
            weight = (down - top if row else top + 1 - down) * (across - left if column else left + 1 - across)
            image = image + weight[..., None] * shade_torch.colour(
                height, (top + row) * BINS + left + column, optics.on_device
            )
        image = image.clamp(0, 255)
        if optics.scan:
            image = shade_torch.shadowed(image, height, optics.on_device, optics.scan)
        if pipeline.draws_dots:
            centres = (pipeline.marker_rest() + self.marker_motion(state)).flatten(1, 2)
            image = (image * transmittance(self.batch, centres, pipeline.markers.layout.radius)).clamp(max=255)
        return image

    def _checked(self, name: str, values: Tensor | ArrayLike, *shape: int) -> Tensor:
        tensor, expected = self.batch.tensor(values), (self.batch.num_sensors, *shape)
        if tensor.shape not in (shape, expected):
            raise TactLabError(f"{name} must have shape {expected}, got {tuple(tensor.shape)}.")
        if not tensor.isfinite().all():
            raise TactLabError(f"{name} contains NaN or infinity.")
        return tensor.expand(expected)
