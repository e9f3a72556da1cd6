"""`Simulation`, which steps many independent copies of a `Scene` together, and its settings and results."""

import os
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks as checks
from . import _core
from ._checks import Floats, Ints
from ._core import BodyKind
from ._joints import Joint, ancestors, checked_drive
from ._material import Material, material_rows
from ._scene import Body, Scene, find_body

Envs = ArrayLike | None
_SOFT, _DYNAMIC = [BodyKind.soft], [BodyKind.dynamic]
_COMBINE_MODES = ("average", "min", "multiply", "max")


class IntersectionError(ValueError):
    """Raised by `Simulation.step` when bodies were placed touching or inside each other."""


@dataclass(frozen=True)
class Settings:
    """The solver's contact parameters and tolerances. A field left as None is derived from the scene."""

    contact_distance: float | None = None
    """Bodies repel each other within this gap [m]."""
    barrier_stiffness: float | None = None
    """κ in the barrier -κ (d² - d̂²)² ln(d² / d̂²) of each pair [J/m⁴]."""
    tolerance: float | None = None
    """Newton stops once no unknown moves further than this [m], and the contact forces have settled."""
    stick_speed: float = 2e-5
    """Friction is static below this speed [m/s], which bounds how fast a held object creeps."""
    max_iterations: int = 200
    """The most Newton iterations in one step. A step that needs more is reported as not converged."""


class StepReport(NamedTuple):
    """How the solve of one step went in each environment. `Simulation.step` returns it."""

    converged: NDArray[np.bool_]
    """Shape (N,). Where False, the state is free of intersections but inaccurate: reset that environment."""
    iterations: Ints
    """How many Newton iterations the step took, shape (N,)."""


@dataclass(frozen=True)
class Snapshot:
    """The saved state of some environments, for `Simulation.restore`. It has no public fields."""

    _owner: object = field(repr=False)
    _envs: list[int]
    _states: list[_core.State] = field(repr=False)


class Simulation:
    """Simulates copies of a scene (environments), each with its own state and properties.

    `envs` picks N environments by index or by a boolean mask; the default is all. Arrays have a row for each, and a
    setter also takes one row for all. Vectors are in world axes. A velocity is linear then angular, a wrench is force
    then torque, and both refer to the body's centre of mass.

    Args:
        scene: Later changes to it have no effect.
        num_envs: How many copies.
        threads: How many environments are stepped at once. The default is one for each processor.
    """

    def __init__(self, scene: Scene, num_envs: int = 1, *, threads: int | None = None, settings: Settings = Settings()):
        self._num_envs = checks.positive_integer(num_envs, "num_envs")
        self._bodies = dict(scene._bodies)
        self._attachments = list(scene._attachments)
        self._identity = object()
        attachments = [
            _core.Attachment(self._bodies[a.soft].index, self._bodies[a.parent].index, a.vertices.tolist())
            for a in scene._attachments.values()
        ]
        self._joints = dict(sorted(scene._joints.items(), key=lambda item: len(ancestors(scene._joints, item[0]))))
        joints = [
            _core.Joint(self._bodies[child].index, self._bodies[j.parent].index, j.slides, *j.limits, j.anchor, j.axis)
            for child, j in self._joints.items()
        ]
        self._batch = _core.Batch(
            [body.core for body in self._bodies.values()],
            attachments,
            joints,
            scene._colliding(),
            _core_settings(settings),
            self._num_envs,
            _processors() if threads is None else checks.positive_integer(threads, "threads"),
        )
        for child, joint in self._joints.items():
            self.set_joint_drive(child, *joint.drive.T)

    @property
    def num_envs(self) -> int:
        """How many environments there are."""
        return self._num_envs

    @property
    def contact_distance(self) -> float:
        """The gap within which bodies repel each other [m]."""
        return self._batch.settings.contact_distance

    # Time

    def step(self, dt: float, envs: Envs = None) -> StepReport:
        """Advance by `dt` [s], which may differ from step to step. Ctrl-C undoes the step.

        Raises:
            IntersectionError: Bodies were placed intersecting. No environment has been stepped.
        """
        chosen, dt = self._select(envs), checks.positive_number(dt, "dt")
        self._require_apart(chosen)
        converged, iterations = self._batch.step(chosen, dt)
        return StepReport(np.array(converged, dtype=bool), np.array(iterations, dtype=np.int64))

    def reset(self, envs: Envs = None) -> None:
        """Return to the scene's start: at rest, attached and unloaded. Materials, friction, masses and drives stay."""
        for env in self._select(envs):
            self._batch.reset(env)

    def save(self, envs: Envs = None) -> Snapshot:
        """Copy the environments' state, which is all that `reset` would clear, for `restore`."""
        chosen = self._select(envs)
        return Snapshot(self._identity, chosen, [self._batch.save(env) for env in chosen])

    def restore(self, snapshot: Snapshot, envs: Envs = None) -> None:
        """Put saved environments back where they came from, or into `envs`. A single one may fill many."""
        if not isinstance(snapshot, Snapshot) or snapshot._owner is not self._identity:
            raise ValueError("the snapshot must come from this simulation's save()")
        chosen = snapshot._envs if envs is None else self._select(envs)
        states = snapshot._states * len(chosen) if len(snapshot._states) == 1 else snapshot._states
        if len(states) != len(chosen):
            raise ValueError(f"the snapshot holds {len(states)} environments, not {len(chosen)}")
        for env, state in zip(chosen, states, strict=True):
            self._batch.restore(env, state)

    # Placing. These teleport, so the next step first checks for intersections.

    def set_pose(self, body: str, pose: ArrayLike, envs: Envs = None) -> None:
        """Place a body; shape (N, 7). A soft body takes its first shape, with no dents.

        A rigid body takes along its target, and each soft body whose first attachment is to it.
        """
        self._write(self._batch.set_pose, body, "pose", pose, (7,), envs, refine=checks.unit_poses)

    def set_vertices(self, body: str, vertices: ArrayLike, envs: Envs = None) -> None:
        """Place a soft body's unattached vertices [m]; shape (N, V, 3)."""
        self._write(self._batch.set_vertices, body, "vertices", vertices, self._vertex_shape(body), envs, _SOFT)

    def set_plastic_state(self, body: str, state: ArrayLike, envs: Envs = None) -> None:
        """Give a soft body the dents that `plastic_state` read; shape (N, T, 10)."""
        chosen, found, what = self._select(envs), self._plastic(body), f"the plastic state of {body!r}"
        rows = checks.rows(state, what, len(chosen), (found.plastic_tets, 10))
        metrics = checks.semidefinite(rows[..., :9].reshape(*rows.shape[:2], 3, 3), what, definite=True)
        metrics /= np.cbrt(np.linalg.det(metrics))[..., None, None]
        strains = checks.positive(rows[..., 9:], what, or_zero=True)
        self._batch.set_plastic_state(chosen, found.index, np.dstack([metrics.reshape(*rows.shape[:2], 9), strains]))

    def intersecting(self, body: str | None = None, other: str | None = None, envs: Envs = None) -> NDArray[np.bool_]:
        """Find the environments in which bodies intersect, so that `step` would refuse to start; shape (N,).

        With `body`, only its intersections count, and with `other` too, only those between the two.
        """
        chosen = self._select(envs)
        wanted = [find_body(self._bodies, name).index for name in (body, other) if name is not None]
        found = np.zeros(len(chosen), dtype=bool)
        for row, *pair in self._batch.verify(chosen):
            found[row] |= sorted(pair) == sorted(wanted) if len(wanted) == 2 else set(wanted) <= set(pair)
        return found

    # Driving. Targets and wrenches hold until they are set again.

    def set_target(self, body: str, pose: ArrayLike, envs: Envs = None) -> None:
        """Set a kinematic body's pose after the next step, or the goal of a dynamic one's drive; shape (N, 7)."""
        kinds = [BodyKind.kinematic, BodyKind.dynamic]
        self._write(self._batch.set_target, body, "target", pose, (7,), envs, kinds, checks.unit_poses)

    def set_drive(self, body: str, stiffness: ArrayLike, envs: Envs = None) -> None:
        """Tie a dynamic body to its target by an implicit spring; shape (N, 6, 6), and zero at first.

        The wrench is -stiffness @ (the centre's offset [m], the turn's axis times the sine of its angle).
        """
        self._write(self._batch.set_drive, body, "drive", stiffness, (6, 6), envs, _DYNAMIC, checks.semidefinite)

    def set_wrench(self, body: str, wrench: ArrayLike, envs: Envs = None) -> None:
        """Apply an external force [N] and torque [N m] to a dynamic body; shape (N, 6)."""
        self._write(self._batch.set_load, body, "wrench", wrench, (6,), envs, _DYNAMIC)

    def set_velocity(self, body: str, velocity: ArrayLike, envs: Envs = None) -> None:
        """Set a dynamic or soft body moving as a whole [m/s], [rad/s]; shape (N, 6)."""
        self._write(self._batch.set_velocity, body, "velocity", velocity, (6,), envs, _DYNAMIC + _SOFT)

    def set_vertex_velocities(self, body: str, velocities: ArrayLike, envs: Envs = None) -> None:
        """Set the velocities of a soft body's unattached vertices [m/s]; shape (N, V, 3)."""
        shape = self._vertex_shape(body)
        self._write(self._batch.set_vertex_velocities, body, "velocities", velocities, shape, envs, _SOFT)

    def set_joint_drive(
        self, body: str, stiffness: ArrayLike, damping: ArrayLike = 0.0, target: ArrayLike = 0.0, envs: Envs = None
    ) -> None:
        """Replace the spring and the damper of the joint that a body hangs on; shape (N,). They outlast a reset."""
        self._joint(body)
        chosen = self._select(envs)
        drive = checked_drive(stiffness, damping, target, body, len(chosen))
        self._batch.set_joint_drive(chosen, self._bodies[body].index, drive)

    def release(self, attachment: str, envs: Envs = None) -> None:
        """Let an attachment go, until the next reset."""
        index = self._attachment(attachment)
        for env in self._select(envs):
            self._batch.release(env, index)

    # Properties

    def set_material(self, body: str, material: Material, envs: Envs = None) -> None:
        """Change a soft body's material. Each field is a number, or has shape (N,)."""
        chosen, found = self._select(envs), find_body(self._bodies, body, _SOFT)
        if bool(found.plastic_tets) == (material.yield_stress is None):
            had = "a yield stress, and must keep one" if found.plastic_tets else "no yield stress, and can't gain one"
            raise ValueError(f"{body!r} was added to the scene with {had}")
        self._batch.set_material(chosen, found.index, material_rows(material, body, len(chosen)))

    def set_friction(
        self, body: str, friction: ArrayLike, dynamic_friction: ArrayLike | None = None, envs: Envs = None
    ) -> None:
        """Set a body's static friction coefficient, and its dynamic one if that differs; shape (N,)."""
        chosen, index = self._select(envs), find_body(self._bodies, body).index
        self._batch.set_friction(chosen, index, checks.friction(friction, dynamic_friction, body, len(chosen)))

    def set_friction_combine_mode(self, body: str, mode: str, envs: Envs = None) -> None:
        """Choose how a body's friction coefficients combine with another's: "average", "min", "multiply" or "max".

        The default is "average". As in PhysX, a pair uses whichever of its two modes comes later in that list.
        """
        if mode not in _COMBINE_MODES:
            raise ValueError(f"the friction combine mode of {body!r} must be one of {_COMBINE_MODES}, not {mode!r}")
        chosen, index = self._select(envs), find_body(self._bodies, body).index
        self._batch.set_friction_combine_mode(
            chosen, index, np.full((len(chosen), 1), _COMBINE_MODES.index(mode), float)
        )

    def set_mass(self, body: str, mass: ArrayLike, inertia: ArrayLike | None = None, envs: Envs = None) -> None:
        """Set a dynamic body's mass [kg], shape (N,), and its inertia [kg m²], shape (N, 3, 3).

        The default inertia is the scene's, scaled to the new mass.
        """
        chosen, found = self._select(envs), find_body(self._bodies, body, _DYNAMIC)
        what = f"the mass of {body!r}"
        masses = checks.positive(checks.rows(mass, what, len(chosen)), what)
        if inertia is None:
            tensors = masses[:, None, None] * np.asarray(found.unit_inertia)
        else:
            what = f"the inertia of {body!r}"
            tensors = checks.semidefinite(checks.rows(inertia, what, len(chosen), (3, 3)), what, definite=True)
        self._batch.set_mass(chosen, found.index, np.column_stack([masses, tensors.reshape(-1, 9)]))

    # Reading. Forces are those at the end of the last step.

    def pose(self, body: str, envs: Envs = None) -> Floats:
        """Return a body's position [m] and xyzw quaternion; shape (N, 7). A soft body's is the best rigid fit."""
        return self._read(self._batch.pose, body, envs)

    def velocity(self, body: str, envs: Envs = None) -> Floats:
        """Return a body's linear [m/s] and angular [rad/s] velocity; shape (N, 6).

        A soft body's is that of the rigid motion with the same momentum.
        """
        return self._read(self._batch.velocity, body, envs)

    def vertices(self, body: str, envs: Envs = None) -> Floats:
        """Return the positions of a body's vertices in the world [m]; shape (N, V, 3)."""
        return self._read(self._batch.vertices, body, envs)

    def vertex_velocities(self, body: str, envs: Envs = None) -> Floats:
        """Return the velocities of a body's vertices [m/s]; shape (N, V, 3)."""
        return self._read(self._batch.vertex_velocities, body, envs)

    def joint_position(self, body: str, envs: Envs = None) -> Floats:
        """Return the angle [rad], with its whole turns, or the travel [m] of the joint that a body hangs on; (N,)."""
        self._joint(body)
        return self._batch.joint_position(self._select(envs), list(self._joints).index(body))[:, 0]

    def plastic_state(self, body: str, envs: Envs = None) -> Floats:
        """Return what each tetrahedron of a body with a yield stress remembers; shape (N, T, 10).

        Nine numbers are (FₚᵀFₚ)⁻¹ of its plastic deformation Fₚ. The last is its plastic strain, summed over time.
        """
        return self._batch.plastic_state(self._select(envs), self._plastic(body).index)

    def contact_forces(self, body: str, other: str | None = None, envs: Envs = None) -> Floats:
        """Return the contact force [N] on each vertex, with friction, from all bodies or `other`; shape (N, V, 3)."""
        return self._read(self._batch.contact_forces, body, envs, other)

    def friction_forces(self, body: str, other: str | None = None, envs: Envs = None) -> Floats:
        """Return the size of the friction force on each vertex, and Coulomb's limit on it [N]; shape (N, V, 2).

        The two are equal where the vertex slides. They count all bodies, or only `other`.
        """
        return self._read(self._batch.friction_forces, body, envs, other)[..., :2]

    def contact_wrench(self, body: str, other: str | None = None, envs: Envs = None) -> Floats:
        """Return the total contact force [N] and torque [N m] on a body, from all or `other`; shape (N, 6)."""
        return self._read(self._batch.contact_wrench, body, envs, other)

    def reaction(self, attachment: str, envs: Envs = None) -> Floats:
        """Return the force [N] and torque [N m] that an attachment passes to its rigid parent; shape (N, 6).

        They include the soft body's weight and inertia.
        """
        return self._batch.reaction(self._select(envs), self._attachment(attachment))

    def _require_apart(self, chosen: list[int]) -> None:
        names = list(self._bodies)
        for row, a, b in self._batch.verify(chosen):
            fault = "is inverted or intersects itself" if a == b else f"touches or intersects {names[b]!r}"
            raise IntersectionError(
                f"{names[a]!r} {fault} in environment {chosen[row]}; bodies must start apart, "
                f"best by the contact distance of {self.contact_distance:.2g} m"
            )

    def _select(self, envs: Envs) -> list[int]:
        if envs is None:
            return list(range(self._num_envs))
        array = np.atleast_1d(envs)
        if array.dtype == bool and array.shape == (self._num_envs,):
            return np.flatnonzero(array).tolist()
        # A coupled engine asks many times a step, so plain indices skip the full check.
        chosen = array.tolist() if array.dtype.kind == "i" and array.ndim == 1 else []
        if not chosen or min(chosen) < 0 or max(chosen) >= self._num_envs:
            chosen = checks.indices(array, "envs", (None,), self._num_envs).tolist()
        if len(set(chosen)) < len(chosen):
            raise ValueError("envs must not list an environment twice")
        return chosen

    def _attachment(self, name: str) -> int:
        if name not in self._attachments:
            raise ValueError(f"there is no attachment {name!r}; the attachments are {self._attachments}")
        return self._attachments.index(name)

    def _joint(self, body: str) -> Joint:
        if body not in self._joints:
            raise ValueError(f"{body!r} hangs on no joint; the bodies that do are {list(self._joints)}")
        return self._joints[body]

    def _plastic(self, body: str) -> Body:
        if not (found := find_body(self._bodies, body, _SOFT)).plastic_tets:
            raise ValueError(f"{body!r} has no yield stress")
        return found

    def _vertex_shape(self, body: str) -> tuple[int, int]:
        return find_body(self._bodies, body).vertex_count, 3

    def _read(
        self, read: Callable[[list[int], int, int], Floats], body: str, envs: Envs, other: str | None = None
    ) -> Floats:
        source = -1 if other is None else find_body(self._bodies, other).index
        return read(self._select(envs), find_body(self._bodies, body).index, source)

    def _write(
        self,
        write: Callable[[list[int], int, Floats], None],
        body: str,
        quantity: str,
        values: ArrayLike,
        shape: tuple[int, ...],
        envs: Envs,
        kinds: Collection[BodyKind] = tuple(BodyKind.__members__.values()),
        refine: Callable[[Floats, str], Floats] | None = None,
    ) -> None:
        chosen, index, what = (
            self._select(envs),
            find_body(self._bodies, body, kinds).index,
            f"the {quantity} of {body!r}",
        )
        rows = checks.rows(values, what, len(chosen), shape)
        write(chosen, index, rows if refine is None else refine(rows, what))


def _processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _core_settings(settings: Settings) -> _core.Settings:
    def given(name: str) -> float:
        value = getattr(settings, name)
        return 0.0 if value is None else checks.positive_number(value, name)

    return _core.Settings(
        given("contact_distance"),
        given("barrier_stiffness"),
        given("tolerance"),
        checks.positive_number(settings.stick_speed, "stick_speed"),
        checks.positive_integer(settings.max_iterations, "max_iterations"),
    )
