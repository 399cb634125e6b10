"""What one picture shows of its own faults: its compression, its bands, and its noise by place and colour."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..core.area import Area, grown_area
from ..core.findings import Banding, Compressed, Finding, NoiseByColour
from ..core.statistics import root_mean_square, thinned, value_range
from ..learned.planes import colour_groups
from ..model.burst import EVERYWHERE, Frame, Levels
from ..model.compression import Compression
from ..model.noise import Noise
from ..model.noise_map import NoiseMap
from ..solve.cleaning import Faults, cleaned
from .compression import compression_in, quality_of
from .gauge import read_noise
from .noise.banding import remove_bands
from .noise.colours import unlike_noise
from .noise.maps import noise_map, with_deviation
from .noise.statistics import WHITE_PATCHES, patch_spectra, white_in_chroma

_CONTEXT = 32
"""Pixels around the wanted area that are surveyed and cleaned with it."""
_LEAST_SPAN, _GREATEST_GAIN = 0.25, 1e4
"""One of three colours that spans less than the first, in working values, is amplified for the networks; unless it
spans less than the inverse of the second, and so is flat."""
_FAINTEST_BANDS = 0.3
"""Bands whose deviation is below this share of the file's quantisation step are left."""
_UNLIKE = 1.5
"""Colours whose noise differs by this factor are reported one by one."""


class Colours(NamedTuple):
    """One colour, or three that the networks take together."""

    indices: slice
    gains: np.ndarray
    """(colours, 1, 1): what makes each span enough for the networks, or evens out their noise."""
    noise: NoiseMap
    """After the gains."""
    shares: np.ndarray | None = None
    """(colours, 1, 1): for a second cleaning of the previous group's colours, its weight in their blend."""

    @property
    def deviations(self) -> np.ndarray:
        """The noise's typical deviation in each colour, in working values."""
        return self.noise.per_pixel / self.gains.ravel()


def _amplified(planes: np.ndarray, gains: np.ndarray) -> np.ndarray:
    return planes if (gains == 1).all() else planes * gains


class Survey(NamedTuple):
    """All in working values, over `extent` of the frame. A mosaic is surveyed at half its size."""

    extent: Area
    planes: np.ndarray
    """(colours, rows, columns), without their bands."""
    compression: Compression | None
    bands: tuple[float, float]
    """The deviation of the offsets that the rows had, and the columns."""
    groups: tuple[Colours, ...]
    lossy: bool
    """Whether the file says that a lossy codec other than JPEG made it."""

    @property
    def deviations(self) -> np.ndarray:
        """The noise's typical deviation in each colour."""
        return np.concatenate([group.deviations for group in self.groups if group.shares is None])

    @property
    def deviation(self) -> float:
        """Their root mean square."""
        return root_mean_square(self.deviations)

    def findings(self, levels: Levels) -> Iterator[Finding]:
        """What `cleaned` removes, beside plain noise."""
        if self.compression is not None:
            yield Compressed(quality_of(self.compression), self.compression.stated)
        if any(self.bands):
            yield Banding(*(levels.unit * each for each in self.bands))
        deviations = levels.unit * self.deviations.astype(float)
        if deviations.max() > max(_UNLIKE * deviations.min(), levels.step):
            yield NoiseByColour(tuple(deviations.tolist()))

    def without_noise(self) -> "Survey":
        """A survey whose `cleaned` removes only the compression."""
        return self._replace(groups=tuple(group._replace(noise=group.noise.scaled(0)) for group in self.groups))

    def cleaned(
        self, advance: Callable[[float], None] = lambda done: None, *, scale: int = 1, blind: bool = False
    ) -> np.ndarray:
        """The planes without their noise and compression, and if `blind`, without whatever else the network finds."""
        parts: list[np.ndarray] = []
        for number, (indices, gains, noise, shares) in enumerate(self.groups):

            def advance_group(done: float, number: int = number) -> None:
                advance((number + done) / len(self.groups))

            faults = Faults(noise, self.compression, blind, self.lossy)
            part = cleaned(_amplified(self.planes[indices], gains), faults, scale, advance_group)
            part = _amplified(part, 1 / gains)
            if shares is None:
                parts.append(part)
            else:
                parts[-1] += shares * (part - parts[-1])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _spans(planes: np.ndarray) -> np.ndarray:
    return np.array([np.ptp(value_range(thinned(plane))) for plane in planes])


def _gains(planes: np.ndarray, least_span: float) -> np.ndarray:
    spans = _spans(planes)
    gains = np.where(spans * _GREATEST_GAIN > 1, least_span / np.maximum(spans, 1e-9), 1)
    return np.maximum(gains, 1).astype(np.float32)[:, None, None]


def _binned(frame: Frame, area: Area) -> tuple[Frame, Area]:
    """A mosaic as a colour picture of half its size, without interpolation; and the area in that picture."""
    assert frame.pattern
    rows, cols = (size // 2 * 2 for size in frame.shape)
    sites = [np.s_[index // 2 : rows : 2, index % 2 : cols : 2] for index in map(frame.pattern.index, "RGB")]
    known = None if frame.known is None else np.all([frame.known[site] for site in sites], axis=0)
    pixels = frame.layer.undone(frame.pixels, EVERYWHERE)
    down, across = (slice(min(span.start, span.stop - 2) // 2, span.stop // 2) for span in area)
    return Frame(frame.index, frame.name, np.dstack([pixels[site] for site in sites]), frame.levels, known), (
        slice(max(down.start, 0), max(down.stop, 1)),
        slice(max(across.start, 0), max(across.stop, 1)),
    )


def survey_of(frame: Frame, area: Area, first: Noise, given: float | None) -> Survey:
    """`first` is the noise that the frame's statistics show, and `given` a deviation in the file's units."""
    frame, area = _binned(frame, area) if frame.pattern else (frame, area)
    photons, given = first if first.quantum else None, given and frame.levels.deviation(given)
    extent = grown_area(area, _CONTEXT, frame.shape)
    planes, usable, compression = frame.planes(extent), frame.usable(extent), compression_in(frame)
    compression = compression and compression.from_corner(extent[0].start, extent[1].start)
    bands = (
        (0.0, 0.0)
        if given == 0 or photons
        else remove_bands(planes, _FAINTEST_BANDS * frame.levels.step / frame.levels.unit)
    )

    def read(indices: slice, gains: np.ndarray, known: float | None) -> Colours:
        reading = read_noise(colours := _amplified(planes[indices], gains), usable, compression)
        brightness = reading.means.mean(axis=0)
        if photons and gains.max() == 1:
            noise = NoiseMap.even(photons, brightness, len(gains))
        else:
            own = white_in_chroma(patch_spectra(colours, usable, WHITE_PATCHES))
            noise = noise_map(
                reading, first.deviation * gains.min(), own, compression.typical_error if compression else 0
            )
        if known is not None:
            noise = with_deviation(noise, NoiseMap.even(Noise(known), brightness, len(gains)))
        return Colours(indices, gains, noise)

    def groups_for(indices: slice) -> list[Colours]:
        colours = planes[indices]
        # A compression's tables and a given deviation hold for all three colours, which must then keep one scale.
        tied = compression is not None or len(planes) == 1 or (given is not None and len(colours) == 3)
        gains = _gains(colours, 0 if tied else _LEAST_SPAN if len(colours) == 3 else 1)
        usual = read(indices, gains, given and given * gains.max())
        if tied or len(colours) == 1 or (own := unlike_noise(colours, usable, usual.deviations)) is None:
            return [usual]
        # Two cleanings are blended: scaled to equal noise for the cleaner colours, and unscaled for the noisier ones.
        even = (1 / own / (_spans(colours) / own).max()).astype(np.float32)[:, None, None]
        noisiness = np.log(own * gains.ravel() / (own * gains.ravel()).min() + 1e-6).clip(0)
        shares = np.square(noisiness / (noisiness.max() + 1e-6)).astype(np.float32)[:, None, None]
        plain = read(indices, gains, root_mean_square(own * gains.ravel()))
        return [read(indices, even, own[0] * even.flat[0]), plain._replace(shares=shares)]

    groups = tuple(group for indices in colour_groups(len(planes)) for group in groups_for(indices))
    return Survey(extent, planes, compression, bands, groups, frame.lossy)
