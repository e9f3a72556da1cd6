"""Shows a hand in the browser as it closes on an object and is shaken, over and over, for `tactlab view HAND`."""

import time
from contextlib import closing, suppress
from itertools import cycle
from typing import Any

import numpy as np
import torch
import trimesh

from tactlab.errors import TactLabError
from tactlab.grasps.distance_field import DistanceField
from tactlab.grasps.hand_model import HandModel
from tactlab.grasps.rig import DT, hand_sensor, running_rig
from tactlab.grasps.selection import Grasps
from tactlab.grasps.shake import ShakeTest
from tactlab.grasps.synthesis import synthesize
from tactlab.ui.live_page import LivePage

GRASPS = 12
"""How many are shown in turn."""
BLOCK = (0.045, 0.045, 0.09)
"""The size of the object that is held by default [m]."""


class _TimeUp(Exception):
    """Ends the show in the middle of a grasp."""


def show_hand(
    hand: HandModel, triangles: np.ndarray | None, physics: str, seed: int, seconds: float, address: tuple[Any, Any]
) -> dict[str, Any]:
    """Serve the page at a host and port for some simulated seconds, or until Ctrl-C. Return how many grasps held."""
    triangles = trimesh.creation.box(BLOCK).triangles if triangles is None else triangles
    touch, test, steps, held = hand_sensor(physics), ShakeTest(), 0, list[bool]()
    grasps, due = synthesize(hand, DistanceField(triangles, hand.low.device), GRASPS, seed), time.monotonic()
    if not len(grasps.pose):
        raise TactLabError("No grasp of this object was found. Give --object, with a mesh that fits the hand.")

    def keep_time() -> None:
        nonlocal steps, due
        if (steps := steps + 1) * DT >= seconds:
            raise _TimeUp
        time.sleep(max(0, due - time.monotonic()))
        due = time.monotonic() + DT

    with running_rig(hand, [triangles], 1, touch, test.mass, test.friction) as rig:
        every = torch.ones(1, dtype=torch.bool, device=hand.low.device)
        with closing(LivePage(*address)), suppress(KeyboardInterrupt, _TimeUp):
            rig.scene["touch"].set_debug_vis(True)
            for index in cycle(range(len(grasps.pose))):
                test.close(rig, Grasps(*(part[index, None] for part in grasps)), every, keep_time)
                held.append(bool(test.shake(rig, every, keep_time).isfinite()))
    return {
        "pads": len(hand.pad_names),
        "physics": physics,
        "seconds": steps * DT,
        "grasps": len(held),
        "held": sum(held),
    }
