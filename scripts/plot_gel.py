"""Draw the elastic layer beside closed forms, into docs/images/gel.png, and print the figures of docs/gel.md."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tactlab import ElasticLayerCfg, PyramidCfg, SensorSpec, Shape, TactileData, TactileRenderer

MINI = SensorSpec.load("gelsight_mini")
THICK = replace(MINI, gel=replace(MINI.gel, thickness=0.2, dome_radii=None, poisson_ratio=0.5))
RADIUS, DEPTH, FRICTION, SHEAR = 0.05, 2e-4, 0.5, THICK.gel.shear_modulus
CONTACT, HERTZ = np.sqrt(RADIUS * DEPTH), 16 / 3 * SHEAR * np.sqrt(RADIUS) * DEPTH**1.5
FULL_SLIP = 3 * FRICTION * HERTZ * (2 - 0.5) / (16 * SHEAR * CONTACT)


def ball_renderer(spec: SensorSpec, radius: float, gel: ElasticLayerCfg) -> TactileRenderer:
    """Return a renderer without images, whose one body is a ball of this radius [m]."""
    renderer = TactileRenderer(spec, optics=None, gel=gel, friction=FRICTION)
    renderer.set_bodies([Shape.ball(radius)])
    return renderer


def at(renderer: TactileRenderer, x: float, z: float) -> TactileData:
    """Move the ball's centre to (x, 0, z) in the sensor frame [m], and return the sensor's readings."""
    return renderer.render_bodies([[x, 0, z, 0, 0, 0, 1]])


def radius_of(share_of_gel: float) -> float:
    """Return the radius of a disc that covers this fraction of the gel's face [m]."""
    return np.sqrt(share_of_gel * np.prod(MINI.gel.size) / np.pi)


def plot_surface(axes: Axes) -> None:
    """Plot a section of the gel's surface under a ball, for the elastic layer and the Gaussian pyramid."""
    x = (np.arange(320) - 159.5) * MINI.camera.pixel_size[0]
    ball = np.sqrt(np.where(abs(x) < 3.2e-3, 4e-3**2 - x**2, np.nan)) - 3e-3 + MINI.gel.rest_height(x, 0 * x)
    axes.plot(x * 1e3, -ball * 1e3, "k:", label="ball")
    for name, gel in (("elastic layer", ElasticLayerCfg()), ("pyramid", PyramidCfg())):
        axes.plot(x * 1e3, -at(ball_renderer(MINI, 4e-3, gel), 0, 3e-3).height[0, 120] * 1e3, label=name)
    axes.set(title="8 mm ball, 1 mm into the Mini", xlabel="x [mm]", ylabel="surface [mm]")


def plot_stick(axes: Axes) -> None:
    """Plot how the sticking part of a contact shrinks under shear, beside Cattaneo and Mindlin's solution."""
    renderer = ball_renderer(THICK, RADIUS, ElasticLayerCfg(cell_size=2e-4))
    data = at(renderer, 0, RADIUS - DEPTH)
    print(f"Hertz's force {data.normal_force.item() / HERTZ - 1:+.1%}", end=", ")
    print(f"radius {radius_of((data.pressure > 0).double().mean().item()) / CONTACT - 1:+.1%}")
    shares, stuck = [], []
    for shift in np.linspace(0.1, 0.8, 8):
        data = at(renderer, shift * FULL_SLIP, RADIUS - DEPTH)
        shares.append((data.force[0, 0] / data.normal_force).item() / FRICTION)
        stuck.append(radius_of(((data.pressure > 0) & ~data.slip).double().mean().item()) / CONTACT)
        rest = 1 - shares[-1]
        print(f"Q/μN {shares[-1]:.2f}: stick radius {stuck[-1] / rest ** (1 / 3) - 1:+.1%}", end=", ")
        print(f"shift {shift / (1 - rest ** (2 / 3)) - 1:+.1%}")
    every = np.linspace(0, 1, 200)
    axes.plot(every, (1 - every) ** (1 / 3), "k:", label="Cattaneo–Mindlin")
    axes.plot(shares, stuck, "o", label="elastic layer")
    axes.set(title="The stuck core shrinks", xlabel="shear / μN", ylabel="stick radius / contact radius")


def plot_loop(axes: Axes) -> None:
    """Plot friction's hysteresis loop under a back-and-forth slide, beside Mindlin and Deresiewicz's solution."""
    renderer = ball_renderer(THICK, RADIUS, ElasticLayerCfg(cell_size=2e-4))
    out, back = np.linspace(0, 0.8, 9), np.linspace(0.8, -0.8, 17)
    peak = 1 - 0.2**1.5
    returned = peak - 2 * (1 - (1 - (0.8 - back) / 2) ** 1.5)
    shifts = np.concatenate([out, back, -back])
    axes.plot(shifts, np.concatenate([1 - (1 - out) ** 1.5, returned, -returned]), "k:", label="Mindlin–Deresiewicz")
    shear = [at(renderer, shift * FULL_SLIP, RADIUS - DEPTH).force[0, 0].item() for shift in shifts]
    axes.plot(shifts, np.array(shear) / (FRICTION * HERTZ), ".", label="elastic layer")
    axes.set(title="Friction remembers", xlabel="shift / shift at gross slip", ylabel="shear / μN")


def main() -> None:
    """Draw the three plots and save the figure."""
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    for axes, plot in zip(figure.subplots(1, 3), (plot_surface, plot_stick, plot_loop), strict=True):
        plot(axes)
        axes.legend(fontsize=8)
    figure.savefig(Path(__file__).parents[1] / "docs/images/gel.png", dpi=90)


if __name__ == "__main__":
    main()
