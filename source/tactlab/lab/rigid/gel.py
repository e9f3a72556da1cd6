"""The physics behind `RigidGelCfg`: PhysX computes the load on a rigid pad, and a gel model its imprint."""

import warnings

import torch
from isaaclab.sim import SimulationContext
from pxr import Sdf, Usd, UsdPhysics, UsdShade
from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.plugin import build
from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.gel.base import GelModel, GelModelCfg
from tactlab.gel.layer.model import MAX_STRAIN, WARNING_PERIOD, LayerState
from tactlab.geometry.body_touch import BodyTouch, ShapeSet
from tactlab.geometry.touch import NOTHING, ImageTouch, Touch
from tactlab.lab.gel_prims import find_gels
from tactlab.lab.physics import GelPhysics
from tactlab.lab.rigid.cfg import RigidGelCfg
from tactlab.lab.rigid.contacts import ContactReader, Contacts
from tactlab.lab.rigid.depth_camera import DepthCamera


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
            _make_compliant(gel, friction, cfg.stiffness, cfg.damping)
        self._reader = ContactReader(prim_path, friction, cfg.max_bodies)
        self._camera = None if cfg.depth_camera is None else DepthCamera(cfg.depth_camera, spec, prim_path)

    def start(self, batch: Batch) -> None:
        self.layer: GelModel = build("gel", self.cfg.gel, GelModelCfg, batch)
        self._shapes = ShapeSet(batch, self._reader.start(batch))
        self._steps, self._warned = 0, False
        contacts = self._reader.read()
        # PhysX has reported no force yet, and a camera has no image.
        self._contacts = _released(contacts, ~batch.zeros(dtype=torch.bool))
        self._advance(BodyTouch(self._shapes, *self._contacts[:2], groups=self.cfg.max_bodies + 1))

    def step(self, dt: float) -> None:
        self._contacts = self._reader.read()
        if self._camera is not None:
            self._camera.camera.update(dt)
            self._contacts = _merged(self._contacts)
        self._advance(self._touch(), dt)
        if not self._warned and isinstance(self.state, LayerState):
            self._watch_depth(self.state)

    def reset(self, mask: Tensor) -> None:
        self._reader.reset(mask)
        self.layer.reset(mask)
        self._contacts = _released(self._contacts, mask)
        self.state = self.layer.restate(self.state, self._touch())
        self.state.force = self._contacts.force

    def scale_stiffness(self, factors: Tensor) -> None:
        self.layer.stiffness = factors

    def _advance(self, touch: Touch, dt: float = 0.0) -> None:
        contacts = self._contacts
        self.state = self.layer.step(touch, contacts.motion, contacts.friction, contacts.load, dt)
        # The traction sums to this too, but misses what hits the pad's side.
        self.state.force, self.pose = contacts.force, contacts.gel_pose

    def _touch(self) -> Touch:
        contacts, batch = self._contacts, self.layer.batch
        if contacts.load.shape[1] > 1:
            return BodyTouch(self._shapes, contacts.shape_ids, contacts.poses, groups=contacts.load.shape[1])
        assert self._camera is not None
        seen = torch.where(contacts.load[:, :, 2:] > 0, self._camera.penetration(batch), NOTHING)
        return ImageTouch(batch, seen, floor=NOTHING)

    def _watch_depth(self, state: LayerState) -> None:
        depth, sink = state.solution.depth, state.solution.sink
        self._steps += 1
        if depth.is_cuda and self._steps % WARNING_PERIOD:
            return
        deepest = depth.numpy(force=True) - sink.numpy(force=True).clip(max=0)
        if deepest.max() > MAX_STRAIN * self.spec.gel.thickness:
            self._warned = True
            warnings.warn(
                f"The gel of {self.prim_path} is over-pressed in environment {deepest.max(1).argmax()}: "
                f"its imprint saturates at {MAX_STRAIN:.0%} of its thickness. This is reported once.",
                stacklevel=2,
            )


def _make_compliant(gel: Usd.Prim, friction: float, stiffness: float, damping: float) -> None:
    material = UsdShade.Material.Define(gel.GetStage(), gel.GetPath().AppendChild("compliant_material"))
    surface = UsdPhysics.MaterialAPI.Apply(material.GetPrim())
    surface.CreateStaticFrictionAttr(friction)
    surface.CreateDynamicFrictionAttr(friction)
    UsdShade.MaterialBindingAPI.Apply(gel).Bind(material, UsdShade.Tokens.strongerThanDescendants, "physics")
    # PhysX's schemas are absent without Kit, so they are authored by name.
    for prim, schema, name, value in [
        (material.GetPrim(), "PhysxMaterialAPI", "physxMaterial:compliantContactStiffness", stiffness),
        (material.GetPrim(), "PhysxMaterialAPI", "physxMaterial:compliantContactDamping", damping),
        (gel, "PhysxContactReportAPI", "physxContactReport:threshold", 0.0),
        (gel, "PhysxRigidBodyAPI", "physxRigidBody:sleepThreshold", 0.0),  # A sleeping body reports no contact.
    ]:
        prim.AddAppliedSchema(schema)
        prim.CreateAttribute(name, Sdf.ValueTypeNames.Float).Set(value)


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
    return contacts._replace(
        motion=(share[..., None] * contacts.motion).sum(1, keepdim=True),
        friction=(share * contacts.friction).sum(1, keepdim=True),
        load=contacts.load.sum(1, keepdim=True),
    )
