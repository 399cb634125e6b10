"""How a frame's illumination differs from the reference's: by drifting shade, flicker or white balance."""

from dataclasses import dataclass

import numpy as np

from ..core.area import Area
from ..resample.warp import LINEAR, sample


@dataclass(frozen=True, eq=False)
class Lighting:
    """`frame - zero = gain * (evenly lit frame - zero)` in working values, with a smooth gain for each colour."""

    gain: np.ndarray
    """(rows, columns, colours), sampled at every `step`-th pixel of `area`. Beyond it, the nearest sample applies."""
    area: Area
    step: int
    zero: float
    """The working value of no light."""

    def undone(self, values: np.ndarray, rows: range, cols: range) -> np.ndarray:
        """Divide the gain out of `values`, the (rows, columns, colours) at these `rows` and `cols` of the frame."""
        y, x = (
            np.clip((np.array(axis, np.float32) - span.start) / self.step, 0, size - 1)
            for axis, span, size in zip((rows, cols), self.area, self.gain.shape, strict=False)
        )
        across, down = np.meshgrid(x, y)
        return (values - np.float32(self.zero)) / sample(self.gain, across, down, LINEAR) + np.float32(self.zero)
