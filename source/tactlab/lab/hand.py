"""`TactileHand`, the Isaac Lab sensor that steps all the pads of a hand and reads them as one batch."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pkgutil import resolve_name

import warp as wp
from isaaclab.sensors import SensorBase
from isaaclab.sim import resolve_matching_prims_from_source

from tactlab.errors import TactLabError
from tactlab.lab import compat
from tactlab.lab.hand_cfg import TactileHandCfg
from tactlab.lab.hand_data import HandData
from tactlab.lab.sensor import TactileSensor
from tactlab.lab.sensor_cfg import TactileSensorCfg
from tactlab.usd.equip import sensors_under


class TactileHand(SensorBase):
    """The P pads of a hand in every environment. A scene makes it from a `TactileHandCfg`."""

    cfg: TactileHandCfg

    def __init__(self, cfg: TactileHandCfg) -> None:
        self.pads: dict[str, TactileSensor] = {}
        """Each pad's own sensor, by the name of its prim, in the order of the data."""
        super().__init__(cfg)
        for index, (name, spec) in enumerate(_find_pads(self.cfg).items()):
            own = {key: getattr(cfg, key) for key in ("update_period", "physics", "optics", "markers", "resolution")}
            if cfg.randomization is not None:
                own["randomization"] = replace(cfg.randomization, seed=1000 * cfg.randomization.seed + index)
            path = f"{self.cfg.prim_path}/{name}"
            self.pads[name] = TactileSensor(TactileSensorCfg(prim_path=path, spec=spec, **own))

    @property
    def data(self) -> HandData:
        """The outputs of all pads in all environments."""
        return HandData({name: pad.data for name, pad in self.pads.items()})

    def update(self, dt: float, force_recompute: bool = False) -> None:
        """Advance every pad by the physics step of `dt` [s] that has just ended. The scene calls this."""
        for pad in self.pads.values():
            pad.update(dt, force_recompute)
        if compat.shows_debug_vis(self) and self.is_initialized:
            resolve_name(TactileSensor.viewer)(self)

    def reset(self, env_ids: Sequence[int] | None = None, env_mask: wp.array | None = None) -> None:
        """Return every pad to rest in some environments, or by default in all."""
        for pad in self.pads.values():
            pad.reset(env_ids, env_mask)

    def _initialize_impl(self) -> None:
        super()._initialize_impl()

    def _update_buffers_impl(self, env_mask: wp.array) -> None:
        """The pads keep their own buffers."""

    def _set_debug_vis_impl(self, debug_vis: bool) -> None:
        """`update` shows the pads on the live page."""

    def _debug_vis_callback(self, event: object) -> None:
        """Nothing is drawn in the simulator's own window."""


def _find_pads(cfg: TactileHandCfg) -> dict[str, str]:
    """The preset or folder of each chosen sensor, by its name."""
    robots = resolve_matching_prims_from_source(cfg.prim_path, raise_if_no_matches=False)
    if not robots:
        raise TactLabError(f"There is no prim at '{cfg.prim_path}'. It must name a robot in the scene.")
    if not (found := sensors_under(robots[0][0])):
        raise TactLabError(f"The robot at '{cfg.prim_path}' has no sensors. Spawn a file that `tactlab attach` wrote.")
    try:
        chosen = {name: spec for name, spec in found.items() if re.fullmatch(cfg.pads, name)}
    except re.error as error:
        raise TactLabError(f"pads must be a regular expression, got '{cfg.pads}': {error}.") from None
    if not chosen:
        raise TactLabError(f"pads='{cfg.pads}' matches none of the robot's sensors: {', '.join(found)}.")
    return chosen
