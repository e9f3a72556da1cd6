"""The Coulomb friction between a gel and the bodies of a scene, for every gel physics that runs beside PhysX.

The coefficients are read from the running engine, so they follow events such as `randomize_rigid_body_material`.
"""

from collections.abc import Callable, Sequence

import numpy as np
import torch
import warp as wp
from isaaclab.sim import SimulationContext
from pxr import Usd, UsdPhysics, UsdShade
from torch import Tensor

from tactlab.lab import compat
from tactlab.lab.scene_bodies import SceneBodies, SceneBody
from tactlab.usd.surfaces import collider_prims

COMBINE_MODES = ("average", "min", "multiply", "max")
"""PhysX's rules for two materials' friction. The later of the two materials' rules wins."""
READ_PERIOD = 8
"""Physics steps between two readings of the engine's materials, when no environment is reset."""
PHYSX_DEFAULT = 0.5
"""The friction of a collider with no material in stand-alone PhysX, which ignores `SimulationCfg.physics_material`."""


class BodyMaterials:
    """The present friction of some rigid bodies in each environment. A body has that of its first collider.

    Make it once the engine has started. Fixed colliders keep the material that they have on the stage.
    """

    def __init__(self, bodies: Sequence[SceneBody], num_envs: int) -> None:
        self._sim = SimulationContext.instance()
        self.friction = np.zeros((num_envs, len(bodies), 2), np.float32)
        """Static and dynamic, shape (N, B, 2)."""
        self.modes = np.zeros((num_envs, len(bodies)), int)
        """Each material's index in `COMBINE_MODES`, shape (N, B)."""
        patterns = list(dict.fromkeys(body.path.format("*") for body in bodies if body.path))
        self._read: Callable[[], np.ndarray] | None
        paths, self._read = _engine_materials(self._sim, patterns) if patterns else ([], None)
        row_of, rows = {path: row for row, path in enumerate(paths)}, np.full(self.modes.shape, -1)
        for column, body in enumerate(bodies):
            authored = {source: authored_material(self._sim, source.prims) for source in set(body.sources.values())}
            for env, source in body.sources.items():
                self.friction[env, column], self.modes[env, column] = authored[source]
            if body.path:
                rows[:, column] = [row_of.get(body.path.format(env), -1) for env in range(num_envs)]
        self._known, self._rows = rows >= 0, rows[rows >= 0]
        self.version = 0
        """Grows whenever `friction` changes."""
        self.reset()
        self.update()

    def reset(self) -> None:
        """Read the engine at each `update` up to the next physics step, since events follow a scene's reset."""
        self._due = self._reset_at = self._sim.get_physics_step_count()

    def update(self) -> bool:
        """Read the engine if that is due, and say whether `friction` has changed."""
        step = self._sim.get_physics_step_count()
        if step < self._due or self._read is None:
            return False
        self._due = step + READ_PERIOD * (step > self._reset_at)
        materials = self._read()
        if not materials.shape[1]:
            return False
        present = materials[self._rows, 0, :2]
        changed = not np.array_equal(present, self.friction[self._known])
        self.friction[self._known], self.version = present, self.version + changed
        return changed


class GelFriction:
    """The present sliding friction between each environment's gel and some bodies, as PhysX would combine it.

    Before the simulation starts, give the gel its material with `bind_friction`. Its collider may be disabled.

    Args:
        materials: Those of the bodies and the gel, which several gels may share.
        gel: The gel's index among them.
        count: How many of them, from the first, are the B bodies to follow.
        device: Where the coefficients are wanted.
    """

    def __init__(self, materials: BodyMaterials, gel: int, count: int, device: torch.device | str) -> None:
        self._materials, self._gel, self._count, self._version = materials, gel, count, materials.version
        self._coefficients = torch.as_tensor(self._combined(), device=device)

    @classmethod
    def of_sensor(
        cls, scene: SceneBodies, bodies: Sequence[SceneBody], sensor_path: str, device: torch.device | str
    ) -> "GelFriction":
        """Follow some bodies against the gel of the sensor that an expression names, once the engine has started."""
        materials = BodyMaterials([*bodies, scene.body_at(f"{sensor_path}/gel")], scene.num_envs)
        return cls(materials, len(bodies), len(bodies), device)

    def read(self) -> Tensor:
        """Return the coefficients, shape (N, B), always in the same tensor. It is cheap enough for every step.

        A change of material shows within `READ_PERIOD` steps, and at once after `reset`.
        """
        self._materials.update()
        if self._version != self._materials.version:
            self._version = self._materials.version
            self._coefficients.copy_(torch.as_tensor(self._combined()))
        return self._coefficients

    def reset(self) -> None:
        """Call when any environment is reset, since an event may then change its materials."""
        self._materials.reset()

    def _combined(self) -> np.ndarray:
        dynamic, modes = self._materials.friction[..., 1], self._materials.modes
        bodies, gel = np.s_[:, : self._count], np.s_[:, self._gel, None]
        return combine(dynamic[bodies], dynamic[gel], np.maximum(modes[bodies], modes[gel]))


def combine(a: np.ndarray, b: np.ndarray, mode: np.ndarray) -> np.ndarray:
    """The friction between materials of friction `a` and `b`, by the rule at index `mode` of `COMBINE_MODES`."""
    return np.choose(mode, [(a + b) / 2, np.minimum(a, b), a * b, np.maximum(a, b)])


def bind_friction(gel: Usd.Prim, friction: float) -> Usd.Prim:
    """Give a gel's rigid body a physics material of this friction, and return the material's prim."""
    material = UsdShade.Material.Define(gel.GetStage(), gel.GetPath().AppendChild("gel_material"))
    surface = UsdPhysics.MaterialAPI.Apply(material.GetPrim())
    surface.CreateStaticFrictionAttr(friction)
    surface.CreateDynamicFrictionAttr(friction)
    UsdShade.MaterialBindingAPI.Apply(gel).Bind(material, UsdShade.Tokens.strongerThanDescendants, "physics")
    return material.GetPrim()


def authored_material(sim: SimulationContext, prims: Sequence[Usd.Prim]) -> tuple[tuple[float, float], int]:
    """Return the static and dynamic friction and the combine mode that a body has on the stage."""
    collider = (collider_prims(prims) or prims)[0]
    material = UsdShade.MaterialBindingAPI(collider).ComputeBoundMaterial("physics")[0].GetPrim()
    if material and material.HasAPI(UsdPhysics.MaterialAPI):
        surface, mode = UsdPhysics.MaterialAPI(material), material.GetAttribute("physxMaterial:frictionCombineMode")
        friction = surface.GetStaticFrictionAttr().Get(), surface.GetDynamicFrictionAttr().Get()
        return friction, COMBINE_MODES.index((mode and mode.Get()) or "average")
    if compat.is_stand_alone_physx(sim) or (default := sim.cfg.physics_material) is None:
        return (PHYSX_DEFAULT, PHYSX_DEFAULT), 0
    mode = getattr(default, "friction_combine_mode", None) or "average"
    return (default.static_friction, default.dynamic_friction), COMBINE_MODES.index(mode)


def _engine_materials(sim: SimulationContext, patterns: list[str]) -> tuple[list[str], Callable[[], np.ndarray]]:
    """The paths of the R bodies that some globs match, and a function that reads their materials, (R, shapes, 3)."""
    if not compat.is_stand_alone_physx(sim):
        bodies = sim.physics_manager.get_physics_sim_view().create_rigid_body_view(patterns)
        return bodies.prim_paths, lambda: bodies.get_material_properties().numpy().reshape(bodies.count, -1, 3)
    from isaaclab_ov.sim.views import OvPhysxView

    name = "rigid_body_shape_friction_and_restitution"
    view = OvPhysxView(sim.physics_manager.get_physx_instance(), prim_paths=patterns, device=sim.device)
    binding = view.binding_for(name)
    buffer = wp.zeros(tuple(binding.shape), wp.float32, device="cpu")
    return binding.prim_paths, lambda: view.get_attribute(name, out=buffer).numpy()
