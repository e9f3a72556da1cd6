"""Reproduce the table of robots in docs/robots.md: attach sensors by link alone, then grip a block between them.

Each robot runs from the config that `tactlab attach` printed, with the gains in it. The joints that bring its gels
face to face are found from the robot's kinematics. The robots of `TACTLAB_TEST_DATA` are tried if it is set.
"""

import argparse
import json
import os
import shlex
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

import isaaclab.sim as sim_utils
import numpy as np
import torch
from isaaclab.assets import RigidObjectCfg
from isaaclab.scene import InteractiveScene
from isaaclab_ov.physics import OvPhysxCfg
from pxr import Usd
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from tactlab import TactLabError, cli
from tactlab.lab.runtime import simulation
from tactlab.usd.equip import mounted_sensors
from tactlab.usd.franka import robot_data
from tactlab.usd.hand import Hand

ROBOTS = {
    "Panda": ("panda_description/urdf/panda.urdf", "'*finger'"),
    "Baxter": ("baxter_description/urdf/baxter.urdf", "'l_gripper_?_finger_tip'"),
    "PR2": ("pr2_description/urdf/pr2.urdf", "'r_gripper_?_finger_tip_link'"),
    "TIAGo Pro": ("tiago_pro_description/robots/tiago_pro.urdf", "'gripper_left_fingertip_*'"),
    "Talos": ("talos_data/robots/talos_full_v2.urdf", "'gripper_left_fingertip_*'"),
    "Alex, SAKE": ("alex_description/urdf/alex_sake_hands.urdf", "'LeftSakeFingerTip?'"),
    "SO-100": ("so_arm_description/urdf/so100.urdf", "gripper jaw"),
    "SO-101": ("so_arm_description/urdf/so101.urdf", "gripper_link 'moving_jaw*'"),
    "Unitree Z1": ("z1_description/urdf/z1.urdf", "gripperStator gripperMover"),
    "Allegro, right": ("allegro_hand_description/urdf/allegro_right_hand.urdf", "link_3.0_tip link_15.0_tip"),
    "Allegro, left": ("allegro_hand_description/urdf/allegro_left_hand.urdf", "link_11.0_tip link_15.0_tip"),
    "Unitree G1": (
        "g1_description/urdf/g1_29dof_with_hand_rev_1_0.urdf",
        "left_hand_thumb_2_link left_hand_index_1_link",
    ),
    "Alex, Psyonic": ("alex_description/urdf/alex_psyonic_hands.urdf", "Left_index_L2 Left_thumb_L2"),
    "Romeo": ("romeo_description/urdf/romeo.urdf", "LFinger23Link LThumb3Link"),
    "TIAGo, Hey5": ("tiago_description/robots/tiago.urdf", "hand_index_flex_3_link hand_thumb_flex_2_link"),
    "Panda, Taccel's": ("panda_tac/panda_tac.urdf", "'*finger'"),
    "Robotiq 3F": ("robotiq_3f/robotiq-3f-gripper_articulated.urdf", "'finger_*_link_3'"),
    "Allegro, TACTO's": (
        "allegro_hand_description/allegro_hand_description_left_digit.urdf",
        "link_11.0_tip link_15.0_tip",
    ),
    "F-TAC": ("f_tac_hand/urdf/f_tac_hand_rigid.urdf", "index_3 thumb_3"),
}
"""Each robot's file, and its `--link`. The last sensor grips against the others."""
WIDTHS, SIDE, MASS = (0.02, 0.012, 0.03, 0.045), 0.016, 0.02
"""The block's widths that are tried, and its other sides [m]; its mass [kg]."""
ACROSS_FINGERS = 0.1
"""The length of a block that lies on several fingers [m]."""
GRIP = 3.0
"""The force at which the fingers stop [N]."""
DT = 1 / 240


def attach(file: Path, links: str, out: Path) -> dict:
    """Run `tactlab attach`, and return its result."""
    with redirect_stdout(StringIO()) as output, redirect_stderr(StringIO()) as errors:
        status = cli.main(["attach", str(file), "--link", *shlex.split(links), "--out", str(out), "--json"])
    if status:
        raise TactLabError(errors.getvalue())
    return json.loads(output.getvalue().splitlines()[-1])


def plan_grip(layer: Path) -> tuple[float, dict[str, list[float]]]:
    """Return a block's width, and each joint's position with two gels clear of it, on it, and aiming into it."""
    stage = Usd.Stage.Open(str(layer))
    hand, sensors = Hand(stage), mounted_sensors(stage)
    tree, gels = hand.kinematics, [sensor.prim.GetChild("gel") for sensor in sensors]
    chains = [{tree.joint_of[body] for body in tree.ancestors(gel) if body in tree.joint_of} for gel in gels]
    shared = set.intersection(*chains)
    free = list(dict.fromkeys(tree.driver(joint) for joint in tree.moving if joint in set.union(*chains) - shared))
    low, high = np.array([joint.travel for joint in free]).T

    def misfit(shares: np.ndarray, gap: float, near: np.ndarray) -> np.ndarray:
        *others, b = (tree.pose(gel, dict(zip(free, low + shares * (high - low), strict=True))) for gel in gels)
        a = np.mean(others, axis=0)
        across = (a[:3, 2] - b[:3, 2]) / np.linalg.norm(a[:3, 2] - b[:3, 2])
        apart = b[:3, 3] - a[:3, 3] - gap * across
        gaps = [(b - other)[:3, 3] @ across - gap for other in others]
        tilts = np.ravel([other[:3, 2] + b[:3, 2] for other in others])
        return np.r_[3 * np.array(gaps), apart, 0.01 * tilts, 0.002 * (shares - near)]

    def solve(gap: float, near: np.ndarray) -> object:
        return least_squares(misfit, near, bounds=(0, 1), args=(gap, near), max_nfev=40)

    fits = {(width, share): solve(width, np.full(len(free), share)) for width in WIDTHS for share in (0.2, 0.5)}
    (width, _), touch = min(fits.items(), key=lambda fit: fit[1].cost + 2e-4 * abs(fit[0][0] - WIDTHS[0]))
    clear = solve(width + 0.004, touch.x).x
    poses = [dict(zip(free, low + x * (high - low), strict=True)) for x in (clear, touch.x, 3 * touch.x - 2 * clear)]
    return width, {joint.prim.GetName(): [tree.position(joint, pose) for pose in poses] for joint in tree.moving}


def grip(answer: dict) -> dict[str, float]:
    """Close on a floating block and pull at it with its weight. Return the forces [N] and how far it then moved [m]."""
    width, plan = plan_grip(Path(answer["file"]))
    exec(answer["config"], names := {})
    cfg = names["TouchSceneCfg"](num_envs=1, env_spacing=1.0)
    length = SIDE if len(answer["sensors"]) == 2 else ACROSS_FINGERS
    block = sim_utils.CuboidCfg(size=(length, SIDE, width), mass_props=sim_utils.MassCfg(mass=MASS))
    block.rigid_props, block.collision_props = sim_utils.UsdPhysicsRigidBodyCfg(), sim_utils.UsdPhysicsCollisionCfg()
    cfg.block = RigidObjectCfg(prim_path="{ENV_REGEX_NS}/block", spawn=block)
    cfg.block.init_state.pos = (5.0, 5.0, 5.0)
    with simulation(sim_utils.SimulationCfg(device="cpu", dt=DT, gravity=(0.0,) * 3, physics=OvPhysxCfg())) as sim:
        scene = InteractiveScene(cfg)
        sim.reset()
        robot, body, sensors = scene["robot"], scene["block"], [scene[one["name"]] for one in answer["sensors"]]
        clear, _, squeezed = torch.tensor([plan.get(name, [0.0] * 3) for name in robot.joint_names]).float().T[:, None]

        def run(start: torch.Tensor, end: torch.Tensor, seconds: float) -> torch.Tensor:
            """Move the joints' targets until every gel feels enough, and return the last ones."""
            for share in torch.linspace(0, 1, round(seconds / DT)):
                robot.actuators.target_command.set_position_index(value=(target := torch.lerp(start, end, share)))
                scene.write_data_to_sim()
                sim.step(render=False)
                scene.update(DT)
                if start is not end and min(sensor.data.normal_force.item() for sensor in sensors) > GRIP:
                    break
            return target

        run(start := robot.data.default_joint_pos.torch, start, 0.1)
        idle = max(sensor.data.force.norm().item() for sensor in sensors)
        robot.write_joint_position_to_sim_index(position=clear)
        robot.write_joint_velocity_to_sim_index(velocity=0 * clear)
        scene.reset()
        run(clear, clear, 0.2)
        poses = np.array([sensor.data.pose_w[0].numpy() for sensor in sensors])
        axes, middle = Rotation.from_quat(poses[:, 3:]).as_matrix(), (poses[:-1, :3].mean(0) + poses[-1, :3]) / 2
        along = axes[0, :, 0] if len(sensors) == 2 else poses[1, :3] - poses[0, :3]
        turn = Rotation.align_vectors([axes[:-1, :, 2].mean(0) - axes[-1, :, 2], along], np.eye(3)[[2, 0]], [np.inf, 1])
        body.write_root_pose_to_sim_index(root_pose=torch.tensor([[*middle, *turn[0].as_quat()]]).float())
        squeezed = run(clear, squeezed, 1.5)
        run(squeezed, squeezed, 1.0)
        held = body.data.root_link_pos_w.torch.clone()
        weight = torch.tensor([[[0, 9.81 * MASS, 0]]])  # Across the grip, in the block's frame.
        body.permanent_wrench_composer.set_forces_and_torques_index(forces=weight, torques=0 * weight)
        run(squeezed, squeezed, 0.5)
        return {
            "width": width,
            "idle_force": idle,
            "force": min(sensor.data.normal_force.item() for sensor in sensors),
            "depth": min(sensor.data.height.max().item() for sensor in sensors),
            "slip": (body.data.root_link_pos_w.torch - held).norm().item(),
        }


def holds(got: dict[str, float]) -> bool:
    """Say whether every gel felt the block and nothing before it, and the block stayed within 2 mm."""
    return got["force"] > 0.1 and got["depth"] > 0 and got["slip"] < 2e-3 and got["idle_force"] == 0


def main() -> None:
    """Try the chosen robots, and print a row for each."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("robots", nargs="*", metavar="ROBOT", help="parts of names; by default all")
    parser.add_argument("--out", type=Path, default=Path("outputs/robots"), help="default: %(default)s")
    parser.add_argument("--no-grip", action="store_true", help="only attach, which also draws the pictures")
    args = parser.parse_args()
    folders = [robot_data() / "robots", Path(os.environ.get("TACTLAB_TEST_DATA", ""), "robots")]
    for name, (file, links) in ROBOTS.items():
        found = next(filter(Path.is_file, (folder / file for folder in folders)), None)
        if not found or (args.robots and not any(part.lower() in name.lower() for part in args.robots)):
            continue
        answer = attach(found, links, args.out / f"{found.stem}.usda")
        cells = [name, f"`{found.name} --link {links}`", str(len(answer["warnings"]))]
        if not args.no_grip:
            with redirect_stdout(StringIO()):
                got = grip(answer)
            cells += ["Yes" if holds(got) else "No", f"{got['force']:.1f}", f"{1e3 * got['depth']:.2f}"]
        print(f"| {' | '.join(cells)} |", *answer["warnings"], sep="\n", flush=True)


if __name__ == "__main__":
    main()
