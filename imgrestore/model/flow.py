"""The optical flow and change of exposure between two frames: `frame(x) = gain * other(x + flow(x)) + offset`."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core.area import Area, grid_of
from ..resample import kernels
from ..resample.bands import Band, apply_bands
from ..resample.grid import Axis, kernel_band
from ..resample.warp import LINEAR, sample_planes


class Flow(NamedTuple):
    vectors: np.ndarray
    """(2, rows, columns): across and down, in the frame's pixels."""
    gain: float
    offset: float
    deviation: float
    """The standard deviation of one frame's noise in grey, if all of the aligned frames' difference is noise."""
    steps: tuple[float, float] = (1, 1)
    """The spacing of the flow's samples (down, across), in the frame's pixels. Large flows are kept coarse."""

    def over(self, area: Area) -> "Flow":
        """The flow in an area of the frame, interpolated to every pixel."""
        if self.steps == (1, 1):
            return self._replace(vectors=self.vectors[:, *area].copy())
        down, across = (
            _band(span.start, span.stop, step, size)
            for span, step, size in zip(area, self.steps, self.vectors.shape[1:], strict=True)
        )
        return self._replace(
            vectors=np.stack([apply_bands(plane, down, across) for plane in self.vectors]), steps=(1, 1)
        )

    def reach(self, area: Area) -> float:
        """An upper bound on the flow along either axis within an area, in pixels."""
        rows, cols = (
            slice(max(int(span.start / step) - 1, 0), int(span.stop / step) + 2)
            for span, step in zip(area, self.steps, strict=True)
        )
        return float(np.abs(self.vectors[:, rows, cols]).max())

    def inverse(self) -> "Flow":
        """The flow from the other frame to this one, to first order. It is wrong at occlusions."""
        x, y = grid_of((slice(0, self.vectors.shape[1]), slice(0, self.vectors.shape[2])))
        x, y = x - self.vectors[0] / self.steps[1], y - self.vectors[1] / self.steps[0]
        vectors = -sample_planes(self.vectors, x, y, LINEAR)
        return self._replace(vectors=vectors, gain=1 / self.gain, offset=-self.offset / self.gain)


@lru_cache(maxsize=256)
def _band(start: int, stop: int, step: float, size: int) -> Band:
    """Linear interpolation of a coarse axis at some of the frame's pixels."""
    return kernel_band(kernels.linear(), Axis(size, stop - start, (start + 0.5) / step - 0.5, 1 / step))
