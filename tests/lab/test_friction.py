"""The friction that the gels read from the running engine."""

from types import SimpleNamespace

import isaaclab.sim as sim_utils
import pytest
import torch
from isaaclab.assets import AssetBaseCfg
from isaaclab.envs.mdp import randomize_rigid_body_material
from isaaclab.managers import EventTermCfg, SceneEntityCfg
from isaaclab_physx.sim.spawners.materials import PhysxRigidBodyMaterialCfg
from rigs import finger, open_bench, scale, solid

from tactlab import GipcGelCfg, TactileSensorCfg
from tactlab.lab.friction import READ_PERIOD, GelFriction
from tactlab.lab.scene_bodies import SceneBodies

GEL = 0.8


def ball(friction, mode="average", mass=0.05):
    spawn = solid(sim_utils.SphereCfg, mass, radius=0.01)
    spawn.physics_material = PhysxRigidBodyMaterialCfg(
        static_friction=friction, dynamic_friction=friction, friction_combine_mode=mode
    )
    return spawn


def set_friction(bench, name, friction, envs=None):
    """Run Isaac Lab's event on one asset."""
    params = {
        "asset_cfg": SceneEntityCfg(name),
        "static_friction_range": (friction, friction),
        "dynamic_friction_range": (friction, friction),
        "restitution_range": (0.0, 0.0),
        "num_buckets": 1,
        "make_consistent": False,
    }
    env = SimpleNamespace(scene=bench.scene, sim=bench.sim, num_envs=bench.scene.num_envs, device="cpu")
    event = randomize_rigid_body_material(EventTermCfg(func=randomize_rigid_body_material, params=params), env)
    event(env, None if envs is None else torch.tensor(envs), **params)


@pytest.mark.long
def test_friction_follows_materials_combine_modes_and_events(tmp_path):
    objects = {mode: ball(0.4, mode) for mode in ("average", "min", "multiply", "max")}
    objects |= {"kinematic": ball(0.2), "bare": ball(0.0)}
    objects["kinematic"].rigid_props.kinematic_enabled, objects["bare"].physics_material = True, None
    members = {
        "scale": scale(tmp_path, (0, 0, 0.2)),
        "finger": finger(tmp_path, (0.3, 0, 0.2)),
        "post": AssetBaseCfg(prim_path="{ENV_REGEX_NS}/post", spawn=ball(0.1, "min", mass=None)),
        "top": TactileSensorCfg(prim_path="{ENV_REGEX_NS}/scale/sensor", physics=GipcGelCfg(friction=GEL)),
    }
    default = sim_utils.RigidBodyMaterialCfg(static_friction=0.9, dynamic_friction=0.9)
    with open_bench(members, objects, num_envs=12, physics_material=default) as bench:
        scene = SceneBodies(12)
        friction = GelFriction.of_sensor(scene, scene.bodies, bench["top"].cfg.prim_path, "cpu")
        names = [str(body.sources[0].prims[0].GetName()) for body in scene.bodies]

        def read(*bodies, env=0):
            return friction.read()[env, [names.index(name) for name in bodies]].tolist()

        assert read("average", "min", "multiply", "max") == pytest.approx([0.6, 0.4, 0.32, 0.8])
        assert read("kinematic", "bare", "z_link", "post", env=11) == pytest.approx([0.5, 0.65, 0.65, 0.1])

        bench.step()
        friction.read()
        for name in ("average", "kinematic", "finger"):
            set_friction(bench, name, 0.1, envs=[2])
        bench.step(READ_PERIOD)
        assert read("average", "kinematic", "z_link", env=2) == pytest.approx([0.45] * 3)
        assert read("average", "kinematic", "z_link", env=10) == pytest.approx([0.6, 0.5, 0.65])

        friction.reset()
        friction.read()
        set_friction(bench, "scale", 0.3, envs=[10])
        bench.step()
        assert read("average", "min", "max", env=10) == pytest.approx([0.35, 0.3, 0.4])
        assert read("average", "min", "max", env=1) == pytest.approx([0.6, 0.4, 0.8])
