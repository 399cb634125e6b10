"""Steps that a camera's processor or an editor takes: demosaicing, noise reduction, sharpening, resizing, dither."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ...core.pixels import luma
from ...resample import kernels
from ...resample.filters import gaussian
from ...resample.resize import resize
from ..mosaic import demosaic
from ..psf import SHARPENING_RADIUS
from .steps import Step

KERNELS = {
    "area": kernels.area(),
    "linear": kernels.linear(),
    "cubic": kernels.cubic(),
    "lanczos3": kernels.lanczos(3),
    "nearest": kernels.nearest(antialias=False),
}
_OCTAVES = (0.7, 1.2, 2.4, 4.8)
"""The sigmas, in pixels, that part a picture into the bands in which its noise is reduced."""


def brightness(frame: np.ndarray) -> np.ndarray:
    """The mean of three colours. Any other number of channels are their own brightness."""
    return frame.mean(axis=2, keepdims=True) if frame.shape[2] == 3 else frame


@dataclass(frozen=True)
class Demosaic(Step):
    pattern: str
    follow_edges: bool = False

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        return demosaic(frame[..., 0], self.pattern, follow_edges=self.follow_edges)


@dataclass(frozen=True)
class Saturate(Step):
    """Multiplies chroma, as colour correction does to make up for filters whose bands overlap."""

    gain: float

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        grey = brightness(frame)
        return grey + self.gain * (frame - grey)


def _attenuated(planes: np.ndarray, finest: float, rise: float) -> np.ndarray:
    """The finest octave times `finest`, and each coarser one times `rise` more, up to one."""
    removed, rest = np.zeros_like(planes), planes
    for octave, sigma in enumerate(_OCTAVES):
        smooth = gaussian(rest, sigma)
        removed += (1 - min(finest * rise**octave, 1)) * (rest - smooth)
        rest = smooth
    return planes - removed


@dataclass(frozen=True)
class ReduceNoise(Step):
    """A camera's noise reduction: `luma` and `chroma` are the shares that are left of their finest octave.

    Luma is spared where its local contrast is well above `edge`.
    """

    luma: float
    chroma: float
    rise: float = 2.0
    edge: float = 1.0

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        grey = brightness(frame)
        smooth, energy = _attenuated(grey, self.luma, self.rise), gaussian(np.square(grey - gaussian(grey, 1.5)), 1.0)
        spared = energy / (energy + self.edge**2)
        return smooth + spared * (grey - smooth) + _attenuated(frame - grey, self.chroma, 1.3 * self.rise)


@dataclass(frozen=True)
class Sharpen(Step):
    """An unsharp mask on the brightness.

    Cameras leave out halos that are fainter than `threshold`, hold them under `limit`, and may make dark ones weaker
    or stronger than bright ones by the factor `dark`.
    """

    amount: float
    radius: float = SHARPENING_RADIUS
    threshold: float = 0.0
    limit: float | None = None
    dark: float = 1.0

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        grey = brightness(frame)
        halos = self.amount * (grey - gaussian(grey, self.radius))
        if self.threshold:
            halos *= halos**2 / (halos**2 + self.threshold**2)
        halos = np.where(halos < 0, self.dark * halos, halos)
        return frame + (halos if self.limit is None else self.limit * np.tanh(halos / self.limit))


@dataclass(frozen=True)
class LowPass(Step):
    """A Butterworth filter, whose steep edge rings. `cutoff` is in cycles a pixel, down and across."""

    cutoff: tuple[float, float]
    order: float

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        from scipy import fft

        down, across = (np.arange(size) / (2 * size * cut) for size, cut in zip(frame.shape, self.cutoff, strict=False))
        gain = 1 / (1 + np.hypot(down[:, None], across) ** self.order)
        return fft.idctn(fft.dctn(frame, axes=(0, 1)) * gain[..., None].astype(frame.dtype), axes=(0, 1))


@dataclass(frozen=True)
class Resize(Step):
    """To (rows, columns), by one of `KERNELS`. The frame's outer edges stay where they are."""

    shape: tuple[int, int]
    kernel: str = "cubic"

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        if frame.shape[:2] == self.shape:
            return frame
        return resize(np.ascontiguousarray(frame), self.shape, KERNELS[self.kernel], alpha=False)


@dataclass(frozen=True)
class SubsampleChroma(Step):
    """Averages chroma over so many pixels, down and across, and interpolates it back."""

    factors: tuple[int, int] = (2, 2)

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        grey, (rows, cols) = luma(frame)[..., None], frame.shape[:2]
        small = Resize((-(-rows // self.factors[0]), -(-cols // self.factors[1])), "area").apply(frame - grey, random)
        return grey + Resize((rows, cols), "linear").apply(small, random)


def as_levels(frame: np.ndarray) -> np.ndarray:
    """Bytes, in the layout that Pillow takes."""
    levels = np.rint(frame.clip(0, 1) * 255).astype(np.uint8)
    return levels[..., 0] if levels.shape[2] == 1 else levels


@dataclass(frozen=True)
class Dither(Step):
    """Reduces the frame to a palette of its own, with Floyd and Steinberg's error diffusion, as GIF writers do."""

    colours: int

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        from PIL import Image

        image = Image.fromarray(as_levels(frame)).convert("RGB")
        # Pillow diffuses the error only when it is given the palette.
        dithered = image.quantize(palette=image.quantize(self.colours)).convert("RGB")
        return np.asarray(dithered, np.float32)[..., : frame.shape[2]] / 255
