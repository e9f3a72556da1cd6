"""The environment of the `bolt` demo, in which the part to open is a nut on a thread."""

from math import tau

from tactlab_tasks.open.env import OpenEnv
from tactlab_tasks.open.parts import PITCH


class BoltEnv(OpenEnv):
    """PhysX has no helical joint, so a stiff drive keeps the nut at the height that its angle gives.

    As on a real thread, which friction locks, a pull along the bolt doesn't turn the nut.
    """

    def _apply_action(self) -> None:
        super()._apply_action()
        state, command = self.object.data, self.object.actuators.target_command
        nut, thread = (self.object.joint_names.index(name) for name in ("nut", "thread"))
        command.position.torch[:, thread] = PITCH / tau * state.joint_pos.torch[:, nut]
        command.velocity.torch[:, thread] = PITCH / tau * state.joint_vel.torch[:, nut]
