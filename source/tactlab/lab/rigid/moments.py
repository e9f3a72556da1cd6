"""Makes a gel model's traction carry the moments that PhysX transmits through a rigid pad.

A gel model is given each body's force. But a body on PhysX's pad hardly tilts and doesn't twist, where on a gel it
would do both until the gel bore its moment. So each body gets a tilt and a twist of its own, which a Newton step
corrects after every physics step, with the contact's stiffness estimated from its size. They settle in a few steps.
Along a direction in which a body is round, a tilt would only roll it, so there its shape alone places the contact.
"""

import math

import torch
import warp as wp
from torch import Tensor

from tactlab.backends.warp_runtime import launch
from tactlab.core.grid import Grid
from tactlab.core.state import GelState
from tactlab.gel.base import GelModel
from tactlab.geometry.touch import Touch
from tactlab.lab.rigid.contacts import Contacts
from tactlab.lab.rigid.moments_warp import Pad, apply_turns, correct_turns


class MomentMatcher:
    """Holds the tilt and twist of the bodies in G slots on each of a gel model's N gels."""

    def __init__(self, model: GelModel, slots: int) -> None:
        self._model, self._pad, gel = model, Pad(), model.batch.spec.gel
        self._pad.pitch, self._pad.length, self._pad.thickness = (
            wp.vec2(*model.cells.pitch),
            max(gel.size),
            gel.thickness,
        )
        self._pad.shear_modulus, self._pad.poisson_ratio = gel.shear_modulus, gel.poisson_ratio
        self._pad.dome = wp.vec2(*(1 / radius for radius in gel.dome_radii or (math.inf, math.inf)))
        self.turns = model.batch.zeros(slots, 3)
        """How much deeper each body is per metre along x and y, and its twist in the next step [rad], (N, G, 3)."""
        self._pivots, self._bodies = model.batch.zeros(slots, 2), model.batch.zeros(slots, dtype=torch.int32)

    def apply(self, contacts: Contacts) -> None:
        """Add the tilts to the contacts' poses and the twists to their motion, in place."""
        inputs = [
            contacts.bodies,
            contacts.load,
            self._bodies,
            self._pivots,
            self.turns,
            contacts.poses,
            contacts.motion,
        ]
        launch(apply_turns, tuple(self._bodies.shape), inputs, self.turns.device)

    def ramp(self, grid: Grid) -> Tensor:
        """Compute how much deeper the first slot's tilt puts its body on a grid [m], shape (N, rows, columns)."""
        tensor, tilt, pivot = (
            self._model.batch.tensor,
            self.turns[:, 0, :, None, None],
            self._pivots[:, 0, :, None, None],
        )
        return tilt[:, 0] * (tensor(grid.x) - pivot[:, 0]) + tilt[:, 1] * (tensor(grid.y)[:, None] - pivot[:, 1])

    def correct(self, contacts: Contacts, touch: Touch, state: GelState) -> Tensor:
        """Correct the tilts and twists by the model's answer, and return the torque on the gels [N m], shape (N, 3).

        That is PhysX's. The model adds the twisting friction of a one-point contact, and any moment that PhysX
        doesn't report.
        """
        torque = contacts.torque.clone()
        given = contacts.load, contacts.moment, contacts.middle, contacts.points, contacts.friction
        fields = [*touch.sample(self._model.cells), state.traction, self._model.stiffness]
        inputs = [self._pad, *given, *fields, self._pivots, self.turns, torque]
        launch(correct_turns, tuple(self._bodies.shape), inputs, torque.device)
        return torque

    def reset(self, mask: Tensor) -> None:
        """Take the tilts and twists away in the environments of a mask."""
        self.turns.masked_fill_(mask[:, None, None], 0)
