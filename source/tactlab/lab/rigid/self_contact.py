"""Lets the rigid gels of one robot touch each other, even if its links pass through each other."""

from itertools import combinations

from pxr import Usd, UsdPhysics

from tactlab.lab.gel_prims import is_gel
from tactlab.usd.links import joined_bodies

SELF_COLLISIONS = "physxArticulation:enabledSelfCollisions"


def let_gels_touch(gel: Usd.Prim) -> None:
    """If a gel's articulation has several gels and no self-collisions, give it those between its gels and no others.

    PhysX has one switch for a whole articulation, so it is turned on and every other pair of links is filtered out.
    """
    asset = gel.GetParent()
    while asset and not (roots := [p for p in Usd.PrimRange(asset) if p.HasAPI(UsdPhysics.ArticulationRootAPI)]):
        asset = asset.GetParent()
    if len(roots) != 1 or not (switch := roots[0].GetAttribute(SELF_COLLISIONS)) or switch.Get() is not False:
        return
    links = _linked_to(gel, asset)
    if sum(map(is_gel, links)) < 2:
        return
    switch.Set(True)
    for link, other in combinations(links, 2):
        if not (is_gel(link) and is_gel(other)):
            UsdPhysics.FilteredPairsAPI.Apply(link).CreateFilteredPairsRel().AddTarget(other.GetPath())


def _linked_to(body: Usd.Prim, asset: Usd.Prim) -> list[Usd.Prim]:
    """List a body, and all that the joints within an asset connect to it."""
    pairs = [joined_bodies(joint) for joint in map(UsdPhysics.Joint, Usd.PrimRange(asset)) if joint]
    links = [body]
    for link in links:  # It grows as it goes.
        for pair in pairs:
            links += [other for other in pair if link in pair and other and other not in links]
    return links
