"""Reading the trials that `tactlab identify` fits, from a CSV file or from what `tactlab record` wrote."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from tactlab.core.grid import Grid
from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.geometry.press_path import press_path
from tactlab.geometry.shapes import Shape
from tactlab.identification.columns import read_columns
from tactlab.identification.trial import Trial, check_travel
from tactlab.recording.reader import Recording

Columns = dict[str, np.ndarray]
MAX_TRIALS = 200


def read_csv(file: Path, spec: SensorSpec, shape: Shape) -> list[Trial]:
    """Read a CSV file of poses and readings, as one thinned trial for each value of its `trial` column."""
    columns = read_columns(file)
    labels = columns.pop("trial", np.zeros(len(next(iter(columns.values())))))
    try:
        poses, readings = _poses(columns, spec, shape), _readings(columns)
        if len(names := dict.fromkeys(labels.tolist())) > MAX_TRIALS:
            raise TactLabError(f"it has {len(names)} trials, and may have {MAX_TRIALS}. A trial is a whole press.")
        trials, travel = [], 0.0
        for label in names:
            own, rest = {name: values[labels == label] for name, values in readings.items()}, np.empty((0, 2))
            if "markers" in own:
                rest = own["markers"][0]
                own["markers"] = own["markers"] - rest
            trials.append(Trial(shape, poses[labels == label], own, np.nan_to_num(rest)).thinned())
            check_travel(travel := travel + trials[-1].travel()[-1])
    except TactLabError as error:
        raise TactLabError(f"{file}: {error}") from None
    return trials


def read_recording(path: Path, spec: SensorSpec, shape: Shape | None, mesh: Path | None, episodes: int) -> list[Trial]:
    """Read the first episodes of a recording of presses: those of the ball, or of the file `mesh`."""
    recording, prefix = Recording(path), "obs/sensor/"
    if prefix + "object_pose" not in recording.keys:
        raise TactLabError(f"{path} has no {prefix}object_pose. Record presses of a ball or a mesh, not a task.")
    if shape is None and recording.config.get("ball_diameter"):
        shape = Shape.ball(recording.config["ball_diameter"] / 2)
    wanted = "ball" if mesh is None else mesh.name
    objects = {episode: recording.attributes(episode)["object"] for episode in recording.episodes}
    chosen = [episode for episode, name in objects.items() if Path(name).name == wanted][:episodes]
    if shape is None or not chosen:
        names = ", ".join(sorted(set(objects.values())))
        raise TactLabError(f"{path} pressed {names}. Give one of them, by --mesh or --ball-diameter-mm.")
    keys = [key for key in ("force", "torque", "marker_motion", "marker_rest") if prefix + key in recording.keys]
    if "marker_motion" in keys and "marker_rest" not in keys:
        keys.remove("marker_motion")
    if not {"force", "marker_motion"} & set(keys):
        raise TactLabError(f"{path} has no force, nor marker_motion with marker_rest. Record them with --fields.")

    camera = recording.specs["sensor"].camera
    recorded = Grid(camera.field_of_view, *(recording.config["resolution"] or camera.resolution))
    ours = Grid(spec.camera.field_of_view, *spec.camera.resolution)
    trials = []
    for episode in chosen:
        arrays = recording.read(episode, [prefix + key for key in ("object_pose", *keys)])
        data = {key.removeprefix(prefix): values.astype(float) for key, values in arrays.items()}
        readings: Columns = {key: data[key] for key in ("force", "torque") if key in data}
        rest = np.empty((0, 2))
        if "marker_motion" in data:
            rest = ours.index(recorded.point(data["marker_rest"][0].reshape(-1, 2)))
            readings["markers"] = data["marker_motion"].reshape(-1, len(rest), 2) * recorded.pitch / ours.pitch
        trials.append(Trial(shape, data["object_pose"], readings, rest).thinned())
    return trials


def _poses(columns: Columns, spec: SensorSpec, shape: Shape) -> np.ndarray:
    if ("depth" in columns) == ("z" in columns):
        raise TactLabError("it needs exactly one of the columns depth_mm and z_mm.")
    quaternion = ["qx", "qy", "qz", "qw"]
    for name in ("depth", "x", "y", "z", "twist", *quaternion):
        if name in columns and np.isnan(columns[name]).any():
            raise TactLabError(f"{name} is empty in row {np.isnan(columns[name]).argmax() + 1} of the data.")
    zero = np.zeros_like(columns["depth" if "depth" in columns else "z"])
    turn = Rotation.from_rotvec(np.outer(columns.get("twist", zero), [0, 0, 1]))
    if any(name in columns for name in quaternion):
        given = _all_of(columns, quaternion)
        if (abs(np.linalg.norm(given, axis=1) - 1) > 0.01).any():
            raise TactLabError("qx, qy, qz and qw must make a unit quaternion in every row.")
        turn = turn * Rotation.from_quat(given)
    x, y = columns.get("x", zero), columns.get("y", zero)
    if "z" in columns:
        return np.column_stack([x, y, columns["z"], turn.as_quat()])
    if not 0 < (deepest := columns["depth"].max()) < spec.gel.thickness:
        raise TactLabError(
            f"the greatest depth is {deepest * 1e3:g} mm, but must be positive and less than the gel's "
            f"{spec.gel.thickness * 1e3:g} mm. Are its sign and unit right?"
        )
    # The object as it is turned in the first row, centred as by `tactlab press`.
    matrix = turn[0].as_matrix().T
    first = Shape(shape.triangles @ matrix, np.column_stack([shape.spheres[:, :3] @ matrix, shape.spheres[:, 3]]))
    return np.column_stack([x, y, press_path(spec, first, 0)[0, 2] - columns["depth"], turn.as_quat()])


def _readings(columns: Columns) -> dict[str, np.ndarray]:
    if "normal_force" in columns:
        if "force_z" in columns:
            raise TactLabError("normal_force and force_z give the same force. Keep one.")
        columns["force_z"] = -columns["normal_force"]
    absent = np.full(len(next(iter(columns.values()))), np.nan)
    readings = {
        name: np.column_stack([columns.get(f"{name}_{axis}", absent) for axis in "xyz"])
        for name in ("force", "torque")
        if any(key.startswith(name) for key in columns)
    }
    if markers := sorted({key[:-2] for key in columns if key.startswith("marker")}, key=lambda key: int(key[6:])):
        readings["markers"] = np.stack([_all_of(columns, [f"{key}_x", f"{key}_y"], "_px") for key in markers], axis=1)
    if not any(np.nan_to_num(values).any() for values in readings.values()):
        raise TactLabError("it has no readings. It needs a column such as normal_force_N, or marker0_x_px.")
    if np.nansum(columns.get("force_z", 0)) > 0:
        raise TactLabError("the forces pull on the gel. A press has a positive normal_force, or a negative force_z.")
    return readings


def _all_of(columns: Columns, names: Sequence[str], unit: str = "") -> np.ndarray:
    if missing := [name + unit for name in names if name not in columns]:
        raise TactLabError(f"the column {missing[0]} is missing.")
    return np.column_stack([columns[name] for name in names])
