"""Fit the gel's modulus, Poisson's ratio and friction to a recording, and write a sensor folder.

FILE is a CSV file of an object's poses with forces, marker tracks or both, such as the two columns depth_mm and
normal_force_N; or presses from `tactlab record`. docs/gradients.md lists the columns. The fit starts from the values of
--sensor, and keeps those that the data can't determine.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tactlab.cli._mesh_option import add_mesh_unit_option, load_object
from tactlab.cli._options import count, positive
from tactlab.cli._sensor_folder import ball_radius, metres, note
from tactlab.errors import TactLabError

if TYPE_CHECKING:
    from tactlab import SensorSpec
    from tactlab.identification.trial import Trial

DEFAULT_OUT = Path("outputs/identify")
WHAT_DETERMINES = {
    "shear_modulus": "It takes measured forces",
    "poisson_ratio": "It takes marker tracks",
    "friction": "It takes a slide long enough to slip",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tactlab identify`."""
    parser.add_argument("file", type=Path, metavar="FILE", help="a CSV file, or a recording's folder or HDF5 file")
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--ball-diameter-mm", type=positive, metavar="D", help="the object is a ball")
    what.add_argument("--mesh", type=Path, metavar="FILE", help="the object, in the frame that the poses refer to")
    add_mesh_unit_option(parser)
    parser.add_argument("--sensor", default="gelsight_mini", metavar="NAME|PATH", help="default: %(default)s")
    parser.add_argument(
        "--start-modulus-mpa", type=positive, metavar="G", help="a shear modulus; default: the sensor's"
    )
    parser.add_argument("--episodes", type=count, default=2, metavar="N", help="of a recording; default: %(default)s")
    parser.add_argument("--cell-mm", type=positive, metavar="C", help="of the gel's mesh; default: to suit the contact")
    parser.add_argument("--out", type=Path, metavar="DIR", help=f"default: {DEFAULT_OUT}, which each run replaces")
    parser.add_argument("--force", action="store_true", help="overwrite the sensor in --out")


def run(args: argparse.Namespace) -> dict[str, Any]:
    """Fit the gel's material, write the sensor folder and a plot, and return the values with their errors."""
    import numpy as np
    from rich.console import Console

    from tactlab import SensorSpec
    from tactlab.calibration.folder import check_destination, sensor_folder
    from tactlab.identification.material_fit import fit
    from tactlab.identification.misfit import BOUNDS, NAMES, Misfit, coordinates_of, parameters
    from tactlab.identification.plot import plot_fit
    from tactlab.identification.replay import Replay
    from tactlab.optics.calibration_file import FILE_NAME, Calibration

    spec, out, overwrite = SensorSpec.load(args.sensor), args.out or DEFAULT_OUT, args.force or args.out is None
    if spec.camera.lenses:
        raise TactLabError(f"--sensor needs a pad with one camera behind it, but {spec.name} has 'lenses'.")
    trials = _read(args, spec)
    check_destination(out, overwrite)
    start = coordinates_of(spec.gel)
    if args.start_modulus_mpa:
        start[0] = np.log(1e6 * args.start_modulus_mpa)
        if not BOUNDS[0][0] <= start[0] <= BOUNDS[1][0]:
            raise TactLabError(f"--start-modulus-mpa must be 0.001 to 300, got {args.start_modulus_mpa:g}.")
    calibration = Calibration.of(spec) if spec.folder and (spec.folder / FILE_NAME).is_file() else None
    cell = _cell_size(args, spec, trials)
    misfit = Misfit([Replay(spec, trial, cell) for trial in trials])
    with Console(stderr=True).status("Simulating the recording") as status:
        found = fit(misfit, start, lambda point, _: status.update(f"Fitting: {_described(*parameters(point))}"))
        before, after = (
            [{kind: values.numpy() for kind, values in replay(*parameters(point)).items()} for replay in misfit.replays]
            for point in (start, found.point)
        )
    values = {name: getattr(spec.gel, name) for name in NAMES}
    values |= {
        name: float(value) for name, value in zip(NAMES, parameters(found.point), strict=True) if name in found.errors
    }
    undetermined = [name for name in NAMES if name not in found.errors]
    for name in undetermined:
        note(f"The data can't determine {name}, so it stays at {values[name]:.4g}. {WHAT_DETERMINES[name]}.")
    modulus, ratio, friction = values.values()
    gel = replace(spec.gel, youngs_modulus=2 * modulus * (1 + ratio), poisson_ratio=ratio, friction=friction)
    with sensor_folder(out, replace(spec, gel=gel), calibration, overwrite) as draft:
        title = _described(modulus, ratio, friction) + (
            f"\nNot determined: {', '.join(undetermined)}" if undetermined else ""
        )
        plot_fit(draft / "identify.png", title, misfit.replays, before, after)

    scales = dict(zip(NAMES, (modulus, 0.5 - ratio, friction), strict=True))
    misses = {
        f"{kind}_error": np.concatenate([readings[kind].ravel() for readings in after]) - measured.numpy()
        for kind, measured in misfit.measured.items()
    }
    return {
        **values,
        "youngs_modulus": gel.youngs_modulus,
        **{f"{name}_error": error * scales[name] for name, error in found.errors.items()},
        "undetermined": undetermined,
        **{name: float(np.sqrt(np.nanmean(miss**2))) for name, miss in misses.items() if np.isfinite(miss).any()},
        "simulations": misfit.simulations,
        "sensor": str(out),
        "picture": str(out / "identify.png"),
    }


def _read(args: argparse.Namespace, spec: "SensorSpec") -> list["Trial"]:
    from tactlab import Shape
    from tactlab.identification.sources import read_csv, read_recording

    shape = None if args.ball_diameter_mm is None else Shape.ball(ball_radius(args.ball_diameter_mm))
    if not args.file.exists():
        raise TactLabError(f"There is no file at {args.file}.")
    if args.mesh:
        shape = Shape(load_object(args.mesh, args.mesh_unit).triangles)
    if args.file.is_dir() or args.file.suffix.lower() in (".hdf5", ".h5"):
        return read_recording(args.file, spec, shape, args.mesh, args.episodes)
    if shape is None:
        raise TactLabError("Say what pressed on the gel, with --ball-diameter-mm or --mesh.")
    return read_csv(args.file, spec, shape)


def _cell_size(args: argparse.Namespace, spec: "SensorSpec", trials: list["Trial"]) -> float:
    from tactlab.identification.mesh_resolution import CELLS_IN_RADIUS, cell_size, contact_radius

    radius = contact_radius(spec, trials)
    if radius == 0:
        raise TactLabError("The object never presses the gel. Poses are in the sensor frame, with z outward.")
    cell = metres(args.cell_mm) or cell_size(spec, radius)
    if radius / CELLS_IN_RADIUS < cell:
        note(
            f"The contact's radius is about {radius * 1e3:.2g} mm, less than {CELLS_IN_RADIUS} cells of the mesh, "
            "so the modulus will come out low. Press deeper, use a larger object, or give a smaller --cell-mm."
        )
    return cell


def _described(shear_modulus: Any, poisson_ratio: Any, friction: Any) -> str:
    return f"shear modulus {shear_modulus / 1e6:.4g} MPa, Poisson's ratio {poisson_ratio:.3f}, friction {friction:.3g}"
