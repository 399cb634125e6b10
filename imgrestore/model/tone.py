"""How a picture's values relate to light."""

import math
from dataclasses import dataclass

import numpy as np

TRANSFERS = ("auto", "linear", "srgb")


def _raised(base: np.ndarray, exponent: float) -> np.ndarray:
    """NumPy vectorises these two on more processors than it does `power`."""
    result = np.log(base)
    result *= np.float32(exponent)
    return np.exp(result, out=result)


@dataclass(frozen=True)
class Curve:
    """`light = floor + t**power`, where `t = (value - origin) / span`; below `knee` it follows its tangent.

    Blur averages light, so the light's own offset and scale do not matter to the camera model.
    """

    origin: float
    span: float
    knee: float
    power: float
    floor: float = 0.0

    @classmethod
    def srgb(cls, black: float, white: float) -> "Curve":
        return cls(black - 0.055 * (white - black), 1.055 * (white - black), 0.0893, 2.4)

    @classmethod
    def square_root(cls, pedestal: float) -> "Curve":
        """Evens out noise whose variance is in proportion to `light + pedestal`; 0 and 1 stay where they are."""
        low, high = math.sqrt(pedestal), math.sqrt(1 + pedestal)
        return cls(-low / (high - low), 1 / (high - low), low / 2, 2.0, -pedestal)

    def light(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The light, and its derivative."""
        t = values - np.float32(self.origin)
        t *= np.float32(1 / self.span)
        bend = np.maximum(t, np.float32(self.knee))
        slope = _raised(bend, self.power - 1)
        t -= bend
        t *= np.float32(self.power)
        t += bend
        t *= slope
        t += np.float32(self.floor)
        slope *= np.float32(self.power / self.span)
        return t, slope

    def values(self, light: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse of `light`, and its derivative."""
        excess = light - np.float32(self.floor)
        bend = np.maximum(excess, np.float32(self.knee**self.power))
        root = _raised(bend, 1 / self.power)
        root *= np.float32(self.span)
        excess -= bend
        slope = np.divide(root, bend, out=bend)
        slope *= np.float32(1 / self.power)
        excess *= slope
        excess += root
        excess += np.float32(self.origin)
        return excess, slope
