"""The demos, on both Frankas."""

import json

import isaaclab.sim as sim_utils
import pytest
import torch
from PIL import Image

from tactlab import Recording, SoftObjectCfg, cli
from tactlab_tasks.demos import lift, squeeze
from tactlab_tasks.demos.moves import grip_forces
from tactlab_tasks.launch import configure, running


@pytest.mark.long
@pytest.mark.parametrize(
    ("arguments", "force"),
    [
        ("roll", 5),
        ("roll --physics gipc", 5),
        ("roll --physics soft --num-envs 3", 5),
        ("lift", 5),
        ("lift --physics rigid", 5),
        ("lift --physics gipc", 5),
        ("twist", 14),
        ("squeeze", 9),
        ("cable", 2),
    ],
)
def test_a_demo_succeeds_and_is_filmed(arguments, force, tmp_path, capsys):
    assert cli.main(["demo", *arguments.split(), "--out", str(tmp_path), "--json"]) == 0
    result = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert result["success"] and 0.9 * force < result["max_normal_force"] < 2 * force
    assert Image.open(result["animation"]).n_frames > 50


@pytest.mark.long
def test_a_recorded_demo_holds_the_imprint_and_the_dent(tmp_path):
    assert (
        cli.main(["demo", "squeeze", "--num-envs", "2", "--out", str(tmp_path), "--record", str(tmp_path / "r")]) == 0
    )
    recording = Recording(tmp_path / "r")
    assert len(recording.episodes) == 2
    for arrays in map(recording.read, recording.episodes):
        vertices = torch.as_tensor(arrays["states/deformable_object/object/nodal_position"])
        assert squeeze.dent(vertices[:1], vertices[-1:]) > 1e-3
        strain = arrays["obs/object/plastic_strain"]
        assert strain[0].max() == 0 and strain[-1].max() > 0.1
        images = arrays["obs/right_touch/rgb"].astype(int)
        assert abs(images - images[0]).max() > 10


def test_twist_names_the_physics_that_it_needs(tmp_path, capsys):
    assert cli.main(["demo", "twist", "--physics", "rigid", "--out", str(tmp_path)]) == 2
    assert "--physics gipc" in capsys.readouterr().err


@pytest.mark.long
@pytest.mark.parametrize("rate", [60, 240])
@pytest.mark.parametrize("cube", ["rigid", "soft"])
def test_the_franka_holds_a_cube_at_five_newtons_for_ten_seconds_and_drops_it(cube, rate):
    cfg = configure(lift.LiftEnvCfg(), 1, physics="gipc")
    cfg.sim.dt, cfg.decimation, cfg.episode_length_s, cfg.touch = 1 / rate, rate // 30, 20.0, False
    if cube == "soft":
        cfg.scene.object = SoftObjectCfg(
            prim_path="{ENV_REGEX_NS}/Object",
            spawn=sim_utils.CuboidCfg(size=(lift.CUBE,) * 3),
            init_state=SoftObjectCfg.InitialStateCfg(pos=cfg.scene.object.init_state.pos),
            density=lift.MASS / lift.CUBE**3,
            cell_size=6e-3,
        )
    with running(lift.DEMO.env, cfg) as env:
        env.reset()
        script, forces, heights = lift.script(env, hold=10), [], []
        with pytest.raises(StopIteration) as end:
            while True:
                env.step(next(script))
                forces.append(grip_forces(env)[0])
                heights.append(env.object_position[0, 2])
    gripping, holding = torch.stack(forces[24:360]), torch.stack(heights[75:360])
    print(f"force {gripping.min():.3f} to {gripping.max():.3f} N, creep {1e3 * (holding.max() - holding.min()):.4f} mm")
    assert end.value.value.all()
    assert (gripping - 5).abs().max() < 0.25 and gripping.diff(dim=0).abs().max() < 0.05
    assert holding.max() - holding.min() < 1e-4
