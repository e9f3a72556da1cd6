"""Tell parts apart from one imprint on a GelSight Mini, as in Taccel's paper. Each part lies with its z axis level."""

import argparse
from pathlib import Path

import numpy as np
import torch
import trimesh
from matplotlib.figure import Figure
from rich.progress import track
from scipy.spatial.transform import Rotation
from touch_classifier import predict, train

from tactlab import ElasticLayerCfg, Shape, TactileRenderer, TactLabError

RESOLUTION = (80, 60)


def random_poses(shape: Shape, gel_size: tuple, count: int, random: np.random.Generator) -> np.ndarray:
    """Return random poses in which the part lies on the gel and just touches it, shape (count, 7).

    They have any roll and heading, up to 3° of tilt and 2 mm of offset, anywhere along the middle half of the part.
    """
    mesh = trimesh.Trimesh(**trimesh.triangles.to_kwargs(shape.triangles), process=False)
    points, (low, high), poses = trimesh.sample.sample_surface(mesh, 3000, seed=0)[0], shape.bounds, []
    for _ in range(count):
        turn = Rotation.from_euler("zyz", random.uniform((0, 87, 0), (360, 93, 360)), degrees=True)
        held = (low + high) / 2 + [0, 0, random.uniform(-0.25, 0.25) * (high - low)[2]]
        position = np.append(random.uniform(-2e-3, 2e-3, 2), 0) - turn.apply(held)
        placed = turn.apply(points) + position
        position[2] -= placed[(abs(placed[:, :2]) < np.divide(gel_size, 2)).all(1), 2].min()
        poses.append([*position, *turn.as_quat()])
    return np.array(poses)


def imprints(shape: Shape, count: int, random: np.random.Generator) -> torch.Tensor:
    """Press a part in at random poses with 5 to 20 N, and return the height maps [mm], shape (count, 1, H, W)."""
    renderer = TactileRenderer(
        "gelsight_mini", count, RESOLUTION, None, friction=0, gel=ElasticLayerCfg(cell_size=8e-4)
    )
    renderer.set_bodies([shape])
    poses, forces = random_poses(shape, renderer.spec.gel.size, count, random), random.uniform(5, 20, (count, 1, 1))
    return 1e3 * renderer.render_bodies(poses[:, None], forces * [0, 0, -1]).height[:, None]


def slopes(heights: torch.Tensor) -> torch.Tensor:
    """Stack the height, its steepness and its curvature as channels. A half turn of the part only turns these."""
    down, across = torch.gradient(heights, dim=(2, 3))
    curvature = torch.gradient(down, dim=2)[0] + torch.gradient(across, dim=3)[0]
    channels = torch.cat([heights, 10 * torch.hypot(down, across), 30 * curvature], dim=1)
    return channels.contiguous(memory_format=torch.channels_last)  # Convolutions are faster so on a CPU.


def main() -> None:
    """Train a classifier on imprints of a folder's parts, and report its accuracy on new poses."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of STL files, such as Taccel's assets/objects/mech")
    parser.add_argument("--presses", type=int, default=400, help="a part, to train on; a quarter as many are the test")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("outputs/sort_parts.png"))
    args = parser.parse_args()
    files = [file for file in args.folder.glob("*") if file.suffix.lower() == ".stl"]
    files.sort(key=lambda file: (len(file.name), file.name))
    if len(files) < 2 or args.presses < 4:
        parser.error(f"needs at least 2 STL files and 4 presses; {args.folder} has {len(files)} files")
    random, count = np.random.default_rng(args.seed), args.presses + args.presses // 4
    try:
        heights = torch.stack([imprints(Shape.load(file), count, random) for file in track(files, "Pressing")], dim=1)
    except TactLabError as error:
        parser.error(str(error))
    images, labels = slopes(heights.flatten(0, 1)), torch.arange(len(files)).repeat(count)
    split = args.presses * len(files)
    network = train(images[:split], labels[:split], len(files), steps=max(split // 5, 20), seed=args.seed, mirror=True)
    right = (predict(network, images[split:]) == labels[split:]).view(-1, len(files)).float()
    print(f"Accuracy on {right.numel()} new poses: {right.mean():.1%}")
    figure = Figure(figsize=(1.1 * len(files), 2.1), layout="constrained")
    for part, column in enumerate(figure.subplots(2, len(files)).T):
        column[0].set_title(f"{files[part].stem}: {right[:, part].mean():.0%}", fontsize=9)
        for axes, height in zip(column, heights[-2:, part, 0], strict=True):
            axes.imshow(height, cmap="magma")
            axes.axis("off")
    args.out.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.out, dpi=100)
    print(f"Wrote {args.out}")


if __name__ == "__main__":
    main()
