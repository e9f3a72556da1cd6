"""Recover an object's pose from one tactile image, by following the image's gradient."""

import numpy as np
import torch
import trimesh
from _motion import gif_in, options
from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.figure import Figure
from rich.progress import track
from torch.nn import functional

from tactlab import DifferentiableRenderer, Shape, TactileRenderer

SIZE, ITERATIONS = (160, 120), 80
BAR = Shape(trimesh.creation.capsule(0.007, 0.002, count=(24, 48)).triangles[..., [2, 0, 1]])
# x and y [mm], depth [0.2 mm], twist [0.2 rad] and tilt [0.05 rad]: a change of one in any is about as visible.
TRUTH, GUESS = torch.tensor([1.5, -1.0, 4.0, 2.5, 1.0]), torch.tensor([0.0, 0.0, 2.5, 0.0, 0.0])


def pose(place):
    """Turn the five scaled unknowns (x, y, depth, twist, tilt) into the bar's pose in the sensor frame."""
    x, y, depth, twist, tilt = place * torch.tensor([1e-3, 1e-3, 2e-4, 0.2, 0.05])
    (cz, sz), (cy, sy) = ((torch.cos(angle / 2), torch.sin(angle / 2)) for angle in (twist, tilt))
    return torch.stack([x, y, 0.002 - depth, -sz * sy, cz * sy, sz * cy, cz * cy])


def photograph():
    """Render the image of the true pose with the ordinary renderer, which has friction, and add camera noise."""
    camera = TactileRenderer("gelsight_mini", resolution=SIZE)
    camera.set_bodies([BAR])
    image = camera.render_bodies(pose(TRUTH)[None, None]).rgb.float()
    return image + 2 * torch.randn(image.shape, generator=torch.Generator().manual_seed(0))


def recover(photo):
    """Fit the pose to an image by gradient descent. Return the unknowns and the image at each iteration."""
    renderer, place = DifferentiableRenderer("gelsight_mini", resolution=SIZE), GUESS.clone().requires_grad_()
    optimiser = torch.optim.Adam([place], 0.3, betas=(0.7, 0.9))
    schedule = torch.optim.lr_scheduler.ExponentialLR(optimiser, 0.02 ** (1 / ITERATIONS))
    history = []
    for _ in track(range(ITERATIONS), "Optimising"):
        image = renderer.image(renderer.press(BAR, pose(place)))
        history.append((place.detach().clone(), image.detach()))
        # The coarse scales pull from afar, and the fine ones settle it.
        difference = (image - photo).permute(0, 3, 1, 2)
        loss = sum(functional.avg_pool2d(difference, scale).square().mean() for scale in (1, 8, 20))
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return history


def film(photo, history, file):
    """Save an animation of the estimate's image beside the one that it is fitted to."""
    figure = Figure(figsize=(7, 2.9))
    figure.subplots_adjust(0.01, 0.02, 0.99, 0.9, 0.03)
    seen, guessed = figure.subplots(1, 2, subplot_kw={"xticks": [], "yticks": []})
    seen.set_title("The image")
    pictures = [axes.imshow(photo[0].clamp(0, 255).byte()) for axes in (seen, guessed)]

    def draw(iteration):
        pictures[1].set_data(history[iteration][1][0].byte())
        guessed.set_title(f"The estimate, after {iteration} steps")

    FuncAnimation(figure, draw, [*range(20), *range(20, len(history), 10)]).save(file, PillowWriter(fps=6), dpi=70)


if __name__ == "__main__":
    file, photo = gif_in(options(__doc__).parse_args().out, __file__), photograph()
    history = recover(photo)
    film(photo, history, file)
    error = (history[-1][0] - TRUTH).abs().numpy()
    print(f"Off by {np.hypot(*error[:2]):.3f} mm along the gel, {0.2 * error[2]:.3f} mm in depth,", end=" ")
    print(f"{np.degrees(0.2 * error[3]):.2f}° in twist and {np.degrees(0.05 * error[4]):.2f}° in tilt. Wrote {file}")
