"""The stages after physics, from a gel's state to its image and markers. The renderers and the sensor share them."""

from math import prod
from typing import TYPE_CHECKING, NamedTuple

import torch
from torch import Tensor

from tactlab.core.batch import Batch, SensorIds
from tactlab.core.plugin import build
from tactlab.core.state import GelState
from tactlab.errors import TactLabError
from tactlab.markers.base import Markers, MarkersCfg
from tactlab.markers.dots import draw_dots
from tactlab.optics.base import Optics, OpticsCfg
from tactlab.optics.cfg import RandomizationCfg

if TYPE_CHECKING:
    from tactlab.optics.randomization import Draw, Variation

OUT_OF_SIGHT = -1e4
"""Where lost markers are drawn [px]."""
IMAGE_BYTES = 7
"""For each pixel: three colours and a height."""


class Frame(NamedTuple):
    """What one step's readings depend on besides the gel, so that they are the same whenever they are read."""

    number: Tensor
    """It picks the cameras' noise; int32, shape (1,)."""
    draw: "Draw | None"
    """The sensors' random values, if they have any."""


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
        if optics is not None:
            batch.check_fits(IMAGE_BYTES * prod(batch.pixels.shape), "the images and their height maps")
        self._optics: Optics | None = build("optics", optics, OpticsCfg, batch)
        self._markers: Markers | None = build("markers", markers, MarkersCfg, batch)
        self.draws_dots = markers is not None and (batch.spec.markers.printed if markers.draw is None else markers.draw)
        self.variation: Variation | None = None
        self._frames = torch.zeros(1, dtype=torch.int32, device=batch.device)
        if randomization is not None:
            if not isinstance(randomization, RandomizationCfg):
                raise TactLabError(f"randomization must be a RandomizationCfg() or None, got {randomization!r}.")
            from tactlab.optics import randomization as module  # It loads Warp, which takes a second.

            shape = self._markers.rest.shape[:2] if self._markers else (0, 0)
            self.variation = module.Variation(randomization, batch, shape, self._frames)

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
            self.variation.redraw(self.batch.mask(ids))

    def next_frame(self) -> Frame:
        """Begin the readings of a new step."""
        return Frame(self._frames.add_(1).clone(), self.variation.latest() if self.variation else None)

    def marker_rest(self, draw: "Draw | None" = None) -> Tensor:
        """Return the markers' positions at rest [px], with any random offsets, shape (N, rows, columns, 2)."""
        return self.markers.rest + draw.jitter if draw else self.markers.rest.repeat(self.batch.num_sensors, 1, 1, 1)

    def marker_motion(self, state: GelState, draw: "Draw | None" = None) -> Tensor:
        """Return the markers' displacement [px], zero for any that is lost, shape (N, rows, columns, 2)."""
        motion = self.markers.motion(state)
        return motion * draw.seen if draw else motion

    def image(
        self, state: GelState, marker_motion: Tensor | None, frame: Frame, sensors: slice | None = None
    ) -> Tensor:
        """Render the camera images of all sensors or of some, with the markers drawn in if their motion is given."""
        optics, draw, part = self.optics, frame.draw, sensors or slice(None)
        optics.seed_noise(frame.number)
        image = optics.render(state) if sensors is None else optics.render_part(state, sensors)
        if marker_motion is not None:
            centres = marker_motion + (self.marker_rest(draw) if draw else self.markers.rest)
            centres = centres.masked_fill(draw.seen == 0, OUT_OF_SIGHT) if draw else centres
            draw_dots(self.batch, image, centres[part].flatten(1, 2), self.markers.layout.radius)
        if self.variation and draw:
            self.variation.vary_image(image, draw.part(part), frame.number)
        return image
