"""From a gel's state to what its camera sees."""

from typing import Any

from torch import Tensor

from tactlab.batch import Batch
from tactlab.errors import TactLabError
from tactlab.markers.base import Markers, MarkersCfg
from tactlab.markers.dots import draw_dots
from tactlab.optics.base import Optics, OpticsCfg
from tactlab.state import GelState


class Pipeline:
    """The optics and the marker model of a batch of sensors. Either may be off."""

    def __init__(self, batch: Batch, optics: OpticsCfg | None, markers: MarkersCfg | None) -> None:
        self.batch = batch
        self._optics: Optics | None = build("optics", optics, OpticsCfg, batch)
        self._markers: Markers | None = build("markers", markers, MarkersCfg, batch)
        self.draws_dots = markers is not None and (batch.spec.markers.printed if markers.draw is None else markers.draw)

    @property
    def optics(self) -> Optics:
        if self._optics is None:
            raise TactLabError("This sensor has no image, because optics=None. Switch it on with optics=TaximCfg().")
        return self._optics

    @property
    def markers(self) -> Markers:
        if self._markers is None:
            raise TactLabError(
                "This sensor has no markers, because markers=None. "
                "Switch them on with markers=SurfaceMarkersCfg() or markers=FotsCfg()."
            )
        return self._markers

    def image(self, state: GelState, marker_motion: Tensor | None) -> Tensor:
        """The camera image, with the markers drawn in if their motion is given."""
        image = self.optics.render(state)
        if marker_motion is not None:
            centres = (self.markers.rest + marker_motion).flatten(1, 2)
            draw_dots(self.batch, image, centres, self.markers.layout.radius)
        return image


def build(name: str, cfg: Any, kind: type, batch: Batch) -> Any:
    """The model that a config describes, or None for None."""
    if cfg is None:
        return None
    if not isinstance(cfg, kind):
        raise TactLabError(f"{name} must be an instance of {kind.__name__}, such as the default, got {cfg!r}.")
    return cfg.class_type(cfg, batch)  # type: ignore[attr-defined]
