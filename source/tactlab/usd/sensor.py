"""A sensor as USD, built from its dimensions.

The default prim is the sensor frame. Its children `case` and `gel` are two rigid bodies in that same frame, held
together by a fixed joint, so that the gel has its own material and reports its own contacts.
"""

from pathlib import Path

import numpy as np
from pxr import Gf, Usd, UsdGeom

from tactlab.spec import CameraSpec, GelSpec, SensorSpec
from tactlab.usd import prims
from tactlab.usd.cache import cached_asset
from tactlab.usd.prims import Pose, add_box, add_child, add_fixed_joint, add_mesh, make_body, new_asset, place

GEL_DENSITY = 1100.0  # Silicone [kg/m³].
CASE_COLOUR, PLATE_COLOUR, GEL_COLOUR = (0.12, 0.12, 0.14), (0.75, 0.82, 0.88), (0.35, 0.55, 0.85)


def sensor_usd(spec: SensorSpec) -> Path:
    """The `sensor.usda` in the sensor's folder, or else one built into the cache."""
    shipped = spec.folder / "sensor.usda" if spec.folder else None
    # A spec changed in code still names the folder that it came from.
    if shipped and shipped.is_file() and _dimensions(SensorSpec.load(shipped.parent)) == _dimensions(spec):
        return shipped
    inputs: list[str | Path] = [_dimensions(spec), Path(__file__), Path(prims.__file__)]
    return cached_asset("sensor.usda", inputs, lambda file: write_sensor(spec, file))


def write_sensor(spec: SensorSpec, file: str | Path) -> None:
    """Write the sensor's case, plate, camera and gel to a USD file."""
    with new_asset(Path(file), "sensor") as root:
        case, gel = _add_case(root, spec), _add_gel(root, spec.gel)
        add_fixed_joint(root.GetStage(), root.GetPath().AppendChild("gel_joint"), case, gel, Pose())


def _dimensions(spec: SensorSpec) -> str:
    return repr((spec.gel.size, spec.gel.thickness, spec.gel.dome_radii, spec.camera, spec.case))


def _add_case(root: Usd.Prim, spec: SensorSpec) -> Usd.Prim:
    case = make_body(add_child(root, "case"), spec.case.mass)
    width, height, depth = spec.case.size
    front, plate = -spec.gel.thickness, depth / 12
    add_box(case, "collider", spec.case.size, Pose((0, 0, front - depth / 2)), collides=True)
    add_box(case, "housing", (width, height, depth - plate), Pose((0, 0, front - (depth + plate) / 2)), CASE_COLOUR)
    add_box(case, "plate", (width, height, plate), Pose((0, 0, front - plate / 2)), PLATE_COLOUR)
    _add_camera(case, spec.camera)
    return case


def _add_camera(case: Usd.Prim, spec: CameraSpec) -> None:
    camera = UsdGeom.Camera(add_child(case, "camera", "Camera"))
    # A USD camera looks along its -z with y up: half a turn about x from the sensor frame.
    place(camera.GetPrim(), Pose((0, 0, -spec.distance), (1, 0, 0, 0)))
    # Only the ratio of aperture to focal length matters. Both are in millimetres, as is usual.
    camera.CreateFocalLengthAttr(spec.distance * 1e3)
    camera.CreateHorizontalApertureAttr(spec.field_of_view[0] * 1e3)
    camera.CreateVerticalApertureAttr(spec.field_of_view[1] * 1e3)
    camera.CreateClippingRangeAttr(Gf.Vec2f(spec.distance / 10, 2 * spec.distance))


def _add_gel(root: Usd.Prim, spec: GelSpec) -> Usd.Prim:
    size = (*spec.size, spec.thickness)
    gel = make_body(add_child(root, "gel"), GEL_DENSITY * float(np.prod(size)))
    add_box(gel, "collider", size, Pose((0, 0, -spec.thickness / 2)), collides=True)
    add_mesh(gel, "pad", *_pad_surface(spec, cells=8 if spec.dome_radii else 1), GEL_COLOUR)
    return gel


def _pad_surface(spec: GelSpec, cells: int) -> tuple[np.ndarray, np.ndarray]:
    """Points (P, 3) and outward quads (Q, 4) of the gel's face and sides. The plate hides its back."""
    # The outermost ring of the grid repeats the face's edge, down on the plate.
    across = np.pad(np.linspace(-0.5, 0.5, cells + 1), 1, mode="edge")
    x, y = np.meshgrid(across * spec.size[0], across * spec.size[1])
    z = np.full_like(x, -spec.thickness)
    z[1:-1, 1:-1] = np.maximum(spec.rest_height(x, y), z)[1:-1, 1:-1]
    index = np.arange(x.size).reshape(x.shape)
    quads = np.stack([index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]], axis=-1)
    has_area = np.ones(quads.shape[:2], dtype=bool)
    has_area[np.ix_([0, -1], [0, -1])] = False
    return np.stack([x, y, z], axis=-1).reshape(-1, 3), quads[has_area]
