"""An example of a custom gel physics: a bed of springs under one fixed ball, with PhysX for the normal force.

Use it as `TactileSensorCfg(..., physics=SpringBedCfg(centre=(0, 0, 0), radius=0.005))`. Every optics and marker model
then works with it. `tests/lab/test_contract.py` holds it to the same checks as the package's own.
"""

from dataclasses import dataclass
from math import pi

import torch
from isaaclab.sensors import ContactSensor, ContactSensorCfg
from isaaclab.sim import SimulationContext, activate_contact_sensors, find_matching_prim_paths
from isaaclab.utils.math import matrix_from_quat

from tactlab import GelPhysics, GelPhysicsCfg, GelState


class SpringBed(GelPhysics):
    """A gel of independent springs (a Winkler foundation), whose tips stick to the ball or slip on it."""

    def __init__(self, cfg, spec, prim_path):
        super().__init__(cfg, spec, prim_path)
        for path in find_matching_prim_paths(f"{prim_path}/gel"):
            activate_contact_sensors(path)
        self.pad = ContactSensor(ContactSensorCfg(prim_path=f"{prim_path}/gel", track_pose=True))

    def start(self, batch):
        """Allocate the springs of every environment, once the simulation is running."""
        self.batch, self.pose = batch, batch.zeros(7)
        self.state = GelState(batch, batch.zeros(3, 41, 50), batch.zeros(3, 41, 50))
        self.rest = self.state.rest_surface.permute(1, 2, 0).flatten(0, 1)  # Each spring's tip, shape (S, 3).
        self.stuck_at = batch.zeros(len(self.rest), 3)  # Where each tip holds on to the ball, in the world.
        self.ball = batch.tensor(SimulationContext.instance().get_clone_plan().positions + self.cfg.centre)

    def step(self, dt):
        """Compress the springs to carry PhysX's normal force, drag their tips by friction, and update `state`."""
        self.pad.update(dt)
        pad, gel, radius = self.pad.data, self.spec.gel, self.cfg.radius
        self.pose = torch.cat([pad.pos_w.torch, pad.quat_w.torch], 2)[:, 0]
        origin, axes = self.pose[:, None, :3], matrix_from_quat(self.pose[:, 3:])
        normal, shear = gel.youngs_modulus / gel.thickness, gel.shear_modulus / gel.thickness  # [Pa/m]

        # Springs under a paraboloid carry π R k depth².
        depth = (pad.net_normal_forces_w.torch.norm(dim=2) / (pi * radius * normal)).sqrt()
        aside = (self.rest - (self.ball[:, None] - origin) @ axes)[..., :2]
        inward = (depth - aside.square().sum(2) / (2 * radius)).clamp(min=0)[..., None]
        # A tip stays where it stuck, until Coulomb's limit.
        touched = (self.state.traction[:, 2:] > 0).flatten(2).mT
        dragged = ((self.stuck_at - origin) @ axes - self.rest)[..., :2] * touched
        dragged *= (gel.friction * normal * inward / (shear * dragged.norm(dim=2, keepdim=True) + 1e-9)).clamp(max=1)
        self.stuck_at = origin + (self.rest + torch.cat([dragged, 0 * inward], 2)) @ axes.mT

        displacement = torch.cat([dragged, inward], 2).mT.unflatten(2, self.state.cells.shape)
        stiffness = self.batch.tensor([shear, shear, normal])[:, None, None]
        self.state = GelState(self.batch, stiffness * displacement, displacement)

    def reset(self, mask):
        """Relax the springs of the environments where `mask` is true."""
        keep = ~mask[:, None, None, None]
        self.state = GelState(self.batch, self.state.traction * keep, self.state.displacement * keep)


@dataclass
class SpringBedCfg(GelPhysicsCfg):
    """The config that selects `SpringBed` and describes its ball."""

    class_type: type = SpringBed
    centre: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The ball's centre, in each environment's frame [m]."""
    radius: float = 0.005
