"""The 3D view of the attach page: the robot, its sensors, their attached vertices and a handle to drag."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import viser
from pxr import Gf, Usd

from tactlab.ui.browser import add_geometry, look_at, move
from tactlab.usd.attachments import Attachment, vertices_in
from tactlab.usd.equip import Mounted
from tactlab.usd.prims import Pose
from tactlab.usd.surfaces import collider_prims, own_prims, visible_prims, world_matrix

CHOSEN, ATTACHED, FREE = (255, 170, 60), (230, 0, 0), (40, 110, 220)
SEE_THROUGH = 0.25


class AttachScene:
    """Draws a robot and its sensors in the browser, and reports clicks and drags.

    `on_pick` gets the name of a link that is clicked, and `on_drop` a dragged sensor's pose in its link's frame.
    """

    def __init__(
        self,
        server: viser.ViserServer,
        links: Mapping[str, Usd.Prim],
        on_pick: Callable[[str], None],
        on_drop: Callable[[Pose], None],
    ) -> None:
        self._server, self._on_pick, self._on_drop = server, on_pick, on_drop
        self._names = {link: name for name, link in links.items()}
        self._meshes: list[tuple[str, viser.MeshHandle, tuple]] = []
        self._nodes: list[viser.SceneNodeHandle] = []
        for name, link in links.items():
            prims = own_prims(link)[0]
            shown = visible_prims(prims) or collider_prims(prims)
            self._frame(f"/links/{name}", Pose.of(world_matrix(link)))
            meshes = add_geometry(server, f"/shapes/{name}", shown, Gf.Matrix4d(1))
            self._meshes += [(name, mesh, mesh.color) for mesh in self._clickable(name, meshes)]
        points = np.concatenate([np.zeros((0, 3)), *(mesh.vertices for _, mesh, _ in self._meshes)])
        low, high = (points.min(0), points.max(0)) if len(points) else np.zeros((2, 3))
        self._radius = max(float(np.linalg.norm(high - low)) / 2, 0.05)
        look_at(server, (low + high) / 2, self._radius)

    def draw(
        self, link: str, chosen: Mounted | None, sensors: Sequence[Mounted], gels: Mapping[Usd.Prim, Attachment]
    ) -> None:
        """Redraw the sensors and gels, with `link` highlighted and a drag handle on the `chosen` sensor."""
        for name, mesh, colour in self._meshes:
            mesh.color = CHOSEN if name == link else colour
            mesh.opacity = SEE_THROUGH if name == link and gels else None
        for node in self._nodes:
            node.remove()
        self._nodes = []
        for sensor in sensors:
            owner = self._names[sensor.link]
            path = f"/links/{owner}/{sensor.name}"
            self._nodes.append(self._handle(path, sensor.pose) if sensor == chosen else self._frame(path, sensor.pose))
            own = {gel: held for gel, held in gels.items() if gel.GetPath().HasPrefix(sensor.prim.GetPath())}
            prims = visible_prims(list(Usd.PrimRange(sensor.prim)))
            meshes = add_geometry(self._server, path, prims, world_matrix(sensor.prim), SEE_THROUGH if own else None)
            if sensor != chosen:
                self._clickable(owner, meshes)
            for gel, held in own.items():
                self._vertices(f"{path}/vertices", vertices_in(gel, sensor.prim), held)
            gels = {gel: held for gel, held in gels.items() if gel not in own}
        for index, (gel, held) in enumerate(gels.items()):
            self._nodes.append(self._vertices(f"/placed gel {index}", vertices_in(gel), held))

    def _frame(self, path: str, pose: Pose) -> viser.FrameHandle:
        frame = self._server.scene.add_frame(path, show_axes=False)
        move(frame, [*pose.position, *pose.rotation])
        return frame

    def _handle(self, path: str, pose: Pose) -> viser.TransformControlsHandle:
        handle = self._server.scene.add_transform_controls(path, scale=self._radius / 4, depth_test=False)
        move(handle, [*pose.position, *pose.rotation])
        handle.on_drag_end(lambda _: self._on_drop(Pose(tuple(handle.position), tuple(np.roll(handle.wxyz, -1)))))
        return handle

    def _clickable(self, link: str, meshes: list[viser.MeshHandle]) -> list[viser.MeshHandle]:
        for mesh in meshes:
            mesh.on_click(lambda _: self._on_pick(link))
        return meshes

    def _vertices(self, path: str, points: np.ndarray, held: Attachment) -> viser.FrameHandle:
        """The free ones are specks, or they would hide the attached ones behind them."""
        frame, size = self._frame(path, Pose()), float(np.ptp(points, axis=0).max())
        add = partial(self._server.scene.add_point_cloud, point_shape="circle", precision="float32")
        add(f"{path}/attached", points[held.vertices], ATTACHED, point_size=size / 30)
        add(f"{path}/free", np.delete(points, held.vertices, axis=0), FREE, point_size=size / 150)
        return frame
