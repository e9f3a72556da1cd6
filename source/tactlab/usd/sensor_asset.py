"""A sensor as USD, built from its dimensions.

The default prim is the sensor frame. Its children `case` and `gel` are two rigid bodies in that same frame, held
together by a fixed joint, so that the gel has its own material and reports its own contacts.
"""

from pathlib import Path

import numpy as np
import trimesh
from pxr import Gf, Usd, UsdGeom, UsdPhysics
from scipy.spatial.transform import Rotation

from tactlab.core.gel_spec import CapsuleSpec, GelSpec
from tactlab.core.spec import CameraSpec, SensorSpec
from tactlab.usd import prims
from tactlab.usd.cache import cached_asset
from tactlab.usd.prims import Pose, add_box, add_child, add_fixed_joint, add_mesh, make_body, new_asset, place

GEL_DENSITY = 1100.0  # Silicone [kg/m³].
WIDEST = 8.0  # Of a camera prim's image, in focal lengths.
CASE_COLOUR, PLATE_COLOUR, GEL_COLOUR = (0.12, 0.12, 0.14), (0.75, 0.82, 0.88), (0.35, 0.55, 0.85)


def sensor_usd(spec: SensorSpec) -> Path:
    """Return a sensor's USD file: the `sensor.usda` in its folder, or else one built into the cache."""
    shipped = spec.folder / "sensor.usda" if spec.folder else None
    # A spec changed in code still names the folder that it came from.
    if shipped and shipped.is_file() and _dimensions(SensorSpec.load(shipped.parent)) == _dimensions(spec):
        return shipped
    inputs: list[str | Path] = [_dimensions(spec), Path(__file__), Path(prims.__file__)]
    return cached_asset("sensor.usda", inputs, lambda file: write_sensor(spec, file))


def write_sensor(spec: SensorSpec, file: str | Path) -> None:
    """Write the sensor's case, plate, camera and gel to a USD file."""
    with new_asset(Path(file), "sensor") as root:
        case, gel = _add_case(root, spec), _add_gel(root, spec)
        add_fixed_joint(root.GetStage(), root.GetPath().AppendChild("gel_joint"), case, gel, Pose())


def _dimensions(spec: SensorSpec) -> str:
    return repr((spec.gel.size, spec.gel.thickness, spec.gel.dome_radii, spec.gel.capsule, spec.camera, spec.case))


def _add_case(root: Usd.Prim, spec: SensorSpec) -> Usd.Prim:
    case = make_body(add_child(root, "case"), spec.case.mass)
    width, height, depth = spec.case.size
    front, plate = -spec.gel.height, depth / 12
    if spec.case.bare:  # With no collider, an engine can't work out its inertia.
        UsdPhysics.MassAPI(case).CreateDiagonalInertiaAttr(Gf.Vec3f(spec.case.mass * width * height / 12))
    else:
        add_box(case, "collider", spec.case.size, Pose((0, 0, front - depth / 2)), collides=True)
        add_box(case, "housing", (width, height, depth - plate), Pose((0, 0, front - (depth + plate) / 2)), CASE_COLOUR)
        add_box(case, "plate", (width, height, plate), Pose((0, 0, front - plate / 2)), PLATE_COLOUR)
    if spec.gel.capsule:
        _add_capsule(case, "core", spec, inset=spec.gel.thickness)
    # A USD camera looks along its -z with y up: half a turn about x from ours.
    if not spec.camera.lenses:
        pose = Pose((0, 0, -spec.camera.distance), (1, 0, 0, 0))
        _add_camera(case, "camera", spec.camera, pose, spec.camera.field_of_view)
    for index, lens in enumerate(spec.camera.lenses):
        pose = Pose(lens.position, tuple(Rotation.from_matrix(lens.axes.T * [1, -1, -1]).as_quat().round(9)))
        # USD has no fisheye, so one stands as a wide pinhole.
        span = min(2 * np.tan(np.radians(min(lens.fov_deg, 179)) / 2), WIDEST) * spec.camera.distance
        width, height = spec.camera.resolution
        _add_camera(case, f"camera_{index}", spec.camera, pose, (span * width / height, span))
    return case


def _add_capsule(body: Usd.Prim, name: str, spec: SensorSpec, inset: float = 0.0) -> None:
    """An exact collider, `inset` [m] under the gel's face. Its other end is hidden in the case."""
    assert spec.gel.capsule is not None
    outer, length = spec.gel.capsule.radius, spec.gel.capsule.length
    radius = round(outer - inset, 9)
    tube = round(min(length, length + spec.case.size[2] - radius) - outer, 9)
    prim = add_child(body, name, "Capsule" if tube > 0 else "Sphere")
    shape = (UsdGeom.Capsule if tube > 0 else UsdGeom.Sphere)(prim)
    if tube > 0:
        shape.CreateHeightAttr(tube)
    shape.CreateRadiusAttr(radius)
    shape.CreateExtentAttr([(-radius, -radius, -radius - tube / 2), (radius, radius, radius + tube / 2)])
    shape.CreatePurposeAttr(UsdGeom.Tokens.guide)
    place(prim, Pose((0, 0, -outer - tube / 2)))
    UsdPhysics.CollisionAPI.Apply(prim)


def _add_camera(case: Usd.Prim, name: str, spec: CameraSpec, pose: Pose, view: tuple[float, float]) -> None:
    camera = UsdGeom.Camera(add_child(case, name, "Camera"))
    place(camera.GetPrim(), pose)
    # Only the ratio of aperture to focal length matters. Both are in millimetres, as is usual.
    camera.CreateFocalLengthAttr(spec.distance * 1e3)
    camera.CreateHorizontalApertureAttr(view[0] * 1e3)
    camera.CreateVerticalApertureAttr(view[1] * 1e3)
    camera.CreateClippingRangeAttr(Gf.Vec2f(spec.distance / 10, 2 * spec.distance))


def _add_gel(root: Usd.Prim, sensor: SensorSpec) -> Usd.Prim:
    spec = sensor.gel
    if spec.capsule:
        outer, inner, length = spec.capsule.radius, spec.capsule.radius - spec.thickness, spec.capsule.length
        volume = np.pi * (2 / 3 * (outer**3 - inner**3) + (outer**2 - inner**2) * (length - outer))
        gel = make_body(add_child(root, "gel"), GEL_DENSITY * volume)
        _add_capsule(gel, "collider", sensor)
        add_mesh(gel, "pad", *_capsule_surface(spec.capsule), GEL_COLOUR)
        return gel
    size = (*spec.size, spec.thickness)
    gel = make_body(add_child(root, "gel"), GEL_DENSITY * float(np.prod(size)))
    add_box(gel, "collider", size, Pose((0, 0, -spec.thickness / 2)), collides=True)
    add_mesh(gel, "pad", *_pad_surface(spec, 8 if spec.dome_radii else 1, sensor.case.bare), GEL_COLOUR)
    return gel


def _capsule_surface(spec: CapsuleSpec, around: int = 32) -> tuple[np.ndarray, np.ndarray]:
    """Points (P, 3) and outward triangles (T, 3) of the gel's face."""
    polar = np.linspace(0, np.pi / 2, around // 4 + 1)
    profile = spec.radius * np.stack([np.sin(polar), np.cos(polar) - 1], axis=1)
    if spec.length > spec.radius:
        profile = np.vstack([profile, [spec.radius, -spec.length]])
    mesh = trimesh.creation.revolve(profile[::-1] / spec.radius, sections=around)
    return mesh.vertices * spec.radius, mesh.faces


def _pad_surface(spec: GelSpec, cells: int, back: bool) -> tuple[np.ndarray, np.ndarray]:
    """Points (P, 3) and outward quads (Q, 4) of the gel's face and sides, and of its back if no plate hides that."""
    # The outermost ring of the grid repeats the face's edge, down on the plate.
    across = np.pad(np.linspace(-0.5, 0.5, cells + 1), 1, mode="edge")
    x, y = np.meshgrid(across * spec.size[0], across * spec.size[1])
    z = np.full_like(x, -spec.thickness)
    z[1:-1, 1:-1] = np.maximum(spec.rest_height(x, y), z)[1:-1, 1:-1]
    index = np.arange(x.size).reshape(x.shape)
    quads = np.stack([index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]], axis=-1)
    corners = index[None, [0, -1, -1, 0], [0, 0, -1, -1]]
    has_area = np.ones(quads.shape[:2], dtype=bool)
    has_area[np.ix_([0, -1], [0, -1])] = False
    return np.stack([x, y, z], axis=-1).reshape(-1, 3), np.concatenate([quads[has_area], *[corners] * back])
