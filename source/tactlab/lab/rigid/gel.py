"""The physics behind `RigidGelCfg`: PhysX computes the load on a rigid pad, and a gel model its imprint."""

from functools import cached_property

import torch
from isaaclab.assets import BaseArticulation
from isaaclab.sim import SimulationContext
from torch import Tensor

from tactlab.backends.mailbox import Mailbox
from tactlab.core.batch import Batch
from tactlab.core.plugin import build
from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.gel.base import GelModel, GelModelCfg
from tactlab.gel.bottoming import BOTTOM_STRAIN, warn_over_pressed
from tactlab.gel.layer.model import LayerState
from tactlab.geometry.touch import NOTHING, ImageTouch, Touch
from tactlab.lab.assets import live_assets, owner_of
from tactlab.lab.drives import SteadyDrives
from tactlab.lab.gel_prims import find_gels, mark_softness
from tactlab.lab.physics import GelPhysics
from tactlab.lab.rigid.body_shapes import BodyShapes
from tactlab.lab.rigid.cfg import RigidGelCfg
from tactlab.lab.rigid.contacts import ContactReader, Contacts
from tactlab.lab.rigid.depth_camera import DepthCamera
from tactlab.lab.rigid.moments import MomentMatcher
from tactlab.lab.rigid.pad import make_pad
from tactlab.lab.rigid.self_contact import let_gels_touch


class RigidGel(GelPhysics):
    """Makes the gel's collider compliant, and hands PhysX's contacts to a gel model after every step."""

    cfg: RigidGelCfg

    def __init__(self, cfg: RigidGelCfg, spec: SensorSpec, prim_path: str) -> None:
        super().__init__(cfg, spec, prim_path)
        friction = spec.gel.friction if cfg.friction is None else cfg.friction
        if not (cfg.stiffness > 0 and cfg.damping >= 0 and friction >= 0 and cfg.max_bodies >= 1):
            raise TactLabError(
                f"stiffness and max_bodies must be positive, and damping and friction not negative: {cfg}."
            )
        if "physx" not in (engine := SimulationContext.instance().physics_manager.__name__).lower():
            raise TactLabError(f"RigidGelCfg needs PhysX (OvPhysxCfg or PhysxCfg), and the engine is {engine}.")
        if cfg.depth_camera is not None and spec.camera.lenses:
            raise TactLabError("depth_camera needs a pad with a plain camera. With lenses, leave it None.")
        for gel in find_gels(prim_path):
            make_pad(gel, spec.gel, friction, cfg.stiffness, cfg.damping)
            mark_softness(gel, spec.gel)
            let_gels_touch(gel)
        self._reader = ContactReader(prim_path, cfg.max_bodies)
        self._camera = None if cfg.depth_camera is None else DepthCamera(cfg.depth_camera, spec, prim_path)

    @property
    def pose(self) -> Tensor:  # type: ignore[override]
        """The sensor frame in the world, shape (N, 7). After a reset it is read anew, since the robot then jumps."""
        return self._reader.gel_pose() if self._was_reset else self._contacts.gel_pose

    def start(self, batch: Batch) -> None:
        """Make the gel model, at rest, and the reader of PhysX's contacts."""
        self.layer: GelModel = build("gel", self.cfg.gel, GelModelCfg, batch)
        self._shapes = BodyShapes(batch, self._reader.start(batch))
        # A capsule touches at single points, where its traction already has PhysX's moment.
        slots = 1 if self._camera else self.cfg.max_bodies + 1
        self._moments = None if batch.spec.gel.capsule else MomentMatcher(self.layer, slots)
        self._steps, self._warned, self._was_reset, self._depths = 0, False, True, Mailbox()
        # PhysX has reported no force yet, and a camera has no image.
        self._contacts = contacts = _released(self._reader.read(), ~batch.zeros(dtype=torch.bool))
        self.state = self.layer.step(self._shapes.touch(contacts), contacts.motion, contacts.friction, contacts.load)

    def step(self, dt: float) -> None:
        """Read the contacts of PhysX's last step, and load the gel model with them."""
        contacts, self._was_reset = self._reader.read(), False
        if self._camera is not None:
            self._camera.camera.update(dt)
            contacts = _merged(contacts)
        if self._moments is not None:
            self._moments.apply(contacts)
        self._contacts, self._steps = contacts, self._steps + 1
        touch = self._touch() if self._camera else self._shapes.pressing(contacts, self.layer.cells)
        self.state = self.layer.step(touch, contacts.motion, contacts.friction, contacts.load, dt)
        # The traction sums to these too, but misses what hits the pad's side.
        self.state.force = contacts.force
        if self._moments is not None:
            self.state.torque = self._moments.correct(contacts, touch, self.state)
        if self._drives is not None:
            self._drives.note_touch(contacts.force)
        if not self._warned and isinstance(self.state, LayerState):
            self._watch_depth(self.state)

    def reset(self, mask: Tensor) -> None:
        """Return the gels of a mask, shape (N,), to rest."""
        self._reader.reset(mask)
        self.layer.reset(mask)
        self._contacts, self._was_reset, before = _released(self._contacts, mask), True, self.state
        if self._moments is not None:
            self._moments.reset(mask)
        self.state = self.layer.restate(before, self._touch())
        self.state.force = self._contacts.force
        if self._moments is not None:
            self.state.torque = before.torque.masked_fill(mask[:, None], 0)
        if self._steps and self._drives is not None:
            self._drives.reset(mask)

    def scale_stiffness(self, factors: Tensor) -> None:
        """From now on, multiply each gel's modulus by its factor, shape (N,)."""
        self.layer.stiffness = factors

    @cached_property
    def _drives(self) -> SteadyDrives | None:
        """The drives of the articulation that carries the gel. Ask after a step, when every asset has started."""
        assets, pose = live_assets(self.layer.batch.num_sensors), self.pose[0].numpy(force=True)
        owner = owner_of(assets, self._reader.gel_paths[0], pose, 0)
        return SteadyDrives.of(owner[0]) if owner and isinstance(owner[0], BaseArticulation) else None

    def _touch(self) -> Touch:
        contacts, batch = self._contacts, self.layer.batch
        if contacts.load.shape[1] > 1:
            return self._shapes.touch(contacts)
        assert self._camera is not None and self._moments is not None
        seen = self._camera.penetration(batch)
        visible = (contacts.load[:, :, 2:] > 0) & (seen > NOTHING)
        return ImageTouch(batch, torch.where(visible, seen + self._moments.ramp(batch.pixels), NOTHING), floor=NOTHING)

    def _watch_depth(self, state: LayerState) -> None:
        deepest = self._depths.post(state.solution.depth - state.solution.sink.clamp(max=0))
        if deepest.max() > BOTTOM_STRAIN * self.spec.gel.thickness:
            self._warned = True
            warn_over_pressed(self.prim_path, int(deepest.max(1).argmax()))


def _released(contacts: Contacts, mask: Tensor) -> Contacts:
    """Remove every contact in the environments of a mask."""
    return contacts._replace(
        shape_ids=contacts.shape_ids.masked_fill(mask[:, None], -1),
        load=contacts.load.masked_fill(mask[:, None, None], 0),
        force=contacts.force.masked_fill(mask[:, None], 0),
    )


def _merged(contacts: Contacts) -> Contacts:
    """Sum the loads of all touching bodies into one, since a depth image cannot tell them apart."""
    share = contacts.load[..., 2] / contacts.load[..., 2].sum(1, keepdim=True).clamp(min=1e-20)
    reported = ((contacts.points > 0) | (share == 0)).all(1, keepdim=True)
    return contacts._replace(
        motion=(share[..., None] * contacts.motion).sum(1, keepdim=True),
        friction=(share * contacts.friction).sum(1, keepdim=True),
        load=contacts.load.sum(1, keepdim=True),
        bodies=torch.zeros_like(contacts.bodies[:, :1]),
        moment=contacts.moment.sum(1, keepdim=True),
        middle=(share[..., None] * contacts.middle).sum(1, keepdim=True),
        points=contacts.points.sum(1, keepdim=True, dtype=torch.int32) * reported,
        torque=contacts.torque * reported,
    )
