"""Finding the prims of a sensor's gels on the stage, for every gel physics."""

from collections.abc import Sequence

from isaaclab.sim import resolve_matching_prims_from_source
from pxr import Sdf, Usd

from tactlab.core.gel_spec import GelSpec
from tactlab.errors import TactLabError
from tactlab.usd.surfaces import is_body

SOFTNESS = "tactlab:softness"
"""The attribute of a gel's prim that holds its thickness over its modulus [m/Pa]."""


def find_gels(sensor_path: str) -> Sequence[Usd.Prim]:
    """Find the `gel` rigid body under each prim that a sensor's path names, among those that Isaac Lab clones."""
    sensors = [prim for prim, _ in resolve_matching_prims_from_source(sensor_path, raise_if_no_matches=False)]
    if not sensors:
        raise TactLabError(f"There is no prim at '{sensor_path}'. It must name a sensor's asset in the scene.")
    for sensor in sensors:
        if not (gel := sensor.GetChild("gel")) or not is_body(gel):
            raise TactLabError(f"{sensor.GetPath()} is not a tactile sensor: it has no rigid body named 'gel'.")
    return [sensor.GetChild("gel") for sensor in sensors]


def is_gel(body: Usd.Prim) -> bool:
    """Say whether a rigid body is a sensor's gel."""
    return body.GetName() == "gel" and bool(body.GetParent().GetChild("case"))


def mark_softness(prim: Usd.Prim, gel: GelSpec) -> None:
    """Note on a gel's prim how soft it is, for the other gels that it may touch."""
    prim.CreateAttribute(SOFTNESS, Sdf.ValueTypeNames.Double).Set(gel.thickness / gel.youngs_modulus)


def overlap_share(body: Usd.Prim, gel: GelSpec) -> float:
    """Find the share of its overlap with a body by which a gel gives way: all of it, unless that is a gel too.

    A sensor's gel that `mark_softness` has not marked is taken to be as soft as this one.
    """
    own = gel.thickness / gel.youngs_modulus
    if body.HasAttribute(SOFTNESS):
        return own / (own + body.GetAttribute(SOFTNESS).Get())
    return 0.5 if is_gel(body) else 1.0
