"""`HandData`, the outputs of all the pads of a hand. It is `TactileHand.data`."""

from collections.abc import Mapping
from functools import cached_property

import torch
from torch import Tensor

from tactlab.errors import TactLabError
from tactlab.outputs import TactileData


class HandData:
    """The readings of P pads on each of N hands, at one step. Each is that of `TactileData`, with a pad axis second."""

    def __init__(self, pads: Mapping[str, TactileData]) -> None:
        self.pads = dict(pads)
        """Each pad's own readings, by its name, in the order of the pad axis. They include its traction."""

    @cached_property
    def rgb(self) -> Tensor:
        """The camera images, uint8, shape (N, P, H, W, 3)."""
        return self._stacked("rgb", "resolution=(W, H)")

    @cached_property
    def height(self) -> Tensor:
        """How far each face is pushed in [m], shape (N, P, H, W)."""
        return self._stacked("height", "resolution=(W, H)")

    @cached_property
    def marker_rest(self) -> Tensor:
        """Each marker's position in its image at rest [px], shape (N, P, rows, columns, 2)."""
        return self._stacked("marker_rest", "markers=SurfaceMarkersCfg(grid=(9, 7))")

    @cached_property
    def marker_motion(self) -> Tensor:
        """Each marker's displacement in its image [px], shape (N, P, rows, columns, 2)."""
        return self._stacked("marker_motion", "markers=SurfaceMarkersCfg(grid=(9, 7))")

    @cached_property
    def force(self) -> Tensor:
        """The contact force on each pad, in its own frame [N], shape (N, P, 3)."""
        return self._stacked("force")

    @cached_property
    def torque(self) -> Tensor:
        """The contact torque on each pad about its origin, in its own frame [N m], shape (N, P, 3)."""
        return self._stacked("torque")

    @cached_property
    def normal_force(self) -> Tensor:
        """The force that presses on each pad [N], shape (N, P)."""
        return self._stacked("normal_force")

    @cached_property
    def in_contact(self) -> Tensor:
        """Whether anything exerts a force on each pad, bool, shape (N, P)."""
        return self._stacked("in_contact")

    @cached_property
    def pose_w(self) -> Tensor:
        """Each pad's frame in the world: position [m] and xyzw quaternion, shape (N, P, 7)."""
        return self._stacked("pose_w")

    @cached_property
    def contact_area(self) -> Tensor:
        """The area of each pad that is under pressure [m²], shape (N, P)."""
        return torch.stack([pad._touching.sum((1, 2)) * pad._state.cells.cell_area for pad in self.pads.values()], 1)

    def contact_points(self) -> list[Tensor]:
        """Return each hand's whole contact as one point cloud in the world [m], shape (points, 3)."""
        clouds = [pad.contact_points("world") for pad in self.pads.values()]
        return [torch.cat(of_one_hand) for of_one_hand in zip(*clouds, strict=True)]

    def _stacked(self, name: str, remedy: str = "") -> Tensor:
        parts = [getattr(pad, name) for pad in self.pads.values()]
        if len({part.shape for part in parts}) > 1:
            raise TactLabError(f"The pads' {name} differ in size. Set {remedy}, or read each from data.pads.")
        return torch.stack(parts, 1)
