"""Wrappers of the other tactile renderers that the benchmarks compare with. Each takes penetration [m], (N, H, W)."""

import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch
from PIL import Image
from torch import Tensor


def _scatter_min(source: Tensor, index: Tensor, dim_size: int, out: Tensor) -> None:
    out.scatter_reduce_(-1, index.expand_as(source), source, "amin")


def taxim_stock() -> Path:
    """Import the `taxim` package, and return the folder of its GelSight Mini calibration."""
    # Its one call into torch_scatter, which has no wheel on PyPI.
    sys.modules.setdefault("torch_scatter", SimpleNamespace(scatter_min=_scatter_min))  # type: ignore[arg-type]
    import taxim

    return taxim.CALIB_GELSIGHT_MINI


@cache
def taxim_package(backend: str) -> Any:
    """Return the `taxim` package's renderer for its GelSight Mini. It takes millimetres, negative into the gel."""
    folder = taxim_stock()
    return sys.modules["taxim"].Taxim(calib_folder=folder, backend=backend, device="cpu")


def taxim_call(backend: str, penetration: Tensor, shadows: bool) -> Callable[[], Any]:
    """Return a function that renders the batch with `taxim`. The input is converted first, so that isn't timed."""
    peer = taxim_package(backend)
    height = peer.convert_height_map(-1e3 * penetration.numpy())
    if backend == "jax":
        return lambda: peer.render_direct(height, with_shadow=shadows).block_until_ready()
    return lambda: peer.render_direct(height, with_shadow=shadows)


def tacsl_call(penetration: Tensor, pixel_size: float) -> Callable[[], Any]:
    """Return a function that renders the batch with Isaac Lab's TacSL renderer, on the `taxim` package's tables."""
    from isaaclab_contrib.sensors.tacsl_sensor.visuotactile_render import GelsightRender
    from isaaclab_contrib.sensors.tacsl_sensor.visuotactile_sensor_cfg import GelSightRenderCfg

    _, rows, columns = penetration.shape
    stock = taxim_stock()
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(stock / "polycalib.npz", folder)
        background = np.load(stock / "dataPack.npz")["f0"][..., ::-1].astype(np.uint8)
        Image.fromarray(background).resize((columns, rows)).save(Path(folder) / "bg.jpg")
        cfg = GelSightRenderCfg(
            base_data_path=str(Path(folder).parent),
            sensor_data_dir_name=Path(folder).name,
            image_height=rows,
            image_width=columns,
            num_bins=125,
            mm_per_pixel=pixel_size * 1e3,
        )
        peer = GelsightRender(cfg, "cpu")
    height = torch.clamp(penetration, min=0)
    return lambda: peer.render(height)
