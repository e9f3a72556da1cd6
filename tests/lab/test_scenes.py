"""Cases that each need a simulation of their own."""

import gc

import isaaclab.sim as sim_utils
import numpy as np
import psutil
import pytest
import torch
from gel_bench import LAYER_GELS, each, sensor
from isaaclab.assets import AssetBaseCfg
from isaaclab.envs import ManagerBasedEnv, ManagerBasedEnvCfg, mdp
from isaaclab.managers import ObservationGroupCfg, ObservationTermCfg, SceneEntityCfg
from isaaclab.scene import InteractiveSceneCfg
from isaaclab.sensors.ray_caster import MultiMeshRayCasterCameraCfg, patterns
from isaaclab.utils import configclass
from isaaclab_ov.physics import OvPhysxCfg
from rigs import GRAVITY, MINI, machine, open_bench, probe, scale, solid, stud

from tactlab import RigidGelCfg, SensorSpec, TactileSensorCfg, TactLabError
from tactlab.lab import observations
from tactlab.lab.rigid import contacts
from tactlab.usd.prims import Pose

SCALE = "{ENV_REGEX_NS}/scale/sensor"


@pytest.fixture(params=each(LAYER_GELS, long=["elastic"]))
def physics(request):
    return request.param


@pytest.mark.parametrize("dt", [1e-3, 5e-3, 20e-3])
def test_weight_and_sliding_friction_ignore_the_time_step(tmp_path, physics, dt):
    members = {
        "scale": scale(tmp_path, (0, 0, 0.2)),
        "probe": probe(tmp_path, (0.3, 0, 0)),
        "top": sensor(physics, "scale/sensor"),
        "tip": sensor(physics, "probe/sensor", {"friction": 0.2}),
    }
    with open_bench(members, {"ball": solid(sim_utils.SphereCfg, 0.1, radius=5e-3)}, dt=dt) as bench:
        bench.place("ball", (0, 0, 0.205))
        for time in np.arange(0, 0.3, dt):
            bench.drive("probe", [0.02 * time, -2e-4, 0])
            bench.step()
        dragged = bench["tip"].data
        assert bench["top"].data.normal_force.item() == pytest.approx(0.1 * GRAVITY, rel=0.02)
        # PhysX averages the pad's 0.2 and the floor's 1.
        assert (dragged.force[0, :2].norm() / dragged.normal_force).item() == pytest.approx(0.6, rel=0.05)
        assert torch.equal(dragged.slip, dragged.pressure > 0)


def test_a_block_slips_at_the_angle_of_friction(tmp_path, physics):
    members = {
        "scale": scale(tmp_path, (0, 0, 0.2)),
        "top": sensor(physics, "scale/sensor", {"friction": 0.5}),
    }
    objects = {"block": solid(sim_utils.CuboidCfg, 0.1, friction=0.5, size=(0.01, 0.01, 4e-3))}
    with open_bench(members, objects, num_envs=2, dt=0.01) as bench:
        bench.place("block", (0, 0, 0.202))
        for share in np.sin(np.linspace(0, np.pi / 2, 80)):
            bench.drive("scale", share * (np.arctan(0.5) + np.radians([[-1.0], [1.0]])))
            bench.step()
        bench.run(0.7)
        assert bench["top"].data.in_contact.tolist() == [True, False]


def test_each_environment_feels_its_own_kind_of_object(tmp_path, physics):
    kinds = [solid(sim_utils.SphereCfg, 0.1, radius=4e-3), solid(sim_utils.CuboidCfg, 0.1, size=(8e-3,) * 3)]
    members = {"scale": scale(tmp_path, (0, 0, 0.2)), "top": sensor(physics, "scale/sensor", debug_vis=True)}
    with open_bench(members, {"thing": sim_utils.MultiAssetSpawnerCfg(assets_cfg=kinds)}, num_envs=2) as bench:
        bench.place("thing", (0, 0, 0.204))
        bench.run(0.2)
        ball, cube = bench["top"].data.height.amax((1, 2))
        assert ball > 4 * cube > 0


def press_stud(physics, folder, dt, depths):
    """Each environment's normal force [N] every 20 ms, as its gel comes down on a stud by its depth [m]."""
    folder.mkdir()
    members = {"probe": probe(folder, (0, 0, 5e-3)), "stud": stud((0, 0, 0)), "tip": sensor(physics, "probe/sensor")}
    with open_bench(members, {}, num_envs=len(depths), dt=dt) as bench:
        forces, steps = [], round(0.02 / dt)
        for share in np.linspace(0, 1.5, 30 * steps + 1)[1:].clip(max=1):
            bench.drive("probe", [[0, -share * depth, 0] for depth in depths])
            bench.step()
            forces.append(bench["tip"].data.normal_force.clone())
        return torch.stack(forces[steps - 1 :: steps]).T


@pytest.mark.long
def test_force_rises_smoothly_and_is_the_same_alone_as_in_a_batch(tmp_path, physics):
    (alone,) = press_stud(physics, tmp_path / "alone", 0.02, [1e-3])
    batch = press_stud(physics, tmp_path / "batch", 0.02, [1.5e-3, 5e-4, 1e-3])
    rise = alone[:20].diff()
    assert (rise > 0).all() and rise.diff().abs().max() < 0.02 * alone[-1]
    assert torch.allclose(batch[2], alone, atol=1e-3 * alone[-1]) and batch[1, -1] < alone[-1] < batch[0, -1]


@pytest.mark.long
def test_a_driven_press_gives_one_force_at_any_time_step(tmp_path, physics, request):
    if physics == "rigid":
        reason = "PhysX leaves a stiff drive short of its target against a compliant contact"
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True))
    (coarse,) = press_stud(physics, tmp_path / "coarse", 0.02, [1e-3])
    (fine,) = press_stud(physics, tmp_path / "fine", 0.005, [1e-3])
    assert fine[-1].item() == pytest.approx(coarse[-1].item(), rel=0.02)


@pytest.mark.long
def test_a_curved_gel_has_contact_points_only_on_what_touches_it(tmp_path, physics):
    dome, radius = SensorSpec.load("dome"), 4e-3
    joints, sensors = [("tilt", "base", "turn", "Y")], [("sensor", "tilt", Pose())]
    members = {"stand": machine(tmp_path / "stand.usda", joints, sensors, (0, 0, 0.2), spec=dome)}
    members["top"] = sensor(physics, "stand/sensor", spec=dome)
    with open_bench(members, {"ball": solid(sim_utils.SphereCfg, 0.2, radius=radius)}, num_envs=2) as bench:
        bench.place("ball", [(0, 0, 0.2 + radius), (0.1, 0, radius)])
        bench.run(0.2)
        data = bench["top"].data
        touched, clear = data.contact_points("world")
        centre = bench["ball"].data.root_link_pos_w.torch[0].clone()
        centre[2] = 0.2 + radius - data.height[0].max()
        assert len(touched) and not len(clear)
        assert ((touched - centre).norm(dim=1) - radius).abs().max() < 5e-5


@pytest.mark.long
def test_memory_stays_level_over_ten_thousand_frames_and_a_thousand_resets(tmp_path, physics):
    def after(episodes):
        for _ in range(episodes):
            bench.scene.reset()
            bench.place("block", (0, 0, 0.2039))
            for _ in range(10):
                bench.step()
                assert bench["top"].data.height.any() and bench["top"].data.rgb.any()
        gc.collect()
        return psutil.Process().memory_info().rss

    members = {"scale": scale(tmp_path, (0, 0, 0.2)), "top": sensor(physics, "scale/sensor", resolution=(40, 30))}
    with open_bench(members, {"block": solid(sim_utils.CuboidCfg, 0.1, size=(8e-3,) * 3)}, dt=0.005) as bench:
        start, end = after(20), after(1000)
    assert end < 1.05 * start


def test_a_depth_camera_gives_the_imprint_of_the_geometry(tmp_path):
    width, height = np.array(MINI.camera.field_of_view) * 1e3
    lens = patterns.PinholeCameraPatternCfg(
        focal_length=MINI.camera.distance * 1e3,
        horizontal_aperture=width,
        vertical_aperture=height,
        width=160,
        height=120,
    )
    camera = MultiMeshRayCasterCameraCfg(
        prim_path=f"{SCALE}/case",
        offset=MultiMeshRayCasterCameraCfg.OffsetCfg(
            pos=(0, 0, -MINI.camera.distance), rot=(0, 0, 0, 1), convention="ros"
        ),
        mesh_prim_paths=[MultiMeshRayCasterCameraCfg.RaycastTargetCfg(prim_expr="{ENV_REGEX_NS}/block")],
        pattern_cfg=lens,
    )
    members = {
        "scale": scale(tmp_path, (0, 0, 0.2)),
        "exact": TactileSensorCfg(prim_path=SCALE, resolution=(160, 120)),
        "seen": TactileSensorCfg(prim_path=SCALE, resolution=(160, 120), physics=RigidGelCfg(depth_camera=camera)),
    }
    with open_bench(members, {"block": solid(sim_utils.CuboidCfg, 0.3, size=(7e-3, 5e-3, 4e-3))}, dt=0.01) as bench:
        bench.place("block", (3e-3, -2.25e-3, 0.202))  # Each edge lies between two rows of cells.
        bench.run(0.2)
        exact, seen = bench["exact"].data, bench["seen"].data
        assert (seen.height - exact.height).norm() < 0.1 * exact.height.norm()
        bench["seen"].reset()
        assert not bench["seen"].data.height.any()


def test_observation_terms_in_a_manager_based_environment(tmp_path, physics):
    @configclass
    class Actions:
        slide = mdp.JointPositionActionCfg(asset_name="probe", joint_names=[".*"])

    @configclass
    class Observations:
        policy = ObservationGroupCfg(concatenate_terms=False)

    cfg = ManagerBasedEnvCfg(scene=InteractiveSceneCfg(num_envs=2, env_spacing=1.0), decimation=20)
    cfg.sim = sim_utils.SimulationCfg(device="cpu", dt=0.01, physics=OvPhysxCfg())
    cfg.actions, cfg.observations = Actions(), Observations()
    cfg.scene.probe = probe(tmp_path, (0, 0, 0.01))
    cfg.scene.stud = AssetBaseCfg(prim_path="{ENV_REGEX_NS}/stud", spawn=solid(sim_utils.SphereCfg, radius=5e-3))
    cfg.scene.touch = sensor(physics, "probe/sensor", resolution=(40, 30))
    for name in observations.__all__:
        term = ObservationTermCfg(func=getattr(observations, name), params={"sensor_cfg": SceneEntityCfg("touch")})
        setattr(cfg.observations.policy, name, term)
    env = ManagerBasedEnv(cfg)
    try:
        env.reset()
        seen = env.step(torch.tensor([[0, -5.3e-3, 0], [0, 0, 0]]))[0]["policy"]
    finally:
        env.close()
    sizes = {"force": (3,), "height": (30, 40, 1), "marker_motion": (126,), "rgb": (30, 40, 3), "wrench": (6,)}
    assert all(value.shape == (2, *sizes.get(name, (1,))) for name, value in seen.items())
    assert seen["in_contact"].tolist() == [[1], [0]]
    assert seen["marker_motion"][0].any() and not seen["marker_motion"][1].any()


@pytest.mark.parametrize(
    ("path", "message"), [("scale/nothing", "no prim"), ("scale/tilt_link", "not a tactile sensor")]
)
def test_a_wrong_path_is_named(tmp_path, path, message):
    members = {"scale": scale(tmp_path, (0, 0, 0.2)), "top": TactileSensorCfg(prim_path="{ENV_REGEX_NS}/" + path)}
    with pytest.raises(TactLabError, match=message), open_bench(members, {}):
        pass


def test_the_rigid_gel_reads_a_fixed_object_where_friction_cannot_be_tracked(tmp_path, monkeypatch):
    """As on Isaac Sim 6.1 in a scene with no other body."""
    tracked = press_stud("rigid", tmp_path / "tracked", 0.02, [1e-3])
    make = contacts.ContactSensorCfg
    monkeypatch.setattr(contacts, "ContactSensorCfg", lambda **given: make(**given | {"track_friction_forces": False}))
    untracked = press_stud("rigid", tmp_path / "untracked", 0.02, [1e-3])
    assert tracked[0, -1] > 1 and torch.allclose(untracked, tracked, rtol=0.01, atol=0.01)
