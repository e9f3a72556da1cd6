"""Reads the points at which PhysX applies its contact forces, from which the rigid gel takes its moments."""

from typing import Any

import warp as wp
from isaaclab.sim import SimulationContext

from tactlab.lab.rigid.contacts_warp import ContactPoints


class PointReader:
    """Reads `ContactPoints` from the view of a contact sensor that has `filters` filtered bodies."""

    def __init__(self, view: Any, filters: int, device: str) -> None:
        self._view, self._filters, self._found = view, filters, ContactPoints()
        found, size, pairs = self._found, view.max_contact_data_count, (view.sensor_count, filters)
        with wp.ScopedDevice(device):
            found.magnitudes, self._gaps = wp.zeros((size, 1)), wp.zeros((size, 1))
            found.normals, found.points, found.frictions, found.anchors = (wp.zeros((size, 3)) for _ in range(4))
            found.counts, found.starts, found.anchor_counts, found.anchor_starts = (
                wp.zeros(pairs, wp.uint32) for _ in range(4)
            )

    def read(self) -> ContactPoints:
        """Fetch the points of the latest physics step."""
        found, view = self._found, self._view
        if not self._filters:
            return found
        normal = found.magnitudes, found.points, found.normals, self._gaps, found.counts, found.starts
        friction = found.frictions, found.anchors, found.anchor_counts, found.anchor_starts
        if hasattr(view, "read_normal_contact_data"):
            view.read_normal_contact_data(*normal)
            view.read_friction_contact_data(*friction)
            return found
        # Isaac Sim's view returns buffers of its own, which its two readings share. Version 6.2 renames both.
        dt = SimulationContext.instance().get_physics_dt()
        for buffers, name, old_name in (
            (normal, "get_normal_contact_data", "get_contact_data"),
            (friction, "get_friction_contact_data", "get_friction_data"),
        ):
            fetch = getattr(view, name, None) or getattr(view, old_name)
            for buffer, value in zip(buffers, fetch(dt=dt), strict=True):
                wp.copy(buffer, value.view(buffer.dtype).reshape(buffer.shape))
        return found
