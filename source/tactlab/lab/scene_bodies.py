"""Lists every rigid body and fixed collider of a scene by environment, so that a gel physics knows what may touch it.

Clones need not exist on the stage, so each body is read from its source prim through Isaac Lab's clone plan.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from isaaclab import cloner
from isaaclab.sim import SimulationContext, resolve_matching_prims_from_source
from pxr import Gf, Usd

from tactlab.errors import TactLabError
from tactlab.usd.surfaces import collider_prims, is_body, own_prims, surface_prims, world_matrix


@dataclass(eq=False)
class Source:
    """The USD prims of one body, or of one set of fixed colliders, from which environments are cloned."""

    prims: list[Usd.Prim]
    """All the prims that belong to it."""
    surface: list[Usd.Prim]
    """Those whose geometry a gel feels."""
    frame: Gf.Matrix4d
    """The world matrix of its own frame on the stage."""


@dataclass
class SceneBody:
    """One rigid body, or one set of fixed colliders, across all the environments that have it."""

    path: str | None
    """Its prim's path, with {} for the environment's index unless it is shared. None for fixed colliders."""
    sources: dict[int, Source] = field(default_factory=dict)
    """Its prims, by the index of each environment that has it."""
    shared: bool = False
    """Whether all environments share one instance, as they do the ground."""
    collider_paths: list[str] = field(default_factory=list)
    """The paths of fixed colliders, in the form of `path`."""

    @property
    def expression(self) -> str:
        """The regular expression that matches its path in any environment."""
        return str(self.path).replace("{}", "[^/]+")


class SceneBodies:
    """Finds everything that collides in the running simulation, and lists it in `bodies`."""

    def __init__(self, num_envs: int) -> None:
        sim = SimulationContext.instance()
        self._plan, self._stage, self.num_envs = sim.get_clone_plan(), sim.stage, num_envs
        self._provider = sim.get_scene_data_provider()
        planned = self._plan is not None and self._plan.positions is not None
        self.origins = np.array(self._plan.positions, np.float32) if planned else np.zeros((num_envs, 3), np.float32)
        """Each environment's origin [m], shape (N, 3). Fixed colliders are placed from there, unless shared."""
        self.bodies: list[SceneBody] = []
        self._add_shared()
        if self._plan is not None:
            self._add_cloned()
        self._rows = {path: row for row, path in enumerate(self._provider.backend.transform_paths)}

    def paths_of(self, expression: str) -> list[str]:
        """List the path of the one prim that an expression names in each environment."""
        matches = resolve_matching_prims_from_source(expression)
        if self._plan is None:
            return [str(prim.GetPath()) for prim, _ in matches]
        paths = [self._template(str(prim.GetPath())) for prim, _ in matches]
        if len(set(paths)) != 1 or "{}" not in paths[0]:
            raise TactLabError(
                f"'{expression}' must name one prim in each environment, and names {sorted(set(paths))}."
            )
        return [paths[0].format(env) for env in range(self.num_envs)]

    def body_at(self, expression: str) -> SceneBody:
        """Describe the rigid body that an expression names in each environment, even if it has no collider."""
        paths, prim = self.paths_of(expression), resolve_matching_prims_from_source(expression)[0][0]
        prims = own_prims(prim)[0]
        source = Source(prims, surface_prims(prims), world_matrix(prim))
        return SceneBody(self._template(paths[0]), dict.fromkeys(range(self.num_envs), source))

    def row(self, path: str) -> int:
        """Find the row of `body_poses()` that holds the body at a path."""
        if path not in self._rows:
            raise TactLabError(f"The physics engine has no rigid body at {path}.")
        return self._rows[path]

    def _template(self, path: str) -> str:
        match = None if self._plan is None else cloner.path.match(path, self._plan.env_template)
        return path if match is None else self._plan.env_template + match.suffix

    def _add_shared(self) -> None:
        def is_shared(prim: Usd.Prim) -> bool:
            return "{}" not in self._template(str(prim.GetPath()))

        fixed, bodies = _split(self._stage.GetPseudoRoot(), is_shared)
        for prim, source in _sources(bodies):
            self.bodies.append(SceneBody(str(prim.GetPath()), dict.fromkeys(range(self.num_envs), source), True))
        if colliders := collider_prims(fixed):
            source = Source(fixed, colliders, Gf.Matrix4d(1))
            paths = [str(prim.GetPath()) for prim in colliders]
            self.bodies.append(SceneBody(None, dict.fromkeys(range(self.num_envs), source), True, paths))

    def _add_cloned(self) -> None:
        plan, found = self._plan, dict[str | None, SceneBody]()
        paths = cloner.path.get_asset_prototype_paths(plan)
        templates, starts = cloner.path.get_world_prototype_asset_templates(plan)
        for kind in np.unique(plan.topology.world_prototype_layout):
            envs = np.flatnonzero(plan.topology.world_prototype_layout == kind).tolist()
            for member in range(starts[kind + 1], starts[kind + 2]):
                root_path = paths[plan.topology.world_prototypes[member]]
                if not (root := self._stage.GetPrimAtPath(root_path)) or _has_body_above(root):
                    continue
                fixed, bodies = _split(root)
                for prim, source in _sources(bodies):
                    path = templates[member] + str(prim.GetPath()).removeprefix(root_path)
                    found.setdefault(path, SceneBody(path)).sources.update(dict.fromkeys(envs, source))
                if colliders := collider_prims(fixed):
                    key, source = f"fixed {templates[member]}", Source(fixed, colliders, self._env_frame(root_path))
                    own = [templates[member] + str(prim.GetPath()).removeprefix(root_path) for prim in colliders]
                    found.setdefault(key, SceneBody(None, collider_paths=own)).sources.update(
                        dict.fromkeys(envs, source)
                    )
        self.bodies += found.values()

    def _env_frame(self, path: str) -> Gf.Matrix4d:
        match = cloner.path.match(path, self._plan.env_template)
        if match is None:
            return Gf.Matrix4d(1)
        return world_matrix(self._stage.GetPrimAtPath(self._plan.env_template.format(match.instance)))


def _split(root: Usd.Prim, wanted: Callable[[Usd.Prim], bool] = bool) -> tuple[list[Usd.Prim], list[Usd.Prim]]:
    """The prims from `root` down that belong to no body, and the outermost bodies."""
    fixed, bodies = ([], [root]) if is_body(root) else own_prims(root)
    return list(filter(wanted, fixed)), list(filter(wanted, bodies))


def _sources(bodies: list[Usd.Prim]) -> Iterator[tuple[Usd.Prim, Source]]:
    """Each body that collides, nested ones too."""
    for body in bodies:
        prims, nested = own_prims(body)
        if surface := surface_prims(prims):
            yield body, Source(prims, surface, world_matrix(body))
        yield from _sources(nested)


def _has_body_above(prim: Usd.Prim) -> bool:
    parent = prim.GetParent()
    return bool(parent) and (is_body(parent) or _has_body_above(parent))
