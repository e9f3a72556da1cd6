"""Keeps the friction of the GIPC solver's bodies equal to that of their PhysX materials, for `World`."""

import numpy as np

from tactlab.lab.friction import COMBINE_MODES, BodyMaterials
from tactlab.lab.gipc.bodies import Body
from tactlab_gipc import Simulation


class SolverMaterials:
    """The present friction of the solver's bodies, which events such as `randomize_rigid_body_material` may change.

    A soft object has no material in PhysX, and keeps the friction of its config.
    """

    def __init__(self, solver: Simulation, bodies: list[Body]) -> None:
        self._solver, self._names = solver, [body.contact_name for body in bodies if body.scene_body]
        self._engine = BodyMaterials([body.scene_body for body in bodies if body.scene_body], solver.num_envs)
        for name, modes in zip(self._names, self._engine.modes.T, strict=True):
            for mode in np.unique(modes):
                solver.set_friction_combine_mode(name, COMBINE_MODES[mode], modes == mode)
        self._write()

    def reset(self) -> None:
        """Read PhysX now and at the next step. Call when an environment restarts, after its events."""
        self._engine.reset()
        self.update()

    def update(self) -> None:
        """Pass any change in PhysX's materials to the solver. It is cheap enough for every step."""
        if self._engine.update():
            self._write()

    def _write(self) -> None:
        for name, (static, dynamic) in zip(self._names, self._engine.friction.transpose(1, 2, 0), strict=True):
            self._solver.set_friction(name, static, dynamic)
