"""The web server (viser) and the drawing helpers that the attach page and the live page share."""

import os
import socket
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from io import StringIO

import numpy as np
import viser
from pxr import Gf, Usd

from tactlab.errors import TactLabError
from tactlab.usd.surfaces import colour_of, triangles_of

LOOPBACK = "127.0.0.1"


def start_server(title: str, host: str | None = None, port: int | None = None) -> viser.ViserServer:
    """Serve an empty page. Without a host and a port, `TACTLAB_HOST` and `TACTLAB_PORT` count, then the defaults."""
    host = host or os.environ.get("TACTLAB_HOST") or LOOPBACK
    wanted = (os.environ.get("TACTLAB_PORT") or None) if port is None else port
    try:  # viser would move to another port in silence, and wait for ever on a host that isn't this machine's.
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, int(wanted or 0)), family=family).close()
    except (OSError, OverflowError, ValueError) as error:
        raise TactLabError(f"Can't listen on {host}, port {wanted}: {error}.") from None
    with redirect_stdout(StringIO()):  # Its banner.
        server = viser.ViserServer(host, 8080 if wanted is None else int(wanted), label=title, verbose=False)
    # The share button would open a tunnel through a public server.
    server.gui.configure_theme(control_layout="fixed", control_width="large", show_logo=False, show_share_button=False)
    # Shadows and an environment map are slow without a GPU.
    server.scene.configure_default_lights(cast_shadow=False)
    server.scene.configure_environment_map(None)
    server.scene.add_light_ambient("/light", intensity=1.3)
    print(
        f"{title}: open http://{f'[{host}]' if ':' in host else host}:{server.get_port()}", file=sys.stderr, flush=True
    )
    return server


def add_geometry(
    server: viser.ViserServer, name: str, prims: Sequence[Usd.Prim], frame: Gf.Matrix4d, opacity: float | None = None
) -> list[viser.MeshHandle]:
    """Draw the prims under the node `name`, which stands for the frame with this world matrix. One mesh a colour."""
    groups: dict[tuple, list[Usd.Prim]] = {}
    for prim in prims:
        groups.setdefault(srgb_of(prim), []).append(prim)
    meshes = []
    for index, (colour, group) in enumerate(groups.items()):
        corners = triangles_of(group, frame).reshape(-1, 3).astype(np.float32)
        vertices, faces = np.unique(corners, axis=0, return_inverse=True)
        style = {"color": colour, "opacity": opacity, "flat_shading": True, "side": "double"}
        meshes.append(server.scene.add_mesh_simple(f"{name}/{index}", vertices, faces.reshape(-1, 3), **style))  # type: ignore[arg-type]
    return meshes


def srgb_of(prim: Usd.Prim) -> tuple[int, int, int]:
    """Return a prim's colour as viser takes it: sRGB from 0 to 255, where USD's is linear."""
    red, green, blue = (255 * colour_of(prim).clip(0, 1) ** (1 / 2.2)).astype(int).tolist()
    return red, green, blue


def move(node: viser.SceneNodeHandle, pose: Sequence[float] | np.ndarray) -> None:
    """Move a node of the page's scene to a position [m] and an xyzw quaternion."""
    node.position, node.wxyz = np.array(pose[:3]), np.roll(pose[3:], 1)


def look_at(server: viser.ViserServer, centre: np.ndarray, radius: float) -> None:
    """Aim the camera of each page that opens from now on, so that it shows the sphere of this centre and radius."""
    camera = server.initial_camera
    camera.look_at, camera.position = centre, centre + radius * np.array([2.1, -1.5, 1.1])
    camera.fov, camera.near = np.radians(45), radius / 100
