"""Tone curves: the relation between a picture's values and linear light."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .._native import loops
from ..core.statistics import root_mean_square, thinned

TRANSFERS = ("auto", "linear", "srgb")


def _power_law(source: np.ndarray, *law: float) -> tuple[np.ndarray, np.ndarray]:
    """`floor + gain * t**power` and its slope, for t = (source - origin) * scale; a tangent below the knee."""
    values, slopes = (np.empty(source.shape, np.float32) for _ in range(2))
    loops.power_law(law, np.ascontiguousarray(source, np.float32).reshape(-1), values.reshape(-1), slopes.reshape(-1))
    return values, slopes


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
        """The sRGB curve, for values that run from `black` to `white`."""
        return cls(black - 0.055 * (white - black), 1.055 * (white - black), 0.0893, 2.4)

    @classmethod
    def square_root(cls, pedestal: float) -> "Curve":
        """The variance-stabilising transform for noise whose variance is proportional to `light + pedestal`.

        It is a generalised Anscombe transform, scaled so that it maps 0 to 0 and 1 to 1.
        """
        low, high = math.sqrt(pedestal), math.sqrt(1 + pedestal)
        return cls(-low / (high - low), 1 / (high - low), low / 2, 2.0, -pedestal)

    def light(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Convert values to light. Also returns the derivative of the light by the value."""
        return _power_law(values, self.origin, 1 / self.span, self.knee, self.power, 1, self.floor)

    def grey_light(self, planes: np.ndarray) -> np.ndarray:
        """The mean light of (colours, rows, columns) over the colours. Blur is linear in this, not in the values."""
        return reduce(np.add, (self.light(plane)[0] for plane in planes)) / np.float32(len(planes))

    def typical_slope(self, values: np.ndarray) -> float:
        """The root mean square derivative at these values: the factor by which their noise grows in light."""
        return root_mean_square(self.light(thinned(values))[1])

    def values(self, light: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse of `light`, and its derivative."""
        return _power_law(light, self.floor, 1, self.knee**self.power, 1 / self.power, self.span, self.origin)
