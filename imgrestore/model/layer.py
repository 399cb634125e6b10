"""The fixed pattern of the sensor: whatever stays in place while the scene moves. All frames share one."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class SensorLayer:
    """In the files' values, a frame is `dark + gain * view`. Arrays have the frames' rows and columns."""

    dark: np.ndarray | None = None
    gain: np.ndarray | None = None
    shading: np.ndarray | None = None
    """The part of `gain` that the result keeps, as the reference shows it."""
    overlay: np.ndarray | None = None
    """Where bars, a mask or a caption hide the scene; the result keeps them too."""

    def undone(self, pixels: np.ndarray, area: tuple[slice, slice]) -> np.ndarray:
        """`(pixels - dark) / gain`, for the pixels of an `area` of a frame."""
        if self.dark is not None:
            pixels = pixels - self.dark[area]
        return pixels if self.gain is None else pixels / self.gain[area]
