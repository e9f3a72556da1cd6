"""Soft objects in real Isaac Lab. Most tests share one simulation."""

import socket

import isaaclab.sim as sim_utils
import numpy as np
import pytest
import torch
from pxr import UsdGeom
from rigs import GRAVITY, finger, open_bench, scale, solid, stamp

from tactlab import FotsCfg, GipcGelCfg, SoftObjectCfg, TactileSensorCfg, TactLabError


def soft(name, position, spawn=None, size=(0.01,) * 3, **options):
    return SoftObjectCfg(
        prim_path="{ENV_REGEX_NS}/" + name,
        spawn=spawn or sim_utils.CuboidCfg(size=size),
        init_state=SoftObjectCfg.InitialStateCfg(pos=position),
        **{"cell_size": 5e-3, **options},
    )


def sensor(path, **options):
    return TactileSensorCfg(prim_path="{ENV_REGEX_NS}/" + path, physics=GipcGelCfg(cell_size=2.5e-3), **options)


def test_alone_it_falls_hangs_carries_and_resets(tmp_path):
    members = {
        "finger": finger(tmp_path, (0.3, 0, 0.1)),
        "dropped": soft("dropped", (0, 0, 0.1), sim_utils.MeshSphereCfg(radius=0.01), cell_size=8e-3),
        "hung": soft(
            "hung",
            (0.1, 0, 0.1),
            size=(0.01, 0.01, 0.04),
            youngs_modulus=2e4,
            poisson_ratio=0.0,
            fixed_region=((-1, -1, 0.02), (1, 1, 1)),
        ),
        "carried": soft("carried", (0.3, 0, 0.09), density=1e5, attached_to=["{ENV_REGEX_NS}/finger/z_link"]),
        "cushion": soft("cushion", (0.2, 0, 0.005), poisson_ratio=0.0, friction=0.0),
    }
    objects = {"lid": solid(sim_utils.CuboidCfg, 0.03, size=(0.02, 0.02, 2e-3))}
    with open_bench(members, objects, num_envs=2, dt=0.02) as bench:
        dropped, origins = bench["dropped"], bench.scene.env_origins
        bench.place("lid", (0.2, 0, 0.0111))
        bench.drive("finger", 0.02)
        bench.step(3)
        assert dropped.data.root_vel_w.torch[0].tolist() == pytest.approx([0, 0, -GRAVITY * 0.06], abs=1e-3)
        bench.run(0.5)
        assert bench.position("dropped")[:, 2].tolist() == pytest.approx([0.01] * 2, abs=1e-3)
        # A bar stretches by ρ g L² / 2E under its own weight, and a block by F L / E A under a load.
        lowest = bench["hung"].data.nodal_pos_w.torch[0, :, 2].min().item()
        assert 0.08 - lowest == pytest.approx(1000 * GRAVITY * 0.04**2 / 4e4, rel=0.05)
        heights = bench["cushion"].data.nodal_pos_w.torch[0, :, 2].view(-1, 3).mean(0)
        assert 0.01 - (heights[2] - heights[0]).item() == pytest.approx(0.0305 * GRAVITY * 1e-3, rel=0.1)
        # The link's spring bears the link's 100 g, and the 100 g that hangs from it.
        travel = bench["finger"].data.joint_pos.torch[0, 0].item()
        assert 2e3 * (0.02 - travel) == pytest.approx(0.2 * GRAVITY, rel=0.02)
        assert bench["carried"].data.nodal_pos_w.torch[0, :, 2].max() == pytest.approx(0.095 + travel, abs=2e-4)

        bench.sim.render()
        surface = UsdGeom.Mesh(dropped.surfaces[0])
        drawn = np.array(surface.GetPointsAttr().Get()) + origins[0].numpy() + (0, 0, 0.1)
        np.testing.assert_allclose(drawn, dropped.data.nodal_pos_w.torch[0], atol=1e-5)

        saved = bench.scene.get_state()
        bench.scene.reset([1])
        bench.step()
        assert bench.position("dropped")[:, 2].tolist() == pytest.approx([0.01, 0.096], abs=1e-3)
        bench.scene.reset_to(saved)
        bench.step()
        assert bench.position("dropped")[:, 2].tolist() == pytest.approx([0.01, 0.01], abs=1e-3)
        with pytest.raises(TactLabError, match="shape"):
            dropped.write_nodal_pos_to_sim(torch.zeros(2, 3))


def test_a_gel_weighs_it_and_markers_show_its_twist(tmp_path):
    members = {
        "scale": scale(tmp_path, (0.2, 0, 0.2)),
        "stamp": stamp(tmp_path, (0, 0, 0.1055)),
        "weight": soft("weight", (0.2, 0, 0.205), density=1e4),
        "post": soft("post", (0, 0, 0.1), youngs_modulus=1e6, fixed_region=((-1, -1, -1), (1, 1, -0.005))),
        "top": sensor("scale/sensor"),
        "surface": sensor("stamp/sensor"),
        "fots": sensor("stamp/sensor", markers=FotsCfg()),
    }
    with open_bench(members, {}, dt=0.02) as bench:
        bench.press(4.0)
        bench.run(0.3)
        assert bench["top"].data.normal_force.item() == pytest.approx(0.01 * GRAVITY, rel=0.02)
        assert bench["surface"].data.height.max() > 1e-4
        pressed = [bench[name].data.marker_motion[0].clone() for name in ("surface", "fots")]
        bench.press(4.0, twist=0.1)
        bench.run(0.2)
        for name, before in zip(("surface", "fots"), pressed, strict=True):
            motion = bench[name].data.marker_motion[0] - before
            assert min(motion[3, 5, 1], -motion[3, 3, 1], -motion[4, 4, 0], motion[2, 4, 0]) > 0.3


def test_a_dent_outlasts_its_load_and_a_pause_of_the_solver_until_a_reset():
    material = {"youngs_modulus": 1e7, "poisson_ratio": 0.0, "yield_stress": 1e3, "hardening_modulus": 2e5}
    clay = soft("clay", (0, 0, 0.005), friction=0.0, **material)
    objects = {"lid": solid(sim_utils.CuboidCfg, 0.03, friction=0.02, size=(0.02, 0.02, 2e-3))}
    with open_bench({"clay": clay}, objects, num_envs=2, dt=0.04) as bench:

        def shortening():
            heights = bench["clay"].data.nodal_pos_w.torch[..., 2]
            return (1 - (heights.amax(1) - heights.amin(1)) / 0.01).tolist()

        bench.place("lid", (0, 0, 0.01105))
        bench.run(0.5)
        bench.place("lid", (0.3, 0, 0.002))  # A teleport starts the solver again.
        bench.run(0.3)
        # The plastic strain is the stress beyond yield over the hardening modulus.
        strain = (0.0305 * GRAVITY / 1e-4 - 1e3) / 2e5
        assert shortening() == pytest.approx([strain] * 2, rel=0.15)
        assert bench["clay"].data.plastic_strain.torch.mean(1).tolist() == pytest.approx([strain] * 2, rel=0.15)
        bench.scene.reset([1])
        bench.run(0.2)
        assert shortening() == pytest.approx([strain, 0], abs=0.15 * strain)
        assert not bench["clay"].data.plastic_strain.torch[1].any()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"poisson_ratio": 0.5}, "Poisson"), ({"attached_to": ["/World/floor"]}, "No vertex"), ({"cell_size": 5}, "cell")],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(TactLabError, match=message), open_bench({"jelly": soft("jelly", (0, 0, 0.1), **options)}, {}):
        pass


@pytest.mark.long
def test_it_falls_in_isaac_labs_browser_view():
    from isaaclab_visualizers.viser import ViserVisualizerCfg

    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        view = ViserVisualizerCfg(bind_address="127.0.0.1", port=free.getsockname()[1])
    objects = {"ball": solid(sim_utils.SphereCfg, 0.1, radius=0.01)}
    with open_bench({"jelly": soft("jelly", (0, 0, 0.1))}, objects, dt=0.02, visualizer_cfgs=[view]) as bench:
        bench.step(3)
        bench.sim.render()
        (drawn,) = (mesh for name, mesh in bench.sim.visualizers[0]._viewer._meshes.items() if "jelly" in name)
        np.testing.assert_allclose(drawn["points"], bench["jelly"].data.nodal_pos_w.torch[0], atol=1e-6)
        assert drawn["points"][:, 2].max() < 0.09
