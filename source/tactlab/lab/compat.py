"""Every private name of Isaac Lab and Newton that TactLab uses, and every patch that it applies to their objects.

These can change in any release, so `check_names` looks for them when a sensor is made.
Importing it loads neither library.
"""

from collections.abc import Callable, Sequence
from functools import cache
from importlib import metadata
from inspect import isfunction, unwrap
from pkgutil import resolve_name
from typing import Any

import numpy as np
import warp as wp

from tactlab.errors import TactLabError
from tactlab.lab.runtime import TESTED

PRIVATE_NAMES = {
    "sensor": {
        "isaaclab.sensors:SensorBase": (
            "_resolve_indices_and_mask _update_outdated_buffers _initialize_callback _initialize_impl "
            "_update_buffers_impl _set_debug_vis_impl _debug_vis_callback _ALL_ENV_MASK _is_visualizing"
        ),
    },
    "task": {"isaaclab.envs:DirectRLEnv": "_configure_gym_env_spaces"},
    "elastic": {
        "isaaclab_ov.assets.articulation.articulation_data:ArticulationData": "_reset_pose _reset_velocity",
        "isaaclab_ov.assets.rigid_object.rigid_object_data:RigidObjectData": "_reset_pose _reset_velocity",
        "isaaclab_ov.physics.ovphysx_manager:OvPhysxManager": "_scene_data_backend",
    },
    "soft": {
        "isaaclab_newton.physics:NewtonManager": (
            "_report_contacts _filter_solver_kwargs _solver _prepare_builder_for_finalize _create_solver "
            "_initialize_contacts _step_solver _solver_specific_clear"
        ),
        "newton.solvers:SolverMuJoCo": "_apply_mjc_control _update_mjc_data _update_newton_state",
        "newton:Model": "_shape_mesh_properties",
        "newton._src.geometry.kernels": "create_soft_contacts",
    },
}
"""For each part of TactLab, the classes and modules whose private names it uses or overrides."""


@cache
def check_names(part: str) -> None:
    """Raise an error that names the tested version of Isaac Lab, if a private name that a part uses has gone."""
    for path, names in PRIVATE_NAMES[part].items():
        if missing := sorted(set(names.split()) - _names_of(path)):
            raise TactLabError(
                f"This Isaac Lab lacks {', '.join(missing)} of {path}, which TactLab uses. "
                f"It is tested with Isaac Lab {TESTED}, and this is {metadata.version('isaaclab')}."
            )


def _names_of(path: str) -> set[str]:
    """List the attributes of a class or module, with those that its methods give to an instance."""
    try:
        owner = resolve_name(path)
    except (ImportError, AttributeError):
        return set()
    members = [member for base in getattr(owner, "__mro__", ()) for member in vars(base).values()]
    functions = [unwrap(member) for member in members if isfunction(member)]
    return {*dir(owner), *(name for function in functions for name in function.__code__.co_names)}


# Sensors and environments.


def reset_mask(sensor: Any, env_ids: Sequence[int] | None, env_mask: wp.array | None) -> wp.array:
    """Turn the arguments of a sensor's `reset` into one flag for each environment, shape (N,)."""
    return sensor._resolve_indices_and_mask(env_ids, env_mask)


def update_outdated(sensor: Any) -> None:
    """Have a sensor compute its data again in the environments whose update period has passed."""
    sensor._update_outdated_buffers()


def start_now(sensor: Any) -> None:
    """Initialize a sensor at once, for one that is made and used by another sensor."""
    sensor._initialize_callback(None)


def fresh_data(sensor: Any) -> Any:
    """Compute a sensor's data in every environment and return it, whatever its update period."""
    sensor._update_buffers_impl(sensor._ALL_ENV_MASK)
    return sensor._data


def shows_debug_vis(sensor: Any) -> bool:
    """Tell whether a sensor's debug visualization is on."""
    return sensor._is_visualizing


def rebuild_spaces(env: Any) -> None:
    """Make a `DirectRLEnv`'s Gymnasium spaces again, after the sizes in its config have changed."""
    env._configure_gym_env_spaces()


# The simulation context.


def kept_on(owner: Any, name: str, make: Callable[[Any], Any]) -> Any:
    """Return what a simulation or an asset holds as its attribute `name`. The first call adds `make(owner)` there."""
    if not hasattr(owner, name):
        setattr(owner, name, make(owner))
    return getattr(owner, name)


def wrap_step(sim: Any, wrap: Callable[[Callable[..., None]], Callable[..., None]]) -> None:
    """Replace a simulation's `step` with `wrap(step)`, since Isaac Lab has no event before a physics step."""
    sim.step = wrap(sim.step)


def is_stand_alone_physx(sim: Any) -> bool:
    """Tell whether a simulation's engine is the PhysX that runs without Isaac Sim, `ovphysx`."""
    return "ovphysx" in sim.physics_manager.__name__.lower()


def pushes_at_origin(sim: Any) -> bool:
    """Tell whether a wrench composer's forces act at a body's origin.

    Isaac Lab documents them as acting at its centre of mass, but gives stand-alone PhysX the origin.
    """
    return is_stand_alone_physx(sim)


def before_write(asset: Any, name: str, hook: Callable[[], None]) -> None:
    """Have an asset call `hook` whenever it is about to send its commands. A later hook of that name replaces it."""

    def wrap(asset: Any) -> dict[str, Callable[[], None]]:
        hooks, write = dict[str, Callable[[], None]](), asset.write_data_to_sim

        def hook_and_write() -> None:
            for each in hooks.values():
                each()
            write()

        asset.write_data_to_sim = hook_and_write
        return hooks

    kept_on(asset, "tactlab_write_hooks", wrap)[name] = hook


def forget_poses_and_velocities(asset: Any, sim: Any) -> None:
    """Have an asset on stand-alone PhysX derive its bodies' state again, after a write that went around it."""
    asset.data._reset_pose()
    asset.data._reset_velocity()
    sim.physics_manager._scene_data_backend.transforms_timestamp += 1


def mesh_viewers(sim: Any) -> list[Any]:
    """Find the Newton viewers behind a simulation's visualizers, which have no public way to draw a mesh."""
    viewers = [getattr(visualizer, "_viewer", None) for visualizer in sim.visualizers]
    return [viewer for viewer in viewers if hasattr(viewer, "log_mesh")]


# Isaac Lab's Newton manager.


def has_contact_sensors(manager: Any) -> bool:
    """Tell whether a sensor has asked a Newton manager for contact forces."""
    return manager._report_contacts


def solver_options(manager: Any, solver_class: type, solver_cfg: Any) -> dict[str, Any]:
    """Pick the fields of a solver's config that its constructor accepts."""
    return manager._filter_solver_kwargs(solver_class, solver_cfg)


def active_solver(manager: Any) -> Any:
    """Return the solver that a Newton manager steps."""
    return manager._solver


# Newton.


def copy_to_mujoco(solver: Any, state: Any, control: Any) -> None:
    """Copy Newton's joint state and commands into a `SolverMuJoCo`'s `mjw_data`."""
    solver._apply_mjc_control(solver.model, state, control, solver.mjw_data)
    solver._update_mjc_data(solver.mjw_data, solver.model, state)


def copy_from_mujoco(solver: Any, state: Any) -> None:
    """Copy the joint state in a `SolverMuJoCo`'s `mjw_data` into Newton's state, and update the bodies' poses."""
    solver._update_newton_state(solver.model, state, solver.mjw_data, state_prev=state)


def find_soft_contacts(model: Any, state: Any, points: Any, shapes: Any, reach: float, contacts: Any) -> None:
    """Run Newton's collision kernel on world points, each with a shape. Those within `reach` [m] enter `contacts`."""
    from newton import ParticleFlags
    from newton._src.geometry.kernels import create_soft_contacts

    count = len(points)
    given = {
        "soft_rigid_contact_pairs": wp.array(
            np.column_stack([np.arange(count), shapes]), wp.vec2i, device=model.device
        ),
        "particle_q": wp.array(points, wp.vec3, device=model.device),
        "particle_flags": wp.full(count, int(ParticleFlags.ACTIVE), device=model.device),
        "particle_world": wp.full(count, -1, device=model.device),
        # The kernel allows for a mesh's scale in a radius, but not in a margin.
        "particle_radius": wp.full(count, float(reach), device=model.device),
        "margin": 0.0,
        "body_q": state.body_q,
        "shape_mesh_properties": model._shape_mesh_properties,
    }
    # Every other argument has the name of an array of the contacts or the model.
    sources = vars(model) | given
    names = [argument.label for argument in create_soft_contacts.adj.args]
    inputs = [sources[name] if name in sources else getattr(contacts, name) for name in names]
    wp.launch(create_soft_contacts, count, inputs, device=model.device)
