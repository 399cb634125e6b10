"""Frames together with what is known about how each was taken."""

from dataclasses import dataclass, field

import numpy as np

from ..core.pixels import luma
from ..resample.filters import fill_gaps
from .camera import Camera
from .motion import Motion
from .psf import NONE, Psf

EVERYWHERE = (slice(None), slice(None))


@dataclass(frozen=True)
class Levels:
    """The map from the files' values to working values, which span about 0..1 whatever the units."""

    black: float
    unit: float
    limits: tuple[float, float]
    """The lowest and highest value that the files can hold; infinite for floats."""
    step: float
    """The quantisation step of the files' values."""

    def working(self, value: float) -> float:
        return (value - self.black) / self.unit


@dataclass(eq=False)
class Frame:
    """In working values, the frame is `gain * (camera's view of the scene) + offset + noise`."""

    pixels: np.ndarray
    """(rows, columns, colours), in the file's own type."""
    levels: Levels
    known: np.ndarray | None = None
    """Which pixels hold data, if not all."""
    motion: Motion = field(default_factory=Motion)
    psf: Psf = NONE
    gain: float = 1.0
    offset: float = 0.0
    trust: float = 1.0
    """The burst's noise variance over this frame's, once its exposure is undone."""
    ceiling: float = np.inf
    """File values from here up are clipped, and another frame shows them better."""
    left_out: str | None = None
    """Why the frame is not used, if it is not."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.pixels.shape[0], self.pixels.shape[1]

    def values(self, area: tuple[slice, slice] = EVERYWHERE) -> np.ndarray:
        """Working values as (rows, columns, colours), with gaps filled smoothly."""
        piece = self.pixels[area]
        wide = np.float64 if piece.itemsize > 2 else np.float32
        values = np.subtract(piece, self.levels.black, dtype=wide)
        values /= self.levels.unit
        if self.known is None:
            return values.astype(np.float32, copy=False)
        return fill_gaps(values, np.broadcast_to(self.known[area][..., None], values.shape))

    def grey(self, area: tuple[slice, slice] = EVERYWHERE) -> np.ndarray:
        """The luma of `values`, converted a strip at a time."""
        rows = range(self.shape[0])[area[0]]
        if self.known is not None or len(rows) <= 256:
            return luma(self.values(area))
        return np.vstack([luma(self.values((slice(top, min(top + 256, rows.stop)), area[1]))) for top in rows[::256]])

    def planes(self, area: tuple[slice, slice] = EVERYWHERE) -> np.ndarray:
        """(colours, rows, columns) at the reference's exposure."""
        planes = np.ascontiguousarray(np.moveaxis(self.values(area), 2, 0))
        return planes if (self.gain, self.offset) == (1, 0) else (planes - self.offset) / np.float32(self.gain)

    def usable(self, area: tuple[slice, slice] = EVERYWHERE) -> np.ndarray | None:
        """Which pixels are known and not clipped, if not all."""
        known = None if self.known is None else self.known[area]
        if self.ceiling == np.inf:
            return known
        unclipped: np.ndarray = self.pixels[area].max(axis=2) < self.ceiling
        return unclipped if known is None else known & unclipped


@dataclass(eq=False)
class Burst:
    frames: list[Frame]
    reference: Frame
    camera: Camera
    noise: float = 0.0
    """The standard deviation of the noise in a frame of trust 1, in working values."""
    model_error: float = 0.0
    """How far, beside the noise, the frames may stray from the model."""
    shared_error: float = 0.0
    """An error that all frames share, such as that of an estimated PSF, and that no number of them averages out."""
    contrast: float = 0.0
    """The reference's mean gradient, which tells the priors how busy the scene is."""
    noise_growth: tuple[float, float] = (1.0, 0.0)
    """The noise variance at brightness b is `noise**2 * (base + slope * b)`."""
    noise_colour: np.ndarray | None = None
    """For correlated noise, its deviation in each 8x8 cosine of each luma-chroma plane, over `noise`."""

    @property
    def used(self) -> list[Frame]:
        """The frames that count, the reference first."""
        return [self.reference, *(frame for frame in self.frames if not frame.left_out and frame is not self.reference)]

    @property
    def levels(self) -> Levels:
        return self.reference.levels
