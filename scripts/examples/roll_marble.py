"""Roll a marble between two DIGITs to targets in the image, as in TACTO's paper. MuJoCo does the rolling.

The upper sensor moves at K times the marble's error in its image. Optuna tunes K by Bayesian optimisation.
"""

import argparse
from pathlib import Path

import mujoco
import numpy as np
import optuna
from matplotlib.figure import Figure
from mujoco_press import force_on, gel_geom, pose_of
from rich.progress import track

from tactlab import ElasticLayerCfg, SensorSpec, Shape, TactileRenderer

DIGIT, RADIUS, GRIP = SensorSpec.load("digit"), 0.004, 2.0
WIDTH, HEIGHT, STEPS, SUBSTEPS, DT = 48, 64, 20, 8, 0.005
TARGETS = 0.003 * np.array([(np.cos(angle), np.sin(angle)) for angle in np.arange(8) * np.pi / 4])
MAX_GAIN, MAX_SPEED, DROPPED = 30.0, 0.05, 0.01
"""[1/s], [m/s], and the error [m] that a marble out of sight counts as."""
XML = f"""<mujoco><option timestep="{DT}" integrator="implicitfast" cone="elliptic" impratio="10"/>
    <default><joint armature="0.3"/><geom solref="0.01 1" solimp="0.99 0.99 0.001"/></default><worldbody>
    <body>{gel_geom(DIGIT)}</body>
    <body name="marble" pos="0 0 {RADIUS}"><freejoint/><geom size="{RADIUS}" mass="0.02"/></body>
    <body name="upper" pos="0 0 {2 * RADIUS}" euler="180 0 0">{gel_geom(DIGIT)}
        <joint name="x" type="slide" axis="1 0 0"/><joint name="y" type="slide" axis="0 -1 0"/>
        <joint name="z" type="slide" axis="0 0 1" damping="30"/></body></worldbody>
    <actuator><velocity joint="x" kv="50"/><velocity joint="y" kv="50"/><motor joint="z"/></actuator></mujoco>"""


class Rig:
    """A marble between two sensors, simulated once for each target."""

    def __init__(self) -> None:
        self.model = mujoco.MjModel.from_xml_string(XML)
        self.renderer = TactileRenderer(DIGIT, len(TARGETS), (WIDTH, HEIGHT), gel=ElasticLayerCfg(cell_size=8e-4))
        self.renderer.set_bodies([Shape.ball(RADIUS)])
        self.background = self.renderer.render(np.zeros((len(TARGETS), HEIGHT, WIDTH))).rgb.float()
        shares = np.meshgrid(*((np.arange(count) + 0.5) / count - 0.5 for count in (WIDTH, HEIGHT)))
        self.places = np.stack(shares, axis=-1).reshape(-1, 2) * DIGIT.camera.field_of_view

    def find_marbles(self, worlds: list[mujoco.MjData]) -> np.ndarray:
        """Locate each marble as the centroid of the pixels that differ from the background [m], or NaN if none do."""
        poses, forces = [[pose_of(w, "marble")] for w in worlds], [[force_on(w, "upper", by="marble")] for w in worlds]
        touch = self.renderer.render_bodies(poses, forces, sensor_poses=[pose_of(w, "upper") for w in worlds])
        changed = ((touch.rgb - self.background).abs().amax(-1) > 12).flatten(1).numpy()
        with np.errstate(invalid="ignore"):
            return changed @ self.places / changed.sum(1, keepdims=True)

    def errors(self, gain: np.ndarray) -> np.ndarray:
        """Run the controller with a 2 × 2 gain [1/s], and return the mean distance to the targets at each step [mm]."""
        worlds, speeds, distances = [mujoco.MjData(self.model) for _ in TARGETS], np.zeros_like(TARGETS), []
        self.renderer.reset()
        for _ in range(STEPS):
            for world, speed in zip(worlds, speeds, strict=True):
                world.ctrl = (*speed, GRIP)
                mujoco.mj_step(self.model, world, SUBSTEPS)
            error = TARGETS - self.find_marbles(worlds)
            distances.append(np.nan_to_num(np.linalg.norm(error, axis=1), nan=DROPPED).mean())
            speeds = (np.nan_to_num(error) @ gain.T).clip(-MAX_SPEED, MAX_SPEED)
        return 1e3 * np.array(distances)


def gain_of(trial: optuna.trial.BaseTrial) -> np.ndarray:
    """Return the controller's 2 × 2 gain matrix that an Optuna trial proposes [1/s]."""
    return np.array([[trial.suggest_float(row + column, -MAX_GAIN, MAX_GAIN) for column in "xy"] for row in "xy"])


def main() -> None:
    """Tune the gain by Bayesian optimisation and by random search, and plot how fast each improves."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=30, help="of each search")
    parser.add_argument("--repeats", type=int, default=5, help="searches of each kind, with seeds from 0")
    parser.add_argument("--out", type=Path, default=Path("outputs/roll_marble.png"))
    args = parser.parse_args()
    if min(args.trials, args.repeats) < 1:
        parser.error("--trials and --repeats must be at least 1")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    rig, figure = Rig(), Figure(figsize=(5, 3.2), layout="constrained")
    axes = figure.subplots()
    samplers = {"Bayesian optimisation": optuna.samplers.GPSampler, "Random search": optuna.samplers.RandomSampler}
    for name, sampler in samplers.items():
        curves, ends = [], []
        for seed in track(range(args.repeats), name, transient=True):
            study = optuna.create_study(sampler=sampler(seed=seed))
            study.optimize(lambda trial: rig.errors(gain_of(trial)).mean(), args.trials)
            curves.append(np.minimum.accumulate([trial.value for trial in study.trials]))
            ends.append(rig.errors(gain_of(study.best_trial))[-1])
        low, median, high = np.percentile(curves, [0, 50, 100], axis=0)
        axes.plot(np.arange(args.trials) + 1, median, label=name)
        axes.fill_between(np.arange(args.trials) + 1, low, high, alpha=0.2)
        spread = f"{low[-1]:.2f} to {high[-1]:.2f}"
        print(f"{name}: mean error {median[-1]:.2f} mm ({spread}), and {np.median(ends):.2f} mm at the end")
    axes.set(xlabel="Trials", ylabel="Best mean error [mm]", yscale="log")
    axes.legend()
    args.out.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.out, dpi=110)
    print(f"Wrote {args.out}")


if __name__ == "__main__":
    main()
