"""How one frame of a sequence shows what another does: `frame(x) = gain * other(x + flow(x)) + offset`."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core.area import Area, grid_of
from ..resample import kernels
from ..resample.bands import Band, apply_bands
from ..resample.grid import Axis, kernel_band
from ..resample.warp import LINEAR, sample_planes


class Link(NamedTuple):
    flow: np.ndarray
    """(2, rows, columns): across and down, in the frame's pixels."""
    gain: float
    offset: float
    deviation: float
    """Of one frame's grey, if all their difference is noise."""
    steps: tuple[float, float] = (1, 1)
    """The frame's pixels in each of the flow's, down and across. Several links are held, and large ones are coarse."""

    def over(self, area: Area) -> "Link":
        """For a part of the frame, with a flow at every pixel."""
        if self.steps == (1, 1):
            return self._replace(flow=self.flow[:, *area].copy())
        down, across = (
            _band(span.start, span.stop, step, size)
            for span, step, size in zip(area, self.steps, self.flow.shape[1:], strict=True)
        )
        return self._replace(flow=np.stack([apply_bands(plane, down, across) for plane in self.flow]), steps=(1, 1))

    def reach(self, area: Area) -> float:
        """No pixel of an area moves further."""
        rows, cols = (
            slice(max(int(span.start / step) - 1, 0), int(span.stop / step) + 2)
            for span, step in zip(area, self.steps, strict=True)
        )
        return float(np.abs(self.flow[:, rows, cols]).max())

    def inverse(self) -> "Link":
        """The other frame's link to this one. Where things hide each other, its flow is wrong."""
        x, y = grid_of((slice(0, self.flow.shape[1]), slice(0, self.flow.shape[2])))
        x, y = x - self.flow[0] / self.steps[1], y - self.flow[1] / self.steps[0]
        flow = -sample_planes(self.flow, x, y, LINEAR)
        return self._replace(flow=flow, gain=1 / self.gain, offset=-self.offset / self.gain)


@lru_cache(maxsize=256)
def _band(start: int, stop: int, step: float, size: int) -> Band:
    """Linear interpolation of a coarse axis at some of the frame's pixels."""
    return kernel_band(kernels.linear(), Axis(size, stop - start, (start + 0.5) / step - 0.5, 1 / step))
