"""A ball that slides over the GelSight Mini's GIPC gel under a constant load, at a friction of 1."""

import numpy as np
import pytest

from tactlab import SensorSpec
from tactlab.gel.fem.gipc_bodies import add_gel, contact_distance, surface_of
from tactlab.gel.fem.pad_mesh import gel_mesh
from tactlab.geometry.shapes import Shape
from tactlab_gipc import Scene, Settings, Simulation

GEL = SensorSpec.load("gelsight_mini").gel
DT, STRIDE, STEPS = 0.02, 5e-5, 100


def slide(radius, load):
    """The ratio of shear to load at each step of a slide of 5 mm."""
    scene, pose = Scene(gravity=(0, 0, 0)), np.array([-2.5e-3, 0, radius + 1e-5, 0, 0, 0, 1])
    scene.add_static("case")
    add_gel(scene, "gel", GEL, gel_mesh(GEL), "case")
    surface = surface_of(Shape(spheres=np.array([[0, 0, 0, radius]])))
    scene.add_dynamic("ball", *surface, mass=0.1, inertia=1e-4 * np.eye(3), center_of_mass=(0, 0, 0), pose=pose)
    sim, ratios = Simulation(scene, settings=Settings(contact_distance(GEL))), []
    sim.set_drive("ball", np.diag([1e5, 1e7, 0, 1e4, 1e4, 1e4]))
    for share in np.linspace(0, 1.5, 13)[1:].clip(max=1):
        sim.set_wrench("ball", [0, 0, -share * load, 0, 0, 0])
        assert sim.step(DT).converged.all()
    for _ in range(STEPS):
        pose[0] += STRIDE
        sim.set_target("ball", pose)
        assert sim.step(DT).converged.all()
        force = sim.contact_wrench("gel")[0]
        ratios.append(force[0] / -force[2])
    return np.array(ratios)


@pytest.mark.parametrize(("load", "ripple"), [(3.0, 0.06), pytest.param(5.0, 0.06, marks=pytest.mark.long)])
def test_the_shear_is_steady(load, ripple):
    """The dent leans against the slide, so the shear is somewhat more than the load."""
    steady = slide(7.5e-3, load)[40:]
    print(f"{load} N: {steady.min():.2f} to {steady.max():.2f} times the load")
    assert np.ptp(steady) / 2 < ripple * steady.mean()
    assert 1 < steady.mean() < 1.2
