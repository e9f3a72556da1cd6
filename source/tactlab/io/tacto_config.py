"""Converting a sensor's YAML file from the TACTO simulator to a `SensorSpec`. See `docs/migrating.md`."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from tactlab.errors import TactLabError
from tactlab.io.meshes import read_mesh

RESOLUTION = (120, 160)
"""TACTO's default. Its files don't give one."""
AXES = np.array([[0.0, -1, 0], [0, 0, -1], [1, 0, 0]])
"""Rows: the sensor's axes in TACTO's frame, whose gel faces +x."""
PAD_THICKNESS, YOUNGS_MODULUS = 0.004, 4e5
"""TACTO's gel has no material, so these are the DIGIT preset's."""
MESH_TOLERANCE = 0.03
"""How far a gel's mesh may be from a capsule, as a share of the radius."""


def spec_keys(conf: Any, file: Path) -> dict[str, Any]:
    """Convert what a TACTO file has under its key `sensor` to the arguments of `SensorSpec`."""
    try:
        return {**_keys(conf, file), "name": file.stem.removeprefix("config_")}
    except TactLabError:
        raise
    except KeyError as error:
        raise TactLabError(f"The key {error} of a TACTO sensor is missing.") from None
    except (TypeError, ValueError, IndexError, AttributeError) as error:
        raise TactLabError(f"A value doesn't have the form that TACTO gives it: {error}.") from None


def _keys(conf: dict, file: Path) -> dict[str, Any]:
    cameras = conf["camera"]
    if conf["gel"].get("mesh"):
        origin, gel = _capsule(_find_mesh(conf["gel"]["mesh"], file), cameras)
    else:
        origin = _numbers(conf["gel"]["origin"])
        gel = _pad(conf["gel"], _numbers(cameras[0]["position"]) - origin, float(cameras[0]["yfov"]))
    lights = _lights(conf["lights"], origin)
    lenses = [_lens(camera, origin) for camera in cameras]
    camera: dict[str, Any] = {"resolution": RESOLUTION, "lenses": lenses}
    first, distance = lenses[0], -lenses[0]["position"][2]
    straight = np.allclose([*first["position"][:2], *first["forward"], *first["right"]], [0, 0, 0, 0, 1, 1, 0, 0])
    if len(lenses) == 1 and straight and "size" in gel:
        pixel = 2 * distance * np.tan(np.radians(first["fov_deg"]) / 2) / RESOLUTION[1]
        if (pixel * np.array(RESOLUTION) <= gel["size"]).all():
            camera = {"resolution": RESOLUTION, "pixel_size": pixel, "distance": distance}
            lights = [lights[index] for index in first["lights"]]
    across = gel["size"] if "size" in gel else [2 * gel["capsule"]["radius"]] * 2
    return {
        "gel": {**gel, "youngs_modulus": YOUNGS_MODULUS},
        "camera": camera,
        "markers": {"grid": (7, 9)},
        "case": {"size": (*across, max(distance, across[0] / 2))},
        "lighting": {
            "lights": lights,
            "ambient": 0.03,
            "brightness": 150,
            "noise": ((conf.get("noise") or {}).get("color") or {}).get("std", 0),
            "shadows": conf["lights"].get("shadow", False),
        },
        "link_pose": (*origin, *Rotation.from_matrix(AXES.T).as_quat()),
    }


def _pad(gel: dict, eye: np.ndarray, fov_deg: float) -> dict[str, Any]:
    size, radii = _numbers([gel["width"], gel["height"]]), None
    if gel["curvature"] and float(gel["curvatureMax"]) > 0:
        # TACTO scales a sphere's cap along its axis until the corners have fallen by curvatureMax.
        sphere = float(gel["R"])
        corner = sphere - np.sqrt(max(sphere**2 - (size**2).sum() / 4, 0))
        radii = sphere * corner / float(gel["curvatureMax"])
    # Its shadows need a gel a metre wide, of which the camera sees as little as ever.
    view = 2 * abs(eye[0]) * np.tan(np.radians(fov_deg) / 2) * np.array(RESOLUTION) / RESOLUTION[1]
    size = np.where(size > 5 * view, 1.2 * view, size)
    return {"size": size, "thickness": PAD_THICKNESS, "dome_radii": radii}


def _find_mesh(name: str, file: Path) -> Path:
    """TACTO looks from the working directory, but its own files are written as if from their folder."""
    for path in (file.parent / name, Path(name)):
        if path.is_file():
            return path
    raise TactLabError(f"The gel's mesh '{name}' is neither beside this file nor in the working directory.")


def _capsule(path: Path, cameras: list[dict]) -> tuple[np.ndarray, dict[str, Any]]:
    """The apex and the keys of the capsule that fits a mesh. A solid one is as thick as its cameras allow."""
    points = read_mesh(path).triangles.reshape(-1, 3)
    top = points[:, 0].max()
    upper = points[points[:, 0] > (top + points[:, 0].min()) / 2]
    apex = np.array([top, *(upper[:, 1:].min(0) + upper[:, 1:].max(0)) / 2])
    radius = np.ptp(upper[:, 1:], axis=0).mean() / 2

    def from_axis(places: np.ndarray) -> np.ndarray:
        return np.linalg.norm((places - apex + [radius, 0, 0]).clip(min=[0, -np.inf, -np.inf]), axis=1)

    error = from_axis(points) / radius - 1
    outside, on_tip = abs(error) < MESH_TOLERANCE, points[:, 0] > top - radius / 2
    # A hollow gel has a second surface, at one depth under the first.
    walls = -radius * error[~outside & (points[:, 0] > top - 0.9 * radius)]
    is_shell = len(walls) > 20 and np.ptp(walls) < 2 * MESH_TOLERANCE * radius
    if not (is_shell or outside[on_tip].all()) or error[points[:, 0] > top - radius].max() > MESH_TOLERANCE:
        raise TactLabError(
            f"The gel {path.name} is not a hemisphere on a tube along x, solid or with an even wall, "
            "the one mesh that we can model."
        )
    length = max(top - points[abs(error) < 1e-2, 0].min(), radius)
    core = from_axis(_numbers([camera["position"] for camera in cameras])).max()
    thickness = np.median(walls) if is_shell else np.clip(radius - core, 0.1 * radius, 0.65 * radius)
    return apex, {"capsule": {"radius": radius, "length": length}, "thickness": thickness}


def _lens(camera: dict, origin: np.ndarray) -> dict[str, Any]:
    turn = AXES @ Rotation.from_euler("xyz", _numbers(camera["orientation"]), degrees=True).as_matrix()
    return {
        "position": AXES @ (_numbers(camera["position"]) - origin),
        "forward": -turn[:, 2].round(12),  # An OpenGL camera looks along its -z.
        "right": turn[:, 0].round(12),
        "fov_deg": float(camera["yfov"]),
        "lights": camera["lightIDList"],
    }


def _lights(conf: dict, origin: np.ndarray) -> list[dict[str, Any]]:
    if conf["polar"]:
        along, radii, angles = (_numbers(conf["xrtheta"][key]) for key in ("xs", "rs", "thetas"))
        places = np.stack([along, radii * np.cos(np.radians(angles)), radii * np.sin(np.radians(angles))], axis=1)
    else:
        places = _numbers(conf["xyz"]["coords"])
    lights = []
    for index, colour in enumerate(conf["colors"]):
        position = AXES @ (places[index] + _numbers(conf["origin"]) - origin)
        lights.append({"position": position, "colour": colour, "intensity": conf["intensities"][index]})
        if conf.get("spot"):  # TACTO aims each at the axis, and a sixteenth of a half turn towards the gel.
            around = np.arctan2(places[index, 2], places[index, 1]) - np.pi / 2
            lights[-1]["direction"] = AXES @ Rotation.from_euler("yzx", [-np.pi / 16, 0, around]).apply([0, 0, -1])
    return lights


def _numbers(values: Any) -> np.ndarray:
    return np.array(values, float)
