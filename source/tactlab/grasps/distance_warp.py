"""The signed distance from points to a triangle mesh, in Warp. `DistanceField` tabulates it."""

import numpy as np
import warp as wp

from tactlab.backends.warp_runtime import start_warp

start_warp()
wp.set_module_options({"enable_backward": False})


def signed_distances(triangles: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the distance [m] of points, shape (P, 3), from triangles, shape (T, 3, 3); negative inside.

    Inside is told by the winding number, so the mesh may have holes. Its triangles must face outwards.
    """
    with wp.ScopedDevice("cpu"):
        corners = wp.array(triangles.reshape(-1, 3), wp.vec3)
        mesh = wp.Mesh(corners, wp.array(np.arange(len(corners)), wp.int32), support_winding_number=True)
        distances = wp.empty(len(points), float)
        wp.launch(_measure, len(points), [mesh.id, wp.array(points, wp.vec3), distances])
        return distances.numpy().copy()


@wp.kernel
def _measure(mesh: wp.uint64, points: wp.array[wp.vec3], distances: wp.array[float]) -> None:
    point = points[wp.tid()]
    found = wp.mesh_query_point_sign_winding_number(mesh, point, 1.0e6)
    distances[wp.tid()] = found.sign * wp.length(wp.mesh_eval_position(mesh, found.face, found.u, found.v) - point)
