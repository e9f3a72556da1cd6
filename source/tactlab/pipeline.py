"""The stages after physics, from a gel's state to its image and markers. The renderers and the sensor share them."""

from torch import Tensor

from tactlab.core.batch import Batch, SensorIds
from tactlab.core.plugin import build
from tactlab.core.state import GelState
from tactlab.errors import TactLabError
from tactlab.markers.base import Markers, MarkersCfg
from tactlab.markers.dots import draw_dots
from tactlab.optics.base import Optics, OpticsCfg
from tactlab.optics.cfg import RandomizationCfg
from tactlab.optics.randomization import Variation

OUT_OF_SIGHT = -1e4
"""Where lost markers are drawn [px]."""


class Pipeline:
    """The optics and the marker model of a batch of sensors. Either may be off."""

    def __init__(
        self,
        batch: Batch,
        optics: OpticsCfg | None,
        markers: MarkersCfg | None,
        randomization: RandomizationCfg | None = None,
    ) -> None:
        self.batch = batch
        self._optics: Optics | None = build("optics", optics, OpticsCfg, batch)
        self._markers: Markers | None = build("markers", markers, MarkersCfg, batch)
        self.draws_dots = markers is not None and (batch.spec.markers.printed if markers.draw is None else markers.draw)
        self.variation: Variation | None = None
        if randomization is not None:
            if not isinstance(randomization, RandomizationCfg):
                raise TactLabError(f"randomization must be a RandomizationCfg() or None, got {randomization!r}.")
            self.variation = Variation(randomization, batch, self._markers.rest.shape[:2] if self._markers else (0, 0))

    @property
    def optics(self) -> Optics:
        """The optics model. Reading it is an error if the sensor has none."""
        if self._optics is None:
            raise TactLabError("This sensor has no image, because optics=None. Switch it on with optics=TaximCfg().")
        return self._optics

    @property
    def markers(self) -> Markers:
        """The marker model. Reading it is an error if the sensor has none."""
        if self._markers is None:
            raise TactLabError(
                "This sensor has no markers, because markers=None. "
                "Switch them on with markers=SurfaceMarkersCfg() or markers=FotsCfg()."
            )
        return self._markers

    def reset(self, ids: SensorIds) -> None:
        """Draw some sensors' random variation again."""
        if self.variation:
            self.variation.redraw(ids)

    def marker_rest(self) -> Tensor:
        """Return the markers' positions at rest [px], with any random offsets, shape (N, rows, columns, 2)."""
        rest = self.markers.rest.repeat(self.batch.num_sensors, 1, 1, 1)
        return rest + self.variation.jitter if self.variation else rest

    def marker_motion(self, state: GelState) -> Tensor:
        """Return the markers' displacement [px], zero for any that is lost, shape (N, rows, columns, 2)."""
        motion = self.markers.motion(state)
        return motion * self.variation.seen if self.variation else motion

    def image(self, state: GelState, marker_motion: Tensor | None) -> Tensor:
        """Render the camera image, with the markers drawn in if their motion is given; shape (N, H, W, 3)."""
        image = self.optics.render(state)
        if marker_motion is not None:
            centres = self.marker_rest() + marker_motion
            if self.variation:
                centres = centres.where(self.variation.seen > 0, OUT_OF_SIGHT)
            draw_dots(self.batch, image, centres.flatten(1, 2), self.markers.layout.radius)
        if self.variation:
            self.variation.vary_image(image)
        return image
