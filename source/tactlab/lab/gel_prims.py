"""Finding the prims of a sensor's gels on the stage, for every gel physics."""

from collections.abc import Sequence

from isaaclab.sim import resolve_matching_prims_from_source
from pxr import Usd

from tactlab.errors import TactLabError
from tactlab.usd.surfaces import is_body


def find_gels(sensor_path: str) -> Sequence[Usd.Prim]:
    """Find the `gel` rigid body under each prim that a sensor's path names, among those that Isaac Lab clones."""
    sensors = [prim for prim, _ in resolve_matching_prims_from_source(sensor_path, raise_if_no_matches=False)]
    if not sensors:
        raise TactLabError(f"There is no prim at '{sensor_path}'. It must name a sensor's asset in the scene.")
    for sensor in sensors:
        if not (gel := sensor.GetChild("gel")) or not is_body(gel):
            raise TactLabError(f"{sensor.GetPath()} is not a tactile sensor: it has no rigid body named 'gel'.")
    return [sensor.GetChild("gel") for sensor in sensors]
