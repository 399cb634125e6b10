"""Steps that film and tape add: grain, specks, stripes, rows that jitter, and interlacing."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ...resample.filters import gaussian
from .processing import KERNELS, brightness
from .steps import Frames, Step


@dataclass(frozen=True)
class Grain(Step):
    """Noise of standard deviation `deviation` in middle grey, blurred by a Gaussian whose sigma is `size`.

    `chroma` is the strength of its colour, which is coarser. It grows as the brightness to the `power`. The share
    `fixed` of its variance is the same in every frame, as when a codec has repeated it.
    """

    deviation: float
    size: float
    chroma: float = 0.0
    power: float = 0.0
    fixed: float = 0.0
    is_noise = True

    def _field(self, shape: tuple[int, ...], random: Generator) -> np.ndarray:
        white = random.standard_normal(shape, np.float32)
        grey = brightness(white)
        field = gaussian(grey, self.size) + self.chroma * gaussian(white - grey, 1.5 * self.size)
        return field / np.sqrt(np.square(field).mean())

    def run(self, frames: Frames, random: Generator) -> Frames:
        shared = self.fixed**0.5 * self._field(frames[0].shape, random)

        def grainy(frame: np.ndarray) -> np.ndarray:
            field = shared + (1 - self.fixed) ** 0.5 * self._field(frame.shape, random)
            return frame + self.deviation * field * (1.8 * brightness(frame).clip(0) + 0.1) ** self.power

        return [grainy(frame) for frame in frames]


@dataclass(frozen=True)
class Specks(Step):
    """Dust, black or white and new in each frame. `share` is specks a pixel, and `size` their sigma."""

    share: float
    size: float = 1.2

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        for colour in (0, 1):
            centres = random.random((*frame.shape[:2], 1)) < self.share / 2
            # A speck is opaque in its middle: its Gaussian peaks at about one and a half.
            cover = (gaussian(centres, self.size) * (10 * self.size**2)).clip(0, 1)
            frame = frame + cover * (colour - frame)
        return frame


@dataclass(frozen=True)
class Stripes(Step):
    """An offset for each row (`axis` 0) or column (1), the same in every frame."""

    deviation: float
    axis: int = 1

    def run(self, frames: Frames, random: Generator) -> Frames:
        offsets = self.deviation * random.standard_normal(frames[0].shape[self.axis], np.float32)
        return [frame + np.expand_dims(offsets, (1 - self.axis, 2)) for frame in frames]


@dataclass(frozen=True)
class Jitter(Step):
    """Each row starts early or late, by a standard deviation of so many pixels, anew in each frame."""

    deviation: float

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        shifts, result = random.normal(0, self.deviation, (len(frame), 1)), np.zeros_like(frame)
        for tap in np.floor(shifts) + np.arange(-1, 3)[:, None, None]:
            columns = (np.arange(frame.shape[1]) + tap.astype(int)).clip(0, frame.shape[1] - 1)
            weights = KERNELS["cubic"].response(tap - shifts).astype(frame.dtype)
            result += weights[..., None] * frame[np.arange(len(frame))[:, None], columns]
        return result


@dataclass(frozen=True)
class Interlace(Step):
    """Each frame's odd rows come from the next frame, so the top field is the earlier one. The last frame stays."""

    def run(self, frames: Frames, random: Generator) -> Frames:
        is_odd = np.arange(len(frames[0]))[:, None, None] % 2 == 1
        return [np.where(is_odd, later, frame) for frame, later in zip(frames, [*frames[1:], frames[-1]], strict=True)]
