"""Train a task's small policy by imitating its expert, and write it with its learning curve."""

import argparse
import csv
from pathlib import Path

from tactlab.io.atomic_write import atomic_write
from tactlab_tasks import DEFAULT_PHYSICS, TASKS
from tactlab_tasks.distillation import Round, distil, new_policy
from tactlab_tasks.physics_presets import PHYSICS
from tactlab_tasks.task import Task


def main() -> None:
    """Train as the command line says, and write the policy's .npz file and its learning curve's .csv file."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("task", choices=[name for name in TASKS if name != "follow"], help="one with markers")
    parser.add_argument("--no-touch", action="store_true", help="zero the tactile observations")
    parser.add_argument("--exact-gel", action="store_true", help="trust the gel's model: add no errors to readings")
    parser.add_argument("--gain-error", type=float, default=2.0, help="the factor by which readings may be off")
    parser.add_argument("--shove", type=float, default=0.0, help="hold errors of this size on some actions")
    parser.add_argument("--rounds", type=int, default=4, help="of gathering episodes and learning")
    parser.add_argument("--num-envs", type=int, default=64, help="episodes in a round")
    parser.add_argument("--seed", type=int, default=1, help="evaluation uses 1000")
    parser.add_argument("--physics", default=DEFAULT_PHYSICS, choices=PHYSICS, help="what simulates the gel")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the .npz to write; by default, one that then counts as shipped"
    )
    args = parser.parse_args()
    if args.rounds < 1 or args.num_envs < 2:
        parser.error("training needs at least one round and two environments")
    if not (args.shove >= 0 and args.gain_error >= 1):
        parser.error("--shove must be at least 0, and --gain-error at least 1")

    task = Task(args.task)
    file = args.out or task.shipped_policy(touch=not args.no_touch).with_suffix(".npz")
    file.parent.mkdir(parents=True, exist_ok=True)
    curve = []
    with task.launch(task.configure(args.num_envs, args.seed, args.physics, touch=not args.no_touch)) as env:
        policy = new_policy(task, env)
        for point in distil(task, env, policy, args.rounds, None if args.exact_gel else args.gain_error, args.shove):
            print(f"{point.samples:>8} samples: success {point.success_rate:4.0%}, loss {point.loss:.5f}", flush=True)
            curve.append([round(value, 5) for value in point])
    policy.save(file)
    with atomic_write(file.with_suffix(".csv")) as draft, draft.open("w") as stream:
        csv.writer(stream, lineterminator="\n").writerows([Round._fields, *curve])
    print(f"Wrote {file} and its learning curve")


if __name__ == "__main__":
    main()
