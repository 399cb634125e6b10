"""One picture's noise by place and brightness, in luma and chroma."""

from dataclasses import dataclass, replace

import numpy as np

from .noise import Noise, NoiseLevelFunction


def per_colour(luma: np.ndarray, chroma: np.ndarray, colours: int) -> np.ndarray:
    """The root mean square noise of one colour value, from the standard deviations in orthonormal luma and chroma."""
    return luma if colours == 1 else np.sqrt((np.square(luma) + 2 * np.square(chroma)) / 3)


@dataclass(frozen=True, eq=False)
class NoiseMap:
    """The noise's standard deviation at a pixel is that of its 8x8 cell, times `sqrt(growth(brightness))`."""

    cells: np.ndarray
    """(2, cell rows, cell columns): the deviation in luma and in chroma, which is zero for grey."""
    colours: int
    growth: NoiseLevelFunction | None
    variance: np.ndarray
    """(cell rows, cell columns): `growth` at each cell's mean brightness."""
    demosaiced: float = 0.0
    """From zero to one: the confidence that the noise is spatially correlated, as demosaicing makes it."""

    @classmethod
    def even(cls, noise: Noise, brightness: np.ndarray, colours: int) -> "NoiseMap":
        """A map with the same `noise` in every cell. `brightness` is each cell's mean."""
        luma, chroma = (noise.deviation * share for share in noise.shares)
        levels = np.array([luma, chroma * (colours == 3)], np.float32)
        variance = np.broadcast_to(noise.relative_variance(brightness), brightness.shape)
        return cls(np.broadcast_to(levels[:, None, None], (2, *brightness.shape)), colours, noise.growth, variance)

    @property
    def typical(self) -> np.ndarray:
        """The root mean square in luma and in chroma."""
        return np.sqrt((np.square(self.cells) * self.variance).mean(axis=(1, 2), dtype=float))

    @property
    def per_pixel(self) -> float:
        """The root mean square noise of one colour value, over the whole picture."""
        return float(per_colour(self.typical[0], self.typical[1], self.colours))

    def scaled(self, factor: float) -> "NoiseMap":
        return replace(self, cells=self.cells * np.float32(factor), demosaiced=self.demosaiced * (factor > 0))
