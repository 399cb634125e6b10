"""Frames together with what is known about how each was taken."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._native import loops
from ..core.pixels import LUMA, luma
from ..resample.filters import correlate, fill_gaps
from .camera import Camera
from .compression import Compression
from .layer import SensorLayer
from .lighting import Lighting
from .motion import Motion
from .noise import Noise
from .psf import NONE, Psf
from .tone import Curve

_GREATEST_NOISE = 1e3
"""In working values; the square of more would overflow single precision."""
EVERYWHERE = (slice(None), slice(None))
_BARE, _STILL = SensorLayer(), Motion()
_BETWEEN_LINES = np.array([-1, 0, 9, 16, 9, 0, -1]) / 16
_TENT = np.array([0.25, 0.5, 0.25])


@dataclass(frozen=True)
class Levels:
    """The map from the files' values to working values, which span about 0..1 whatever the units."""

    black: float
    unit: float
    limits: tuple[float, float]
    """The lowest and highest value that the files can hold; infinite for floats."""
    step: float
    """The quantisation step of the files' values."""
    white: float = np.inf
    """File values from here up are clipped."""
    curve: Curve | None = None
    """How the values that are solved for relate to light, unless in proportion."""
    stabilised: bool = False
    """Whether the files hold light, which is put through `curve` to even out its noise."""
    given_linear: bool = False
    """Whether the user says that they hold light. Other files without a curve may only have lost their tag."""

    def deviation(self, given: float) -> float:
        """From the files' units to working values."""
        return min(given / self.unit, _GREATEST_NOISE)

    def working(self, value: float) -> float:
        return (value - self.black) / self.unit

    def is_black(self, pixels: np.ndarray) -> np.ndarray:
        # Against a float, NumPy would first convert every integer.
        return pixels <= (math.floor(self.black) if pixels.dtype.kind in "iu" else self.black)

    def is_white(self, pixels: np.ndarray) -> np.ndarray:
        return pixels >= (math.ceil(self.white) if pixels.dtype.kind in "iu" and self.white < np.inf else self.white)


@dataclass(frozen=True, eq=False)
class Frame:
    """In working values, the frame is `gain * (camera's view of the scene) + offset + noise`, under `lighting`."""

    index: int
    """Its place among the frames that were given."""
    name: str
    pixels: np.ndarray
    """(rows, columns, colours), in the file's own type."""
    levels: Levels
    known: np.ndarray | None = None
    """Which pixels hold data, if not all."""
    pattern: str | None = None
    """The colour filter's, if `pixels` is a mosaic."""
    field: int | None = None
    """For one field of an interlaced frame, the first of its rows."""
    compression: Compression | None = None
    """As its file states it, in the file's units."""
    lossy: bool = False
    """Whether its file says that a lossy codec other than JPEG made it."""
    coded_share: float = 1.0
    """The share of it that a video codec coded anew, and did not copy: its size in the file over a key frame's."""
    layer: SensorLayer = _BARE
    lighting: Lighting | None = None
    motion: Motion = _STILL
    psf: Psf = NONE
    gain: float = 1.0
    offset: float = 0.0
    ceiling: float = np.inf
    """File values from here up are clipped, and another frame shows them better."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.pixels.shape[0], self.pixels.shape[1]

    @property
    def colours(self) -> int:
        return 3 if self.pattern else self.pixels.shape[2]

    @property
    def grey_noise(self) -> float:
        """The share of white noise's deviation that the smoothing of a mosaic's `grey` leaves."""
        return float(np.square(_TENT).sum()) if self.pattern else 1.0

    @property
    def fill(self) -> float:
        """The share of its pixels that record any one colour."""
        return (1 / 3 if self.pattern else 1) * (1 if self.field is None else 0.5)

    def values(self, area: tuple[slice, slice] = EVERYWHERE) -> np.ndarray:
        """Working values as (rows, columns, colours), with gaps filled smoothly."""
        if self.field is None:
            return self._values(area)
        rows = range(self.shape[0])[area[0]]
        top = max(rows.start - 3, 0)
        values = self._values((slice(top, rows.stop + 3), area[1]))
        values[(self.field + top + 1) % 2 :: 2] = 0
        return correlate(values, _BETWEEN_LINES, np.ones(1), "mirror")[rows.start - top : rows.stop - top]

    def _values(self, area: tuple[slice, slice]) -> np.ndarray:
        piece = self.layer.undone(self.pixels[area], area)
        wide = np.float64 if self.pixels.itemsize > 2 else np.float32
        values = np.subtract(piece, self.levels.black, dtype=wide)
        values /= self.levels.unit
        if self.lighting:
            values = self.lighting.undone(values, range(self.shape[0])[area[0]], range(self.shape[1])[area[1]])
        if self.known is None or self.known[area].all():
            return values.astype(np.float32, copy=False)
        return fill_gaps(values, self.known[area])

    @property
    def is_as_recorded(self) -> bool:
        """Whether only `levels` stands between its pixels and its working values."""
        return self.field is None and self.layer.dark is None and self.layer.gain is None and self.lighting is None

    def _is_plain(self, area: tuple[slice, slice]) -> bool:
        """Whether one compiled pass gives the area's working values."""
        piece = self.pixels[area]
        usual = piece.dtype in (np.uint8, np.uint16) and piece.shape[2] in (1, 3) and self.pixels.flags.c_contiguous
        return self.is_as_recorded and usual and piece.size > 0

    def _mixed(self, area: tuple[slice, slice], mixture: np.ndarray) -> np.ndarray:
        """A plane for each row of `mixture`, whose weights sum to one."""
        piece = self.pixels[area]
        planes = np.empty((len(mixture), *piece.shape[:2]), np.float32)
        offsets = np.full(len(mixture), self.levels.working(0), np.float32)
        loops.mix(piece, (mixture / self.levels.unit).astype(np.float32), offsets, planes)
        if self.known is None or self.known[area].all():
            return planes
        return np.stack([fill_gaps(plane, self.known[area]) for plane in planes])

    def grey(self, area: tuple[slice, slice] = EVERYWHERE) -> np.ndarray:
        """The luma of `values`, converted a strip at a time."""
        if self.pattern:
            # This filter takes the colours in the same shares wherever it stands on the pattern.
            return correlate(self.values(area)[..., 0], _TENT, _TENT, "mirror")
        if self._is_plain(area):
            return self._mixed(area, LUMA[None] if self.colours == 3 else np.eye(1))[0]
        rows = range(self.shape[0])[area[0]]
        if self.known is not None or len(rows) <= 256:
            return luma(self.values(area))
        return np.vstack([luma(self.values((slice(top, min(top + 256, rows.stop)), area[1]))) for top in rows[::256]])

    def planes(self, area: tuple[slice, slice] = EVERYWHERE) -> np.ndarray:
        """(colours, rows, columns) as they are solved for: at the reference's exposure, and stabilised if need be."""
        if self._is_plain(area):
            return self.as_solved(self._mixed(area, np.eye(self.pixels.shape[2])))
        return self.as_solved(np.ascontiguousarray(np.moveaxis(self.values(area), 2, 0)))

    def mean_plane(self, area: tuple[slice, slice]) -> np.ndarray:
        """The mean of `planes`."""
        if self._is_plain(area) and not self.levels.stabilised:
            count = self.pixels.shape[2]
            return self.as_solved(self._mixed(area, np.full((1, count), 1 / count))[0])
        return self.planes(area).mean(axis=0)

    def as_solved(self, values: np.ndarray) -> np.ndarray:
        if (self.gain, self.offset) != (1, 0):
            values = (values - np.float32(self.offset)) / np.float32(self.gain)
        return self.levels.curve.values(values)[0] if self.levels.curve and self.levels.stabilised else values

    def usable(self, area: tuple[slice, slice] = EVERYWHERE) -> np.ndarray | None:
        """Which pixels are known and not clipped, if not all."""
        known = None if self.known is None else self.known[area]
        if self.field is not None:
            lines = np.arange(self.shape[0])[area[0], None] % 2 == self.field
            known = np.broadcast_to(lines, self.pixels[area].shape[:2]) if known is None else known & lines
        if self.ceiling == np.inf:
            return known
        unclipped: np.ndarray = self.pixels[area].max(axis=2) < self.ceiling
        return unclipped if known is None else known & unclipped


@dataclass(frozen=True, eq=False)
class Burst:
    frames: tuple[Frame, ...]
    """Those that count, the reference first."""
    camera: Camera
    noise: Noise
    contrast: float = 0.0
    """The reference's mean gradient, which tells the priors how busy the scene is."""
    sky: bool = False
    """Whether the scene is a few bright marks on a plain ground."""
    colour_excess: float = 1.0
    """The factor by which the contrast in chroma is greater, if it is."""
    psf_is_estimated: bool = False

    @property
    def reference(self) -> Frame:
        return self.frames[0]

    @property
    def levels(self) -> Levels:
        return self.reference.levels

    @property
    def distinct_frames(self) -> float:
        """The number of frames, less what a video codec has copied from one to another."""
        shares = [frame.coded_share for frame in self.frames]
        return 1 + sum(shares) - max(shares)

    @property
    def copied_share(self) -> float:
        return 1 - self.distinct_frames / len(self.frames)

    @property
    def is_mostly_copied(self) -> bool:
        return self.copied_share > 0.5

    @property
    def is_clean(self) -> bool:
        """Whether rounding to the file's levels would explain the noise."""
        return self.noise.per_pixel < (0.4 * self.levels.step / self.levels.unit or 1e-4)

    def with_noise(self, **changes: Any) -> "Burst":
        return replace(self, noise=replace(self.noise, **changes))

    def with_each(self, name: str, values: Mapping[int, Any]) -> "Burst":
        """With one field replaced in the frames whose indices are listed."""
        frames = (replace(each, **{name: values[each.index]}) if each.index in values else each for each in self.frames)
        return replace(self, frames=tuple(frames))


def evenly_spaced(frames: Sequence[Frame], most: int) -> list[Frame]:
    """A few frames from all through the burst, starting with its first."""
    return [frames[index] for index in np.unique(np.linspace(0, len(frames) - 1, most).round().astype(int))]
