"""Cables in real Isaac Lab, and the surfaces that draw them."""

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from pxr import UsdGeom
from rigs import GRAVITY, finger, open_bench, stamp
from scipy.spatial.transform import Rotation

from tactlab import CableCfg, GipcGelCfg, TactileSensorCfg, TactLabError
from tactlab.lab.gipc.cable_line import CableLine, segment_poses
from tactlab.ui.live_page import LivePage


def cable(name, position, **options):
    start = CableCfg.InitialStateCfg(pos=position)
    return CableCfg(prim_path="{ENV_REGEX_NS}/" + name, init_state=start, **options)


def test_it_sags_hangs_from_a_link_prints_on_a_gel_and_is_drawn(tmp_path, monkeypatch):
    monkeypatch.setenv("TACTLAB_PORT", "0")
    members = {
        "stamp": stamp(tmp_path, (0, 0, 0.0035)),
        "finger": finger(tmp_path, (0.3, 0, 0.1)),
        "pressed": cable("pressed", (0, 0, 0.0016), points=[(-0.02, 0, 0), (0.02, 0, 0)]),
        "beam": cable(
            "beam",
            (0.1, 0, 0.1),
            points=[(-1e-4, 0, 0), (0, 0, 0), (0.04, 0, 0)],
            segment_length=0.002,
            fixed_region=((-1, -1, -1), (1e-6, 1, 1)),
        ),
        "hung": cable(
            "hung",
            (0.3, 0, 0.1),
            points=[(0, 0, 0), (0, 0, -0.05)],
            attached_to=["{ENV_REGEX_NS}/finger/z_link"],
        ),
        "touch": TactileSensorCfg(
            prim_path="{ENV_REGEX_NS}/stamp/sensor", physics=GipcGelCfg(cell_size=2.5e-3), debug_vis=True
        ),
    }
    with open_bench(members, {}, num_envs=2, dt=0.02) as bench:
        bench.press(2.0)
        bench.drive("finger", 0.02)
        bench.run(0.6)
        origins, beam = bench.scene.env_origins, bench["beam"]
        # A cantilever of radius r sags by ρ g L⁴ / 2 E r².
        sag = 1000 * GRAVITY * 0.04**4 / (2 * 2e7 * 0.0015**2)
        assert (0.1 - beam.data.nodal_pos_w.torch[:, -1, 2]).tolist() == pytest.approx([sag] * 2, rel=0.03)
        travel = bench["finger"].data.joint_pos.torch[0, 0].item()
        assert bench["hung"].data.nodal_pos_w.torch[0, -1, 2] == pytest.approx(0.05 + travel, abs=1e-4)
        assert bench["touch"].data.normal_force.tolist() == pytest.approx([2, 2], rel=0.03)
        touched = bench["touch"].data.height[1] > 0.5 * bench["touch"].data.height[1].max()
        assert touched.any(0).float().mean() > 0.6 and touched.any(1).float().mean() < 0.25, "a line along x"

        bench.sim.render()
        drawn = np.array(UsdGeom.Mesh(beam.surfaces[0]).GetPointsAttr().Get()) + origins[0].numpy() + (0.1, 0, 0.1)
        np.testing.assert_allclose(drawn, beam.surface_points()[0], atol=1e-5)
        page = LivePage.current
        page._draw()
        tip = page.server.scene.get_handle_by_name("/soft_1").vertices[-1]
        page.close()
        assert tip == pytest.approx([0.0415 + 0.1, 0, 0.1 - sag], abs=5e-5)

        bench.scene.reset([1])
        assert beam.data.nodal_pos_w.torch[:, -1, 2].tolist() == pytest.approx([0.1 - sag, 0.1], abs=2e-5)


@pytest.mark.parametrize(
    ("options", "message"), [({"points": [(0, 0)]}, "two or more"), ({"points": [(0, 0, 0), (100, 0, 0)]}, "metres")]
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(TactLabError, match=message), open_bench({"rope": cable("rope", (0, 0, 0.1), **options)}, {}):
        pass


@given(st.integers(0, 2**32 - 1), st.integers(2, 30))
def test_the_tube_and_the_capsules_follow_any_line(seed, count):
    random = np.random.default_rng(seed)
    heading = Rotation.from_rotvec(np.cumsum(0.2 * random.normal(size=(count, 3)), 0)) * Rotation.random(rng=random)
    line = CableLine(np.cumsum(0.005 * heading.apply([1, 0, 0]), 0), 0.001)
    tube = trimesh.Trimesh(line.tube(line.vertices), line.surface(), process=False)
    assert tube.is_volume
    assert tube.volume == pytest.approx(line.vertex_volumes().sum(), rel=0.15)
    poses = segment_poses(line.vertices)
    ends = poses[:, :3] + Rotation.from_quat(poses[:, 3:]).apply([0, 0, 0.0025])
    assert np.linalg.norm(ends - np.stack([line.vertices[:-1], line.vertices[1:]]), axis=2).min(0).max() < 1e-9
