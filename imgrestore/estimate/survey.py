"""The survey of one picture: estimates of its JPEG compression, its banding, and its noise by place and colour."""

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
from ..solve.cleaning import Degradations, cleaned
from .compression import compression_in, quality_of
from .gauge import predict_noise
from .noise.banding import LEAST_BANDS, remove_bands
from .noise.colours import unlike_noise
from .noise.maps import noise_map, with_deviation
from .noise.statistics import WHITE_PATCHES, patch_spectra, white_in_chroma

_CONTEXT = 32
"""In pixels: the margin around the wanted area that is surveyed and denoised with it."""
_LEAST_SPAN = 0.25
"""In working values: one of three colours with a smaller range is amplified to this range for the networks."""
_GREATEST_GAIN = 1e4
"""A colour whose range is below the inverse of this is flat, and is not amplified."""
_REPORTED_RATIO = 1.5
"""If the colours' noise levels differ by more than this factor, each is reported."""


class Colours(NamedTuple):
    """A group of one or three colours that the networks process together, with its noise."""

    indices: slice
    gains: np.ndarray
    """(colours, 1, 1): the factors that give each colour enough range for the networks, or equalise their noise."""
    noise: NoiseMap
    """The noise of the colours after they are multiplied by the gains."""
    shares: np.ndarray | None = None
    """(colours, 1, 1), if this group denoises the previous group's colours again: its weight in their blend."""

    @property
    def deviations(self) -> np.ndarray:
        """The noise's typical deviation in each colour, in working values."""
        return self.noise.per_pixel / self.gains.ravel()


def _amplified(planes: np.ndarray, gains: np.ndarray) -> np.ndarray:
    return planes if (gains == 1).all() else planes * gains


class Survey(NamedTuple):
    """A picture's estimated degradations, in working values, over `extent`. A mosaic is surveyed at half its size."""

    extent: Area
    planes: np.ndarray
    """(colours, rows, columns), with the banding subtracted."""
    compression: Compression | None
    bands: tuple[float, float]
    """The standard deviations of the row offsets and of the column offsets that were subtracted."""
    groups: tuple[Colours, ...]
    lossy: bool
    """Whether the file says that a lossy codec other than JPEG made it."""

    @property
    def deviations(self) -> np.ndarray:
        """The noise's typical deviation in each colour."""
        return np.concatenate([group.deviations for group in self.groups if group.shares is None])

    @property
    def deviation(self) -> float:
        """The root mean square of `deviations`."""
        return root_mean_square(self.deviations)

    def findings(self, levels: Levels) -> Iterator[Finding]:
        """The findings to report: compression, banding, and noise that differs between the colours."""
        if self.compression is not None:
            yield Compressed(quality_of(self.compression), self.compression.stated)
        if any(self.bands):
            yield Banding(*(levels.unit * each for each in self.bands))
        deviations = levels.unit * self.deviations.astype(float)
        if deviations.max() > max(_REPORTED_RATIO * deviations.min(), levels.step):
            yield NoiseByColour(tuple(deviations.tolist()))

    def without_noise(self) -> "Survey":
        """A survey whose `cleaned` removes only the compression."""
        return self._replace(groups=tuple(group._replace(noise=group.noise.scaled(0)) for group in self.groups))

    def cleaned(
        self, advance: Callable[[float], None] = lambda done: None, *, scale: int = 1, blind: bool = False
    ) -> np.ndarray:
        """The planes without their noise and compression artefacts, enlarged by `scale`, from the restoring network.

        If `blind`, the network also removes any other degradation that it finds. `advance` is called with the share
        done.
        """
        parts: list[np.ndarray] = []
        for number, (indices, gains, noise, shares) in enumerate(self.groups):

            def advance_group(done: float, number: int = number) -> None:
                advance((number + done) / len(self.groups))

            faults = Degradations(noise, self.compression, blind, self.lossy)
            part = cleaned(_amplified(self.planes[indices], gains), faults, scale, advance_group)
            part = _amplified(part, 1 / gains)
            if shares is None:
                parts.append(part)
            else:
                parts[-1] += shares * (part - parts[-1])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _spans(planes: np.ndarray) -> np.ndarray:
    """The robust range of each plane."""
    return np.array([np.ptp(value_range(thinned(plane))) for plane in planes])


def _gains(planes: np.ndarray, least_span: float) -> np.ndarray:
    """(colours, 1, 1): the factor, at least one, that gives each plane a range of `least_span`; one if it is flat."""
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


def survey_of(frame: Frame, area: Area, initial: Noise, given: float | None) -> Survey:
    """Survey an area of a frame.

    `initial` is the noise that `first_noise` estimates. `given` is the noise's standard deviation in the file's units,
    if the user states it.
    """
    frame, area = _binned(frame, area) if frame.pattern else (frame, area)
    photons, given = initial if initial.quantum else None, given and frame.levels.deviation(given)
    extent = grown_area(area, _CONTEXT, frame.shape)
    planes, usable, compression = frame.planes(extent), frame.usable(extent), compression_in(frame)
    compression = compression and compression.from_corner(extent[0].start, extent[1].start)
    bands = (
        (0.0, 0.0)
        if given == 0 or photons
        else remove_bands(planes, LEAST_BANDS * frame.levels.step / frame.levels.unit)
    )

    def group_of(indices: slice, gains: np.ndarray, known: float | None) -> Colours:
        reading = predict_noise(colours := _amplified(planes[indices], gains), usable, compression)
        brightness = reading.means.mean(axis=0)
        if photons and gains.max() == 1:
            noise = NoiseMap.even(photons, brightness, len(gains))
        else:
            own = white_in_chroma(patch_spectra(colours, usable, WHITE_PATCHES))
            noise = noise_map(
                reading, initial.deviation * gains.min(), own, compression.typical_error if compression else 0
            )
        if known is not None:
            noise = with_deviation(noise, NoiseMap.even(Noise(known), brightness, len(gains)))
        return Colours(indices, gains, noise)

    def groups_for(indices: slice) -> list[Colours]:
        colours = planes[indices]
        # A compression's tables and a given deviation hold for all three colours, which must then keep one scale.
        tied = compression is not None or len(planes) == 1 or (given is not None and len(colours) == 3)
        gains = _gains(colours, 0 if tied else _LEAST_SPAN if len(colours) == 3 else 1)
        usual = group_of(indices, gains, given and given * gains.max())
        if tied or len(colours) == 1 or (own := unlike_noise(colours, usable, usual.deviations)) is None:
            return [usual]
        # Two results are blended: the cleaner colours are denoised at equalised noise, and the noisier ones without.
        equalising = (1 / own / (_spans(colours) / own).max()).astype(np.float32)[:, None, None]
        noisiness = np.log(own * gains.ravel() / (own * gains.ravel()).min() + 1e-6).clip(0)
        shares = np.square(noisiness / (noisiness.max() + 1e-6)).astype(np.float32)[:, None, None]
        plain = group_of(indices, gains, root_mean_square(own * gains.ravel()))
        return [group_of(indices, equalising, own[0] * equalising.flat[0]), plain._replace(shares=shares)]

    groups = tuple(group for indices in colour_groups(len(planes)) for group in groups_for(indices))
    return Survey(extent, planes, compression, bands, groups, frame.lossy)
