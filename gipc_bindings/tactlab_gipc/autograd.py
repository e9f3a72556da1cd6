"""`DifferentiableSimulation`: the solver with gradients. This is the only module of the package that needs torch."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import torch
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation
from torch import Tensor
from torch.linalg import cross

from . import _core
from ._adjoint import Step, point_states, pose_variation, variation, varied_pose
from ._core import BodyKind
from ._material import Material
from ._scene import RIGID, Scene, find_body
from ._simulation import Settings, Simulation, StepReport

__all__ = ["DifferentiableSimulation"]

Values = Tensor | ArrayLike
_DEFAULTS = Settings()
_TOLERANCE = 1e-3
"""As a share of the contact distance. The adjoint assumes a converged step, and `Simulation`'s leaves errors of 2%."""


class DifferentiableSimulation:
    """A `Simulation` that takes and returns tensors, through whose steps gradients flow back.

    Methods have the shapes and units of `Simulation`'s, and act on all environments. Results are float64, on the CPU.
    As with any graph in torch, give a tensor again after a backward pass if it was computed from others.
    """

    def __init__(self, scene: Scene, num_envs: int = 1, *, threads: int | None = None, settings: Settings = _DEFAULTS):
        if settings.tolerance is None:
            settings = replace(settings, tolerance=_TOLERANCE * Simulation(scene, settings=settings).contact_distance)
        self.plain = Simulation(scene, num_envs, threads=threads, settings=settings)
        """For what has no gradient, such as `set_drive`, `set_mass` and `release`. Don't step or place through it."""
        self._batch, self._bodies = self.plain._batch, self.plain._bodies
        self._attachments = list(scene._attachments.values())
        self._inputs: dict[tuple[int, str], Tensor] = {}
        self.reset()

    def reset(
        self,
        poses: Mapping[str, Values] = {},
        vertices: Mapping[str, Values] = {},
        velocities: Mapping[str, Values] = {},
        vertex_velocities: Mapping[str, Values] = {},
    ) -> None:
        """Start a new trajectory from the scene's start.

        Each argument maps the names of bodies to starting values, as `Simulation`'s setter of that name takes them.
        """
        self.plain.reset()
        self._inputs = {key: value for key, value in self._inputs.items() if key[1] not in ("target", "wrench")}
        setters = (
            self.plain.set_pose,
            self.plain.set_vertices,
            self.plain.set_velocity,
            self.plain.set_vertex_velocities,
        )
        for setter, given in zip(setters, (poses, vertices, velocities, vertex_velocities), strict=True):
            for body, values in given.items():
                setter(body, _plain(values))
        self._x, self._v, self._forces = point_states(self._batch)
        tets = sum(body.plastic_tets for body in self._bodies.values())
        self._flows = self._x.new_zeros(self.plain.num_envs, tets, 10)
        for body, pose in poses.items():
            self._follow_pose(body, pose)
        for body, values in vertices.items():
            self._follow_vertices(self._x, body, values)
        for body, velocity in velocities.items():
            self._vary(self._v, body, self._rigid_motion(body, self._rows(velocity, 6), self._centre(body)))
        for body, values in vertex_velocities.items():
            self._follow_vertices(self._v, body, values)

    def step(self, dt: float) -> StepReport:
        """Advance by `dt` [s]. Gradients through a step that didn't converge are as inaccurate as its state."""
        self.plain._require_apart(list(range(self.plain.num_envs)))
        tapes = _core.Tapes(self._batch, dt)
        report = self.plain.step(dt)
        tapes.finish(self._batch)
        start = self._x
        self._x, self._forces, self._flows = Step.apply(
            self._batch, tapes, list(self._inputs), start, self._v, self._flows, *self._inputs.values()
        )
        self._v = (self._x - start) / dt
        return report

    def set_target(self, body: str, pose: Values) -> None:
        """Set a kinematic body's pose after the next step, or the goal of a dynamic one's drive; shape (N, 7)."""
        self.plain.set_target(body, _plain(pose))
        self._follow(body, "target", pose_variation(self._rows(pose, 7)), 6)

    def set_wrench(self, body: str, wrench: Values) -> None:
        """Apply an external force [N] and torque [N m] to a dynamic body; shape (N, 6)."""
        self.plain.set_wrench(body, _plain(wrench))
        self._follow(body, "wrench", wrench, 6)

    def set_material(self, body: str, material: Material) -> None:
        """Change a soft body's material. Any field of the material may be a tensor."""
        self.plain.set_material(body, Material(*map(_plain, vars(material).values())))
        for name, values in vars(material).items():
            self._follow(body, name, values)

    def set_friction(self, body: str, friction: Values, dynamic_friction: Values | None = None) -> None:
        """Set a body's static friction coefficient, and its dynamic one if that differs; shape (N,)."""
        self.plain.set_friction(body, _plain(friction), _plain(dynamic_friction))
        self._follow(body, "friction", friction)
        self._follow(body, "dynamic_friction", friction if dynamic_friction is None else dynamic_friction)

    def set_joint_drive(self, body: str, stiffness: Values, damping: Values = 0.0, target: Values = 0.0) -> None:
        """Replace the spring and the damper of the joint that a body hangs on; shape (N,)."""
        self.plain.set_joint_drive(body, _plain(stiffness), _plain(damping), _plain(target))
        for name, values in [("stiffness", stiffness), ("damping", damping), ("target", target)]:
            self._follow(body, f"joint_{name}", values)

    def joint_position(self, body: str) -> Tensor:
        """Return the angle [rad] or the travel [m] of the joint that a body hangs on; shape (N,)."""
        position, joint = torch.from_numpy(self.plain.joint_position(body)), self.plain._joint(body)
        child, parent = self.pose(body), self.pose(joint.parent)
        start, now = (Rotation.from_quat(pose[..., 3:]) for pose in (self._bodies[joint.parent].pose, _plain(parent)))
        axis, carried = torch.from_numpy((now * start.inv()).apply(joint.axis)), pose_variation(parent)
        shift, turn = (pose_variation(child) - carried).split(3, dim=1)
        change = shift - cross(carried[:, 3:], (child - parent).detach()[:, :3]) if joint.slides else turn
        return position + (axis * change).sum(1)

    def vertices(self, body: str) -> Tensor:
        """Return the positions of a body's vertices in the world [m]; shape (N, V, 3)."""
        return self._x[:, self._points(body)]

    def vertex_velocities(self, body: str) -> Tensor:
        """Return the velocities of a body's vertices [m/s]; shape (N, V, 3)."""
        return self._v[:, self._points(body)]

    def pose(self, body: str) -> Tensor:
        """Return a rigid body's position [m] and xyzw quaternion; shape (N, 7)."""
        find_body(self._bodies, body, RIGID)
        pose, (centre, axes) = torch.from_numpy(self.plain.pose(body)), self._x[:, self._nodes(body)].split([1, 3], 1)
        turn = cross(axes.detach(), variation(axes)).sum(1) * 1.5 / axes.detach().square().sum((1, 2))[:, None]
        centre = centre[:, 0]
        return varied_pose(pose, variation(centre) + cross(turn, pose[:, :3] - centre.detach()), turn)

    def contact_forces(self, body: str) -> Tensor:
        """Return the contact force [N] on each vertex, with friction, from all other bodies; shape (N, V, 3)."""
        return self._forces[:, self._points(body)]

    def contact_wrench(self, body: str) -> Tensor:
        """Return the total contact force [N] and torque [N m] on a body, from all other bodies; shape (N, 6)."""
        forces = self.contact_forces(body)
        return torch.cat([forces, cross(self.vertices(body) - self._centre(body), forces)], dim=2).sum(1)

    def _points(self, body: str) -> slice:
        found = find_body(self._bodies, body)
        first = _core.layout(self._batch, found.index)[0]
        return slice(first, first + found.vertex_count)

    def _nodes(self, body: str) -> slice:
        """The points that stand for a rigid body's centre and its three axes."""
        node = _core.layout(self._batch, self._bodies[body].index)[1]
        return slice(node, node + 4)

    def _centre(self, body: str) -> Tensor:
        """Return a body's centre of mass [m], shape (N, 1, 3)."""
        volumes = torch.from_numpy(_core.layout(self._batch, self._bodies[body].index)[2])
        if len(volumes):
            return (volumes / volumes.sum())[None] @ self.vertices(body)
        return self._x[:, self._nodes(body)][:, :1]

    def _rows(self, values: Values, *shape: int) -> Tensor:
        return torch.as_tensor(values, dtype=torch.float64, device="cpu").expand(self.plain.num_envs, *shape)

    def _follow(self, body: str, quantity: str, values: Values, *shape: int) -> None:
        key = self._bodies[body].index, quantity
        self._inputs.pop(key, None)
        if _needs_gradient(values):
            self._inputs[key] = self._rows(values, *shape)

    def _follow_pose(self, body: str, pose: Values) -> None:
        kind, twist = self._bodies[body].core.kind, pose_variation(self._rows(pose, 7))
        if kind == BodyKind.fixed and twist.requires_grad:
            raise ValueError(f"{body!r} is static, so its pose has no gradient; make it kinematic")
        carriers = {attachment.soft: attachment.parent for attachment in reversed(self._attachments)}
        origin = self._rows(pose, 7)[:, None, :3].detach()
        for moved in [body, *(soft for soft, parent in carriers.items() if parent == body)]:
            self._vary(self._x, moved, self._rigid_motion(moved, twist, origin))
        if kind != BodyKind.soft:
            self._follow(body, "target", twist, 6)

    def _follow_vertices(self, state: Tensor, body: str, values: Values) -> None:
        points = self._points(body)
        free = torch.ones(points.stop - points.start, 1, dtype=torch.bool)
        for attachment in self._attachments:
            if attachment.soft == body:
                free[attachment.vertices] = False
        change = variation(self._rows(values, len(free), 3))
        state[:, points] = torch.where(free, state[:, points].detach() + change, state[:, points])

    def _rigid_motion(self, body: str, twist: Tensor, pivot: Tensor) -> Tensor:
        """How a twist about a pivot moves a body's vertices, and then a rigid one's nodes; shape (N, V or V + 4, 3)."""
        shift, turn = twist[:, None].split(3, dim=2)
        if self._bodies[body].core.kind == BodyKind.soft:
            return shift + cross(turn, self.vertices(body) - pivot)
        centre, axes = self._x[:, self._nodes(body)].split([1, 3], 1)
        return torch.cat(
            [shift + cross(turn, torch.cat([self.vertices(body), centre], 1) - pivot), cross(turn, axes.clone())], 1
        )

    def _vary(self, state: Tensor, body: str, motion: Tensor) -> None:
        """Give a body's points the gradient of a `_rigid_motion`, in place of any that they had."""
        points = torch.arange(state.shape[1])
        rows = torch.cat([points[self._points(body)], points[self._nodes(body)]])[: motion.shape[1]]
        state[:, rows] = state[:, rows].detach() + variation(motion)


def _needs_gradient(values: object) -> bool:
    return isinstance(values, Tensor) and values.requires_grad


def _plain(values: Any) -> Any:
    return values.detach().cpu().numpy() if isinstance(values, Tensor) else values
