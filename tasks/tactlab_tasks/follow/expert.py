"""The scripted expert of the Follow task. It heads for a point a little further along the true edge."""

from torch import Tensor
from torch.nn.functional import normalize

from tactlab_tasks.follow.env import LOOK_AHEAD, FollowEnv

CRUISE = 0.75  # As an action.


def act(env: FollowEnv) -> Tensor:
    """Return the expert's actions, from the plate's true contour, shape (N, 2)."""
    return CRUISE * normalize(env.way_to_edge(LOOK_AHEAD))
