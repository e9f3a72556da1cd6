"""Argument types and options that several commands share."""

import argparse
import math
from typing import Any

MAX_COUNT = 10**7


def finite(text: str) -> float:
    """Parse an argument as a finite number."""
    try:
        number = float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a number") from None
    if not math.isfinite(number):
        raise argparse.ArgumentTypeError(f"must be finite, not NaN or infinity, got {text}")
    return number


def non_negative(text: str) -> float:
    """Parse an argument as a finite number of at least zero."""
    if (number := finite(text)) < 0:
        raise argparse.ArgumentTypeError(f"must not be negative, got {text}")
    return number


def positive(text: str) -> float:
    """Parse an argument as a finite number above zero."""
    if (number := finite(text)) <= 0:
        raise argparse.ArgumentTypeError(f"must be positive, got {text}")
    return number


def count(text: str) -> int:
    """Parse an argument as a whole number of at least one, up to `MAX_COUNT`."""
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1, got {text}")
    if int(text) > MAX_COUNT:
        raise argparse.ArgumentTypeError(f"can be up to {MAX_COUNT:,}, got {text}")
    return int(text)


def seed(text: str) -> int:
    """Parse an argument as a random seed, from 0 to 2³¹ - 1."""
    if not text.isdecimal() or int(text) >= 2**31:
        raise argparse.ArgumentTypeError(f"must be a whole number from 0 to 2^31 - 1, got {text}")
    return int(text)


def add_preset_option(parser: argparse.ArgumentParser) -> None:
    """Declare `--preset`, which may be given several times."""
    parser.add_argument(
        "--preset",
        choices=["force", "rgb", "hidden"],
        action="append",
        default=[],
        help="one that the policy was trained with; hidden also selects the shipped policies of that preset",
    )


def add_physics_option(parser: argparse.ArgumentParser, default: str = "what the policy was trained on") -> None:
    """Add `--physics` to a command that runs in Isaac Lab. `tactlab_tasks.launch` checks the name later.

    Without the option the value is None, and the command chooses. `default` says how, in the help.
    """
    parser.add_argument("--physics", metavar="NAME", help=f"what simulates the gel; default: {default}")


def add_device_option(parser: argparse.ArgumentParser, default: str = "the first GPU if there is one") -> None:
    """Add `--device`. Without it the value is None, and the command chooses. `default` says how, in the help."""
    parser.add_argument("--device", metavar="NAME", help=f"cpu, cuda or cuda:N; default: {default}")


def add_sensor_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that choose a sensor and its gel, optics and marker models."""
    group = parser.add_argument_group("sensor")
    group.add_argument("--sensor", default="gelsight_mini", metavar="NAME|PATH", help="a preset or a sensor folder")
    group.add_argument("--gel", choices=["elastic", "pyramid"], default="elastic", help="default: %(default)s")
    group.add_argument(
        "--optics",
        choices=["auto", "taxim", "mlp", "lights"],
        default="auto",
        help="default: taxim, or lights without a calibration",
    )
    group.add_argument("--markers", choices=["surface", "fots"], default="surface", help="default: %(default)s")
    group.add_argument("--draw-markers", action="store_true", help="draw the dots into the image")
    group.add_argument("--shadows", action="store_true", help="cast shadows")


def sensor_models(args: argparse.Namespace) -> dict[str, Any]:
    """Return the `gel`, `optics` and `markers` configs that the options of `add_sensor_options` choose."""
    from tactlab import (
        AutoOpticsCfg,
        ElasticLayerCfg,
        FotsCfg,
        LightsCfg,
        MlpOpticsCfg,
        PyramidCfg,
        SurfaceMarkersCfg,
        TaximCfg,
    )

    optics = {"auto": AutoOpticsCfg, "taxim": TaximCfg, "mlp": MlpOpticsCfg, "lights": LightsCfg}[args.optics]
    return {
        "gel": {"elastic": ElasticLayerCfg, "pyramid": PyramidCfg}[args.gel](),
        "optics": optics(shadows=True) if args.shadows else optics(),
        "markers": {"surface": SurfaceMarkersCfg, "fots": FotsCfg}[args.markers](draw=args.draw_markers or None),
    }


def add_server_options(parser: argparse.ArgumentParser) -> None:
    """Add `--host` and `--port` to a command that serves a page to the browser."""
    group = parser.add_argument_group("browser")
    group.add_argument("--host", help="listen here; default: 127.0.0.1, so that only this machine can connect")
    group.add_argument("--port", type=int, metavar="N", help="default: the first free one from 8080")
