"""JPEG as the camera's last step: the cosines of each 8x8 block are rounded to the steps of a table (ITU-T T.81).

`y = C' q round(C x / q)`, so a decoded picture bounds the true one: `|C (x - y)| <= q / 2`.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core.pixels import LUMA

BLOCK = 8
HALVING_BLUR = 1.0
"""A sigma, in pixels: how soft halving and a decoder's linear enlargement leave chroma."""
TO_YCC = np.array([LUMA, (np.eye(3)[2] - LUMA) / 1.772, (np.eye(3)[0] - LUMA) / 1.402], np.float32)
"""From RGB to JPEG's Y, Cb and Cr."""


@dataclass(frozen=True, eq=False)
class Compression:
    """Tables are 8x8 steps in the picture's units, frequencies rising down and across."""

    luma: np.ndarray
    chroma: np.ndarray | None = None
    subsampling: tuple[int, int] = (1, 1)
    """How many pixels share a chroma sample, down and across."""
    origin: tuple[int, int] = (0, 0)
    """The row and column of a corner of a block."""
    stated: bool = True
    """Whether a file states all this. If it was found from the pixels, chroma's table and grid are a guess."""
    level: float = 1.0
    """One of the file's 256, in the picture's units."""

    @property
    def typical_error(self) -> float:
        """The deviation that rounding gives the coarser cosines; a blurred picture has no others."""
        return float(self.luma[:4, :4].mean()) / 12**0.5

    @property
    def halving(self) -> float:
        """The share of the two axes along which chroma is halved."""
        return sum(step > 1 for step in self.subsampling) / 2

    def scaled(self, factor: float) -> "Compression":
        chroma = None if self.chroma is None else self.chroma * factor
        return replace(self, luma=self.luma * factor, chroma=chroma, level=self.level * factor)

    def from_corner(self, top: int, left: int) -> "Compression":
        """For the part of the picture that begins there."""
        return replace(self, origin=(self.origin[0] - top, self.origin[1] - left))

    def flipped(self, axis: int, size: int) -> "Compression":
        """For the picture mirrored along an axis of `size` pixels."""
        top, left = (size - start if index == axis else start for index, start in enumerate(self.origin))
        return replace(self, origin=(top, left))

    def transposed(self) -> "Compression":
        chroma = None if self.chroma is None else self.chroma.T
        return replace(
            self, luma=self.luma.T, chroma=chroma, subsampling=self.subsampling[::-1], origin=self.origin[::-1]
        )


def codec_conditioning(compression: Compression | None, colours: int) -> np.ndarray:
    """What the networks are told, in the units of their planes: luma's 64 steps, chroma's typical step, and luma's
    typical step again if chroma is halved both ways."""
    conditioning = np.zeros(BLOCK**2 + 2, np.float32)
    if compression is not None:
        conditioning[:-2] = compression.luma.ravel() * colours**0.5
        if colours == 3 and compression.chroma is not None:
            conditioning[-2:] = compression.chroma[:3, :3].mean(), compression.halving * conditioning[:-2].mean()
    return conditioning


def corner_of(compression: Compression | None) -> tuple[int, int]:
    """Where the networks' cells must begin."""
    return (0, 0) if compression is None else compression.origin
