"""Steps before the sensor: blur, and the change between a picture's values and light."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ...resample.filters import correlate
from ...resample.working import from_linear, to_linear
from ..psf import Psf
from .steps import Step


@dataclass(frozen=True)
class Blur(Step):
    """Convolution with a PSF. The frame is mirrored at its border."""

    psf: Psf

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        if factors := self.psf.factors:
            return correlate(frame, factors[0][::-1], factors[1][::-1])
        from scipy.signal import fftconvolve

        kernel = self.psf.kernel[..., None].astype(np.float32)
        padded = np.pad(frame, [(size // 2, size // 2) for size in kernel.shape], "symmetric")
        return fftconvolve(padded, kernel, "valid", axes=(0, 1))


@dataclass(frozen=True)
class ToLight(Step):
    """Undoes the sRGB curve."""

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        return to_linear(frame)


@dataclass(frozen=True)
class ToneCurve(Step):
    """The sRGB curve, and then a share of an S-shaped curve that adds contrast, as a camera's does."""

    contrast: float = 0.0

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        values = from_linear(frame)
        if not self.contrast:
            return values
        inside = values.clip(0, 1)
        return values + self.contrast * (inside * inside * (3 - 2 * inside) - inside)
