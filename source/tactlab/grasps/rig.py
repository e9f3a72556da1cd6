"""The Isaac Lab scene in which grasps are tried: a weightless hand with all its pads, and one object to each.

It runs on stand-alone PhysX, since the hand is read with pxr before Isaac Sim could start.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from io import StringIO
from pathlib import Path
from typing import Any

import isaaclab.sim as sim_utils
import numpy as np
import torch
from isaaclab.actuators import ImplicitActuatorCfg
from isaaclab.assets import ArticulationCfg, RigidObjectCfg
from isaaclab.scene import InteractiveScene, InteractiveSceneCfg
from isaaclab.sim.spawners.materials import RigidBodyMaterialBaseCfg
from isaaclab_ov.physics import OvPhysxCfg
from isaaclab_physx.sim.schemas import PhysxArticulationCfg, PhysxRigidBodyCfg
from pxr import Sdf, UsdPhysics
from torch import Tensor

from tactlab.errors import unknown
from tactlab.grasps.distance_field import outward
from tactlab.grasps.hand_model import HandModel
from tactlab.io.native_output import native_output_hidden
from tactlab.lab.gipc.cfg import GipcGelCfg
from tactlab.lab.hand_cfg import CELL_SIZE, TactileHandCfg
from tactlab.lab.runtime import simulation
from tactlab.lab.threads import fit_library_threads, fit_physx_threads
from tactlab.usd.cache import cached_asset
from tactlab.usd.drivable import PASSIVE
from tactlab.usd.prims import add_mesh, make_body, new_asset

DT = 1 / 120
HINGE, SLIDER = (20.0, 0.6, 0.005), (4000.0, 100.0, 0.1)
"""The stiffness, damping and armature of a finger's drives, in SI units."""
DECOMPOSITION = {
    "shrinkWrap": (Sdf.ValueTypeNames.Bool, True),
    "errorPercentage": (Sdf.ValueTypeNames.Float, 1.0),
    "maxConvexHulls": (Sdf.ValueTypeNames.Int, 32),
    "hullVertexLimit": (Sdf.ValueTypeNames.Int, 48),
}
"""By default, PhysX leaves an object's convex pieces millimetres proud of it, and links hit them before the gels."""
STEADY = 1e5
"""The factor on the mass of an object that is to keep still."""
PARKING = (0.0, 0.0, -1.5)
"""Where an object is put when it has no part to play [m]."""


@dataclass
class Rig:
    """A running scene with N hands. The environments are in equal runs, one for each object."""

    hand: HandModel
    sim: Any
    scene: Any

    def __post_init__(self) -> None:
        self.robot, self.object = self.scene["robot"], self.scene["object"]
        self._driven = [self.robot.joint_names.index(joint.prim.GetName()) for joint in self.hand.joints]
        self._mass, self._inertia = (
            self.object.data.body_mass.torch.clone(),
            self.object.data.body_inertia.torch.clone(),
        )

    @property
    def object_centre(self) -> Tensor:
        """The object's centre of mass in the hand's frame [m], shape (N, 3)."""
        return self.object.data.root_com_pos_w.torch - self.scene.env_origins

    @property
    def object_pose(self) -> Tensor:
        """The object's position [m] and xyzw quaternion in the hand's frame, shape (N, 7)."""
        pose = self.object.data.root_link_pose_w.torch
        return torch.cat([pose[:, :3] - self.scene.env_origins, pose[:, 3:]], 1)

    @property
    def joints(self) -> Tensor:
        """The positions of the hand's driven joints, shape (N, J)."""
        return self.robot.data.joint_pos.torch[:, self._driven]

    @property
    def effort_limits(self) -> Tensor:
        """Of the driven joints [N m or N], shape (N, J)."""
        return self.robot.data.joint_effort_limits.torch[:, self._driven]

    @property
    def stiffness(self) -> Tensor:
        """Of the drives that act on each driven joint, those of its mimics too, shape (J,)."""
        still = self.hand.low.new_zeros(1, len(self.hand.joints))
        gearing = self._all_joints(still + torch.eye(still.shape[1], device=still.device)) - self._all_joints(still)
        return (gearing.square() * self.robot.data.joint_stiffness.torch[0]).sum(1)

    def start(self, pose: Tensor, joints: Tensor) -> None:
        """Put the objects at poses in the hand's frame, shape (N, 7), and the driven joints at positions, at rest."""
        self.scene.reset()
        positions = self._all_joints(joints)
        self.robot.write_joint_state_to_sim_index(position=positions, velocity=torch.zeros_like(positions))
        self.aim(joints)
        self._place(pose, torch.arange(len(pose), device=pose.device))

    def park(self, which: Tensor) -> None:
        """Take the objects of a mask, shape (N,), out of their hands."""
        if len(envs := which.nonzero()[:, 0]):
            self._place(self.hand.low.new_tensor([*PARKING, 0, 0, 0, 1]).repeat(len(envs), 1), envs)

    def steady(self, on: bool) -> None:
        """Keep the objects where they are, by making them far heavier, or give them their own masses back."""
        self.object.set_masses_index(masses=self._mass * (STEADY if on else 1))
        self.object.set_inertias_index(inertias=self._inertia * (STEADY if on else 1))

    def aim(self, joints: Tensor) -> None:
        """Set the drives' targets, shape (N, J)."""
        self.robot.actuators.target_command.position.torch[:] = self._all_joints(joints)

    def pull(self, force: Tensor) -> None:
        """From now on, pull on each object's centre of mass with a force in the world [N], shape (N, 3)."""
        forces = force[:, None].contiguous()
        self.object.permanent_wrench_composer.set_forces_and_torques_index(forces, 0 * forces, is_global=True)

    def step(self) -> None:
        """Advance by `DT`."""
        self.scene.write_data_to_sim()
        self.sim.step(render=False)
        self.scene.update(DT)

    def _place(self, pose: Tensor, envs: Tensor) -> None:
        pose, envs = torch.cat([pose[:, :3] + self.scene.env_origins[envs], pose[:, 3:]], 1), envs.int()
        self.object.write_root_pose_to_sim_index(root_pose=pose, env_ids=envs)
        self.object.write_root_velocity_to_sim_index(root_velocity=pose.new_zeros(len(envs), 6), env_ids=envs)

    def _all_joints(self, joints: Tensor) -> Tensor:
        positions = self.hand.all_positions(joints)
        return torch.stack([positions[name] for name in self.robot.joint_names], 1)


def hand_sensor(physics: str) -> TactileHandCfg:
    """Return the config of all of a rig's pads, on the physics of this name."""
    choices = {
        "elastic": TactileHandCfg().physics,
        "gipc": GipcGelCfg(cell_size=2 * CELL_SIZE),
    }
    if physics not in choices:
        raise unknown("physics for a hand", physics, choices)
    return TactileHandCfg(prim_path="{ENV_REGEX_NS}/Robot", physics=choices[physics])


@contextmanager
def running_rig(
    hand: HandModel,
    objects: Sequence[np.ndarray],
    each: int,
    touch: TactileHandCfg | None,
    mass: float,
    friction: float,
) -> Iterator[Rig]:
    """Start a scene with `each` environments for every object's triangles, whose sensor `touch` is named so too."""
    cfg = sim_utils.SimulationCfg(dt=DT, device=str(hand.low.device), gravity=(0.0, 0.0, 0.0), physics=OvPhysxCfg())
    members = InteractiveSceneCfg(num_envs=each * len(objects), env_spacing=1.0)
    members.robot, members.object = _robot(hand), _objects(objects, mass, friction)
    if touch is not None:
        members.touch = replace(touch, physics=replace(touch.physics, friction=friction))  # type: ignore[call-arg]
    with ExitStack() as stack:
        with redirect_stdout(StringIO()):  # Isaac Lab prints a page of information while it starts.
            sim = stack.enter_context(simulation(cfg))
            fit_physx_threads(sim)
            fit_library_threads()
            scene = InteractiveScene(members)
            with native_output_hidden():  # PhysX warns of a stuck thread for every second that it cooks colliders.
                sim.reset()
        yield Rig(hand, sim, scene)


def _robot(hand: HandModel) -> ArticulationCfg:
    gains: dict[str, dict[str, float]] = {"stiffness": {}, "damping": {}, "armature": {}}
    for joint in hand.tree.moving:
        own = HINGE if joint.is_hinge else SLIDER
        if joint.prim.HasCustomDataKey(PASSIVE):
            own = 0.0, 0.0, own[2] / 20  # A drive would hold back the linkage that moves it.
        for by_joint, gain in zip(gains.values(), own, strict=True):
            by_joint[joint.prim.GetName()] = gain
    middle = hand.all_positions((hand.low + hand.high)[None] / 2)
    is_fixed = any(joint.parent is None for joint in hand.tree.joint_of.values())
    return ArticulationCfg(
        prim_path="{ENV_REGEX_NS}/Robot",
        spawn=sim_utils.UsdFileCfg(
            usd_path=str(hand.file),
            fix_root_link=None if is_fixed else True,
            articulation_props=PhysxArticulationCfg(
                solver_position_iteration_count=8, solver_velocity_iteration_count=0, sleep_threshold=0.0
            ),
        ),
        init_state=ArticulationCfg.InitialStateCfg(joint_pos={name: own.item() for name, own in middle.items()}),
        actuators={"all": ImplicitActuatorCfg(joint_names_expr=[".*"], **gains)},
    )


def _objects(objects: Sequence[np.ndarray], mass: float, friction: float) -> RigidObjectCfg:
    spawners = [
        sim_utils.UsdFileCfg(
            usd_path=str(_object_usd(triangles, mass)),
            rigid_props=PhysxRigidBodyCfg(sleep_threshold=0.0, max_depenetration_velocity=0.05),
            physics_material=RigidBodyMaterialBaseCfg(static_friction=friction, dynamic_friction=friction),
        )
        for triangles in objects
    ]
    return RigidObjectCfg(
        prim_path="{ENV_REGEX_NS}/Object",
        spawn=sim_utils.MultiAssetSpawnerCfg(assets_cfg=spawners, random_choice=False),
        init_state=RigidObjectCfg.InitialStateCfg(pos=PARKING),
    )


def _object_usd(triangles: np.ndarray, mass: float) -> Path:
    def write(file: Path) -> None:
        points, faces = np.unique(outward(triangles).reshape(-1, 3), axis=0, return_inverse=True)
        with new_asset(file, "object") as root:
            mesh = add_mesh(make_body(root, mass), "mesh", points, faces.reshape(-1, 3), (0.9, 0.45, 0.1))
            UsdPhysics.CollisionAPI.Apply(mesh)
            UsdPhysics.MeshCollisionAPI.Apply(mesh).CreateApproximationAttr("convexDecomposition")
            mesh.AddAppliedSchema("PhysxConvexDecompositionCollisionAPI")
            for name, (kind, value) in DECOMPOSITION.items():
                mesh.CreateAttribute(f"physxConvexDecompositionCollision:{name}", kind, False).Set(value)

    return cached_asset("object.usdc", [triangles.tobytes(), str(mass), Path(__file__)], write)
