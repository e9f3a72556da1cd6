"""The shapes that leave imprints on a rigid gel: each body's visible surface, or else the collider that PhysX uses."""

from collections.abc import Sequence

import torch

from tactlab.backends.warp_runtime import launch
from tactlab.core.batch import Batch
from tactlab.core.grid import Grid
from tactlab.geometry.body_touch import BodyTouch, ShapeSet
from tactlab.lab.gel_prims import overlap_share
from tactlab.lab.rigid.contacts import Contacts
from tactlab.lab.rigid.contacts_warp import swap_unseen
from tactlab.lab.scene_bodies import Source
from tactlab.usd.colliders import collision_shape
from tactlab.usd.surfaces import shape_of

MAX_GAP = 0.5
"""A body shows its collider if it presses with its visible surface over this share of the gel's thickness away."""


class BodyShapes:
    """Turns `Contacts`, whose shape ids index `sources`, into the `Touch` that a gel model takes.

    The visible surface has the detail. But PhysX may press with a collider that is somewhere else, such as a convex
    hull across a hollow. The gel then feels that collider, so that the imprint agrees with the force.
    """

    def __init__(self, batch: Batch, sources: Sequence[Source]) -> None:
        shapes, stand_ins = [shape_of(source.surface, source.frame) for source in sources], list(range(len(sources)))
        shares = [overlap_share(source.prims[0], batch.spec.gel) for source in sources]
        for index, source in enumerate(sources):
            if shares[index] == 1 and (collider := collision_shape(source.prims, source.surface, source.frame)):
                stand_ins[index] = len(shapes)
                shapes.append(collider)
                shares.append(1.0)
        self._shapes, self._floor = ShapeSet(batch, shapes, shares=shares), -MAX_GAP * batch.spec.gel.thickness
        self._stand_ins = batch.tensor(stand_ins).int() if len(shapes) > len(sources) else None

    def touch(self, contacts: Contacts) -> BodyTouch:
        """Place the shapes that the contacts name."""
        return BodyTouch(self._shapes, contacts.shape_ids, contacts.poses, groups=contacts.load.shape[1])

    def pressing(self, contacts: Contacts, cells: Grid) -> BodyTouch:
        """Do the same, after naming in the contacts the collider of each body whose surface is too far off."""
        touch = self.touch(contacts)
        if self._stand_ins is None:
            return touch
        visible = contacts.shape_ids.clone()
        inputs = [*touch.sample(cells), contacts.load, self._stand_ins, self._floor, contacts.shape_ids]
        launch(swap_unseen, tuple(contacts.load.shape[:2]), inputs, visible.device)
        # On CUDA, sampling again is cheaper than waiting for the comparison.
        return touch if not visible.is_cuda and torch.equal(visible, contacts.shape_ids) else self.touch(contacts)
