"""Tell from two DIGITs' images whether a grasp will hold, as in TACTO's paper. MuJoCo does the grasping."""

import argparse
from pathlib import Path

import mujoco
import numpy as np
import torch
import trimesh
from matplotlib.figure import Figure
from mujoco_press import force_on, gel_geom, pose_of
from rich.progress import track
from touch_classifier import predict, train

from tactlab import ElasticLayerCfg, LightsCfg, SensorSpec, Shape, TactileRenderer

DIGIT, SIDES = SensorSpec.load("digit"), ("left", "right")
OBJECTS = {
    'type="box" size=".015 .008 .012"': Shape.box((0.03, 0.016, 0.024)),
    'type="cylinder" size=".008 .012"': Shape(trimesh.creation.cylinder(0.008, 0.024, sections=96).triangles),
    'type="sphere" size=".012"': Shape.ball(0.012),
}
MASS, LIFT = 0.25, 0.05


def scene(geom: str) -> mujoco.MjData:
    """Build a MuJoCo scene of a gripper with two DIGITs, around an object with these `geom` attributes."""
    fingers = "".join(
        f"""<body name="{side}" pos="0 {-sign * 0.022} 0" euler="{-sign * 90} 0 0">{gel_geom(DIGIT)}
            <joint name="{side}" type="slide" axis="0 0 1" damping="20" armature="0.2" range="0 0.021"/></body>"""
        for side, sign in zip(SIDES, (1, -1), strict=True)
    )
    xml = f"""<mujoco><option timestep="0.004" integrator="implicitfast" cone="elliptic" impratio="20"/>
    <default><geom condim="4" friction="0.8 0.002" solref="0.008 1" conaffinity="0"/></default>
    <worldbody><geom type="plane" size="1 1 1" friction="0.1"/>
        <body name="object" pos="0 0 0.012"><freejoint/><geom {geom} mass="{MASS}" conaffinity="1"/></body>
        <body name="hand"><joint name="lift" type="slide" axis="0 0 1" damping="300"/>
            <inertial pos="0 0 0" mass="0.5" diaginertia="1e-3 1e-3 1e-3"/>{fingers}</body></worldbody>
    <actuator><motor joint="left"/><motor joint="right"/><position joint="lift" kp="5000"/></actuator></mujoco>"""
    return mujoco.MjData(mujoco.MjModel.from_xml_string(xml))


def grasp(data: mujoco.MjData, random: np.random.Generator) -> tuple[list, bool]:
    """Close at a random place with a random force. Return what each finger feels then, and whether the lift holds."""
    model, yaw = data.model, random.uniform(-0.3, 0.3)
    model.body("hand").pos = (random.uniform(-0.014, 0.014), 0, random.uniform(0.012, 0.03))
    model.body("hand").quat = (np.cos(yaw / 2), 0, 0, np.sin(yaw / 2))
    mujoco.mj_resetData(model, data)
    data.ctrl[:2] = random.uniform(1, 8)
    mujoco.mj_step(model, data, 100)
    felt = [(pose_of(data, side), pose_of(data, "object"), force_on(data, side, by="object")) for side in SIDES]
    for height in np.linspace(0, LIFT, 10):
        data.ctrl[2] = height
        mujoco.mj_step(model, data, 12)
    mujoco.mj_step(model, data, 60)
    return felt, data.body("object").xpos[2] > 0.012 + LIFT / 2


def record(count: int, seed: int) -> tuple[torch.Tensor, torch.Tensor]:
    """Simulate random grasps. Return both images less their background, (count, 6, H, W), and which grasps held."""
    random, scenes = np.random.default_rng(seed), [scene(geom) for geom in OBJECTS]
    options = {"optics": LightsCfg(noise=1, seed=seed), "gel": ElasticLayerCfg(cell_size=1e-3)}
    renderer = TactileRenderer(DIGIT, len(SIDES), (36, 48), **options)
    renderer.set_bodies(list(OBJECTS.values()))
    background = renderer.render(np.zeros((2, 48, 36))).rgb.float()
    images, held = [], []
    for kind in track(random.integers(len(scenes), size=count), "Grasping", transient=True):
        felt, holds = grasp(scenes[kind], random)
        sensors, poses, forces = (np.array(part) for part in zip(*felt, strict=True))
        only = np.eye(len(scenes))[kind, :, None]  # A body without force leaves no imprint.
        renderer.reset()
        touch = renderer.render_bodies(
            poses[:, None].repeat(len(scenes), 1), forces[:, None] * only, sensor_poses=sensors
        )
        images.append((touch.rgb - background).permute(0, 3, 1, 2).flatten(0, 1) / 10)
        held.append(int(holds))
    return torch.stack(images), torch.tensor(held)


def main() -> None:
    """Train classifiers on more and more grasps, and plot their accuracy on new ones."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grasps", type=int, default=1600, help="to train on; a quarter as many more are the test")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("outputs/grasp_stability.png"))
    args = parser.parse_args()
    if args.grasps < 64:
        parser.error("--grasps must be at least 64")
    images, held = record(args.grasps + args.grasps // 4, args.seed)
    truth, sizes, accuracies = held[args.grasps :], [args.grasps // 4**power for power in (3, 2, 1, 0)], []
    guess = max(truth.float().mean(), 1 - truth.float().mean())
    print(f"{truth.float().mean():.1%} of the test's lifts hold. Always guessing the commoner outcome: {guess:.1%}")
    for size in sizes:
        network = train(images[:size], held[:size], 2, steps=20 + size // 4, seed=args.seed)
        accuracies.append((predict(network, images[args.grasps :]) == truth).float().mean())
        print(f"Trained on {size} grasps: {accuracies[-1]:.1%}")
    figure = Figure(figsize=(5, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.semilogx(sizes, 100 * np.array(accuracies), "o-", label="From touch")
    axes.axhline(100 * guess, color="grey", linestyle="--", label="The commoner outcome")
    axes.set(xlabel="Grasps trained on", ylabel="Accuracy on new grasps [%]")
    axes.legend()
    args.out.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.out, dpi=110)
    print(f"Wrote {args.out}")


if __name__ == "__main__":
    main()
