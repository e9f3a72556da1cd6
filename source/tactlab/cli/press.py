"""Press a ball or a mesh into the gel, and write the picture.

The object is centred over the gel and its lowest point is brought down. It then slides along x, and then twists.
Results are in SI units, at the end of the motion.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tactlab.cli._mesh_option import add_mesh_unit_option, load_object
from tactlab.cli._options import add_device_option, add_sensor_options, finite, non_negative, positive, sensor_models
from tactlab.errors import TactLabError

if TYPE_CHECKING:
    import numpy as np

    from tactlab import SensorSpec, Shape, TactileData

FINE_CELLS = 28
"""The number of cells along a GIPC gel's longer side. One press can afford a finer mesh than a robot's many steps."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tactlab press`."""
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("--ball-diameter-mm", type=positive, metavar="D", help="press a ball")
    what.add_argument("--mesh", type=Path, metavar="FILE", help="press a mesh, a CAD file or a USD asset")
    add_mesh_unit_option(parser)
    parser.add_argument("--flip", action="store_true", help="turn the mesh over, so that its top meets the gel")
    parser.add_argument("--depth-mm", type=non_negative, required=True, metavar="X", help="past first touch")
    parser.add_argument("--slide-mm", type=finite, default=0.0, metavar="S", help="along the image's x axis")
    parser.add_argument("--twist-deg", type=finite, default=0.0, metavar="T", help="clockwise in the image")
    parser.add_argument("--friction", type=non_negative, metavar="MU", help="default: the gel's own")
    parser.add_argument(
        "--physics",
        choices=["elastic", "rigid", "gipc"],
        default="rigid",
        help="default: %(default)s. A press by depth is the same on the first two",
    )
    parser.add_argument("--cell-mm", type=positive, metavar="C", help="the size of the cells that the gel is solved on")
    parser.add_argument("--out", type=Path, default=Path("outputs/press"), metavar="DIR", help="default: %(default)s")
    add_device_option(parser, "cpu")
    add_sensor_options(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    """Simulate the press, write its pictures, and return the final force, torque, depth and contact area."""
    import numpy as np

    from tactlab import SensorSpec
    from tactlab.geometry.press_path import press_path

    spec = SensorSpec.load(args.sensor)
    if args.depth_mm > spec.gel.thickness * 1e3:
        raise TactLabError(
            f"A depth of {args.depth_mm:g} mm is beyond the gel's thickness of {spec.gel.thickness * 1e3:g} mm."
        )
    shape = _shape(args)
    args.out.mkdir(parents=True, exist_ok=True)
    path = press_path(spec, shape, args.depth_mm / 1e3, args.slide_mm / 1e3, np.radians(args.twist_deg))
    data = (_press_solid if args.physics == "gipc" else _press_layer)(args, spec, shape, path)
    _write_pictures(data, spec, args.out)
    return {
        "normal_force": float(data.normal_force[0]),
        "shear_force": data.force[0, :2].tolist(),
        "torque": data.torque[0].tolist(),
        "peak_depth": float(data.height.max()),
        "contact_area": float((data.pressure > 0).double().mean() * np.prod(spec.gel.size)),
        "picture": str(args.out / "press.png"),
        "image": str(args.out / "rgb.png"),
    }


def _press_layer(args: argparse.Namespace, spec: "SensorSpec", shape: "Shape", path: "np.ndarray") -> "TactileData":
    from tactlab import TactileRenderer

    models = sensor_models(args)
    models["gel"].cell_size = args.cell_mm and args.cell_mm / 1e3
    renderer = TactileRenderer(spec, device=args.device or "cpu", friction=args.friction, **models)
    renderer.set_bodies([shape])
    for pose in path:
        data = renderer.render_bodies(pose[None, None])
    return data


def _press_solid(args: argparse.Namespace, spec: "SensorSpec", shape: "Shape", path: "np.ndarray") -> "TactileData":
    from rich.console import Console
    from rich.progress import track

    from tactlab import TactileData
    from tactlab.gel.fem.gipc_press import GipcPress
    from tactlab.pipeline import Pipeline

    if args.gel != "elastic":
        raise TactLabError(f"--gel {args.gel} is a model for --physics rigid. GIPC simulates the gel itself.")
    if args.device not in (None, "cpu"):
        raise TactLabError("GIPC's solver runs on the CPU. Leave --device out.")
    cell_size = args.cell_mm / 1e3 if args.cell_mm else max(spec.gel.size) / FINE_CELLS
    press, models, console = GipcPress(spec, shape, args.friction, cell_size), sensor_models(args), Console(stderr=True)
    pipeline = Pipeline(press.batch, models["optics"], models["markers"])
    for pose in track(path, "Pressing", console=console, transient=True, disable=not console.is_terminal):
        state = press.move(pose)
    return TactileData(pipeline, state)


def _shape(args: argparse.Namespace) -> "Shape":
    from tactlab import Shape

    if args.mesh is None:
        return Shape.ball(args.ball_diameter_mm / 2e3)
    triangles = load_object(args.mesh, args.mesh_unit).triangles * ([1, -1, -1] if args.flip else 1)
    low, high = Shape(triangles).bounds
    return Shape(triangles - (low + high) / 2)


def _write_pictures(data: "TactileData", spec: "SensorSpec", folder: Path) -> None:
    from matplotlib.figure import Figure
    from PIL import Image

    from tactlab.ui import plots

    Image.fromarray(data.rgb[0].cpu().numpy()).save(folder / "rgb.png")
    figure = Figure(figsize=(13, 3), layout="constrained")
    image, markers, height, pressure = figure.subplots(1, 4)
    plots.draw_image(image, data)
    plots.draw_markers(markers, data)
    figure.colorbar(plots.draw_height(height, data), shrink=0.8)
    figure.colorbar(plots.draw_pressure(pressure, data, spec), shrink=0.8)
    title = f"{spec.name}: {data.normal_force[0]:.2f} N normal, {data.force[0, :2].norm():.2f} N shear"
    plots.draw_title(figure, title)
    figure.savefig(folder / "press.png", dpi=100)
