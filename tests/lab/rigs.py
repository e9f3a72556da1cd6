"""Small machines that carry sensors, and a bench that runs them in real Isaac Lab."""

from contextlib import contextmanager

import isaaclab.sim as sim_utils
import numpy as np
import torch
from isaaclab.actuators import ImplicitActuatorCfg
from isaaclab.assets import ArticulationCfg, AssetBaseCfg, RigidObjectCfg
from isaaclab.scene import InteractiveScene, InteractiveSceneCfg
from isaaclab_ov.physics import OvPhysxCfg
from pxr import Gf, Usd, UsdGeom, UsdPhysics

from tactlab import SensorSpec, SoftGelCfg, soft_engine
from tactlab.lab.runtime import simulation
from tactlab.usd.mount import mount_sensor
from tactlab.usd.prims import Pose, add_box, add_child, make_body, new_asset

MINI = SensorSpec.load("gelsight_mini")
GRAVITY = 9.81
HALF = 0.5**0.5
UP, DOWN, PLUS_Y, MINUS_Y = (0, 0, 0, 1), (1, 0, 0, 0), (-HALF, 0, 0, HALF), (HALF, 0, 0, HALF)


def machine(file, joints, sensors, at, stiffness=1e5, damping=1e3, spec=MINI):
    """An articulation of (name, parent, "slide" or "turn", axis) joints, with (name, link, pose) sensors."""
    with new_asset(file, "machine") as root:
        stage, links = root.GetStage(), {}
        UsdPhysics.ArticulationRootAPI.Apply(root)
        for name in ["base", *(joint[0] for joint in joints)]:
            links[name] = make_body(add_child(root, f"{name}_link"), 0.1)
            UsdPhysics.MassAPI(links[name]).CreateDiagonalInertiaAttr(Gf.Vec3f(1e-4))
        UsdPhysics.FixedJoint.Define(stage, "/machine/anchor").CreateBody1Rel().SetTargets([links["base"].GetPath()])
        for name, parent, kind, axis in joints:
            schema = UsdPhysics.PrismaticJoint if kind == "slide" else UsdPhysics.RevoluteJoint
            joint = schema.Define(stage, f"/machine/{name}")
            joint.CreateBody0Rel().SetTargets([links[parent].GetPath()])
            joint.CreateBody1Rel().SetTargets([links[name].GetPath()])
            joint.CreateAxisAttr(axis)
            UsdPhysics.DriveAPI.Apply(joint.GetPrim(), "linear" if kind == "slide" else "angular")
        for name, link, pose in sensors:
            mount_sensor(stage, f"{link}_link", name, spec, pose)
    return ArticulationCfg(
        prim_path="{ENV_REGEX_NS}/" + file.stem,
        spawn=sim_utils.UsdFileCfg(usd_path=str(file)),
        init_state=ArticulationCfg.InitialStateCfg(pos=at),
        actuators={"all": ImplicitActuatorCfg(joint_names_expr=[".*"], stiffness=stiffness, damping=damping)},
    )


def scale(folder, at, name="scale"):
    """A sensor that faces up, and can tilt about y."""
    return machine(folder / f"{name}.usda", [("tilt", "base", "turn", "Y")], [("sensor", "tilt", Pose())], at)


def probe(folder, at):
    """A sensor that faces down, and moves along x and z and turns about y."""
    joints = [("x", "base", "slide", "X"), ("z", "x", "slide", "Z"), ("tilt", "z", "turn", "Y")]
    return machine(folder / "probe.usda", joints, [("sensor", "tilt", Pose(rotation=DOWN))], at)


def stamp(folder, at, offset=(0, 0)):
    """A sensor that faces down. It is free along z, and is driven along x and about an axis `offset` [m] aside."""
    joints = [("x", "base", "slide", "X"), ("z", "x", "slide", "Z"), ("spin", "z", "turn", "Z")]
    sensors = [("sensor", "spin", Pose((-offset[0], -offset[1], 0), DOWN))]
    return machine(folder / "stamp.usda", joints, sensors, at, {"x|spin": 1e5, "z": 0}, {"x|spin": 100, "z": 5})


def gripper(folder, at, opening):
    """Two sensors that face each other along y. The fingers are pushed by their efforts alone."""
    joints = [("left", "base", "slide", "Y"), ("right", "base", "slide", "Y")]
    sensors = [
        ("left_sensor", "left", Pose((0, -opening / 2, 0), PLUS_Y)),
        ("right_sensor", "right", Pose((0, opening / 2, 0), MINUS_Y)),
    ]
    return machine(folder / "gripper.usda", joints, sensors, at, stiffness=0.0, damping=5.0)


def solid(kind, mass=None, friction=1.0, **dimensions):
    """A spawner of a rigid body, or of a fixed collider if it has no mass."""
    material = sim_utils.RigidBodyMaterialCfg(static_friction=friction, dynamic_friction=friction)
    moving = {"rigid_props": sim_utils.UsdPhysicsRigidBodyCfg(), "mass_props": sim_utils.MassCfg(mass=mass)}
    return kind(
        collision_props=sim_utils.UsdPhysicsCollisionCfg(),
        physics_material=material,
        **(moving if mass else {}),
        **dimensions,
    )


def stud(at):
    """A fixed ball of 5 mm radius."""
    cfg = AssetBaseCfg(prim_path="{ENV_REGEX_NS}/stud", spawn=solid(sim_utils.SphereCfg, radius=5e-3))
    cfg.init_state.pos = at
    return cfg


def squeeze(bench, forces):
    """Close the gripper with one force [N], or with one for each environment."""
    bench.drive("gripper", efforts=torch.tensor(forces).view(-1, 1) * torch.tensor([1.0, -1.0]))


def mesh_body(folder, name, mesh, mass, scale=1.0, instanced=False):
    with new_asset(folder / f"{name}_mesh.usda", "mesh") as root:
        surface = UsdGeom.Mesh(add_child(root, "surface", "Mesh"))
        surface.CreatePointsAttr(mesh.vertices.tolist())
        surface.CreateFaceVertexCountsAttr([3] * len(mesh.faces))
        surface.CreateFaceVertexIndicesAttr(mesh.faces.ravel().tolist())
        UsdPhysics.CollisionAPI.Apply(surface.GetPrim())
        UsdPhysics.MeshCollisionAPI.Apply(surface.GetPrim()).CreateApproximationAttr("convexHull")
    with new_asset(folder / f"{name}.usda", "body") as root:
        geometry = add_child(make_body(root, mass), "geometry")
        # PhysX collides a coarse hull, which would otherwise tip onto one of its facets.
        UsdPhysics.MassAPI(root).CreateDiagonalInertiaAttr((1.0, 1.0, 1.0))
        geometry.GetReferences().AddReference(str(folder / f"{name}_mesh.usda"))
        geometry.SetInstanceable(instanced)
    return sim_utils.UsdFileCfg(usd_path=str(folder / f"{name}.usda"), scale=(scale,) * 3)


def finger(folder, at):
    """Another robot, whose one link is a 7 × 5 mm block on a vertical slide."""
    cfg = machine(folder / "finger.usda", [("z", "base", "slide", "Z")], [], at, stiffness=2e3, damping=50.0)
    stage = Usd.Stage.Open(cfg.spawn.usd_path)
    add_box(stage.GetPrimAtPath("/machine/z_link"), "tip", (7e-3, 5e-3, 0.01), Pose(), collides=True)
    stage.Save()
    return cfg


def imprint_size(data):
    height = data.height[0].numpy()
    slopes = np.diff(height[60]), np.diff(height[:, 80])
    return [(slope.argmin() - slope.argmax()) * 2 * 0.0634e-3 for slope in slopes]


class Bench:
    """A scene of machines and sensors over a floor at z = 0, with loose objects parked out of the way."""

    def __init__(self, sim, members, objects, num_envs):
        cfg = InteractiveSceneCfg(num_envs=num_envs, env_spacing=2.0)
        floor = solid(sim_utils.CuboidCfg, size=(200, 200, 0.2))
        cfg.floor = AssetBaseCfg(prim_path="/World/floor", spawn=floor, collision_group=-1)
        cfg.floor.init_state.pos = (0, 0, -0.1)
        for index, (name, spawn) in enumerate(objects.items()):
            parked = RigidObjectCfg.InitialStateCfg(pos=(0.06 * index, -0.5, 0.02))
            setattr(cfg, name, RigidObjectCfg(prim_path="{ENV_REGEX_NS}/" + name, spawn=spawn, init_state=parked))
        for name, member in members.items():
            setattr(cfg, name, member)
        self.sim, self.scene, self.dt = sim, InteractiveScene(cfg), sim.get_physics_dt()
        sim.reset()

    def __getitem__(self, name):
        return self.scene[name]

    def step(self, count=1):
        for _ in range(count):
            self.scene.write_data_to_sim()
            self.sim.step(render=False)
            self.scene.update(self.dt)

    def run(self, seconds):
        self.step(round(seconds / self.dt))

    def place(self, name, position, rotation=UP, velocity=(0,) * 6):
        """Put an object somewhere in every environment. Each argument may also be one row an environment."""
        count = self.scene.num_envs
        position, rotation, velocity = (
            torch.as_tensor(x).float().expand(count, -1) for x in (position, rotation, velocity)
        )
        self[name].write_root_pose_to_sim_index(root_pose=torch.cat([position + self.scene.env_origins, rotation], 1))
        self[name].write_root_velocity_to_sim_index(root_velocity=velocity.contiguous())

    def position(self, name):
        return self[name].data.root_link_pos_w.torch - self.scene.env_origins

    def drive(self, name, targets=None, efforts=None):
        shape, command = self[name].data.joint_pos.torch.shape, self[name].actuators.target_command
        if targets is not None:
            command.set_position_index(value=torch.as_tensor(targets).float().expand(shape).contiguous())
        if efforts is not None:
            command.set_effort_index(value=torch.as_tensor(efforts).float().expand(shape).contiguous())

    def press(self, force, slide=0.0, twist=0.0):
        """Have the stamp bear down with a force [N], at a slide [m] and a twist [rad]. Each may have shape (N,)."""
        force, slide, twist = torch.broadcast_tensors(*map(torch.as_tensor, (force, slide, twist)))
        weight = GRAVITY * self["stamp"].data.body_mass.torch[0, 2:].sum()
        targets, efforts = (slide, 0 * force, twist), (0 * force, weight - force, 0 * force)
        self.drive("stamp", torch.stack(targets, -1), torch.stack(efforts, -1))

    def tidy(self):
        """Return everything to where it started."""
        for name, body in self.scene.rigid_objects.items():
            self.place(name, body.cfg.init_state.pos)
        for name, robot in self.scene.articulations.items():
            zero = torch.zeros_like(robot.data.joint_pos.torch)
            robot.write_joint_position_to_sim_index(position=zero)
            robot.write_joint_velocity_to_sim_index(velocity=zero)
            self.drive(name, 0.0, 0.0)
        self.scene.reset()


@contextmanager
def open_bench(members, objects, num_envs=1, dt=1 / 200, **options):
    soft = any(isinstance(getattr(member, "physics", None), SoftGelCfg) for member in members.values())
    engine = soft_engine("cpu") if soft else OvPhysxCfg()
    with simulation(sim_utils.SimulationCfg(device="cpu", dt=dt, physics=engine, **options)) as sim:
        yield Bench(sim, members, objects, num_envs)
