"""Restore unrelated channels, such as spectral bands, one at a time, each with its own value range and noise level."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..core.findings import BandsApart
from ..core.parallel import Progress, part_of
from ..core.pixels import band_of, gaps_in, joined, without_alpha
from ..core.statistics import inner_range, thinned
from ..solve.options import Options, SensorFrames
from .recording import Recording
from .result import Restored
from .wording import message_for


def _select_band(recording: Recording, options: Options, index: int) -> tuple[Recording, Options]:
    """Extract one band, with any alpha channel, from the images. Darks and flats give their matching band."""

    def sensor_band(images: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [image[..., index] if image.ndim == 3 and image.shape[2] >= count else image for image in images]

    count, (mask, dark, flat) = without_alpha(recording.images[0], recording.alpha).shape[2], options.sensor_frames
    images = [band_of(image, index, recording.alpha) for image in recording.images]
    sensor_frames = SensorFrames(mask, sensor_band(dark), sensor_band(flat))
    return recording._replace(images=images), replace(options, sensor_frames=sensor_frames)


def _reuse_registration(first: Restored, recording: Recording, options: Options) -> tuple[Recording, Options]:
    """Reuse the registration of the band that was restored `first`: keep the frames that it used, and their motions.

    If the frames are interlaced, each field has its own motion, so only the reference and the field order are reused.
    """
    if len(recording.images) == 1:
        return recording, options
    if "fields" in first.found:
        return recording, replace(options, reference=first.reference, fields=str(first.found["fields"]))
    used = [index for index, frame in enumerate(first.frames) if frame.used]
    psfs = options.psfs and tuple(options.psfs[index % len(options.psfs)] for index in used)
    motions = [first.frames[index].motion for index in used]
    images, names = [recording.images[index] for index in used], [recording.names[index] for index in used]
    options = replace(options, psfs=psfs, motions=motions, reference=used.index(first.reference), keep=None)
    shares = [recording.coded_shares[index] for index in used] if recording.coded_shares else ()
    return recording._replace(images=images, names=names, compressions=(), coded_shares=shares), options


def _value_range(band: np.ndarray) -> float:
    """Return the range of a band's values without their outliers, or -1 if the band has no data."""
    gaps = gaps_in(band)
    data = band if gaps is None else band[~gaps]
    return float(np.ptp(inner_range(thinned(data).astype(float)))) if data.size else -1.0


def band_by_band(
    run: Callable[[Recording, Options, Progress], Restored], recording: Recording, options: Options, progress: Progress
) -> Restored:
    """Call `run` on each band, and join the results into one image.

    The band with the widest range of values goes first. It registers the frames for all bands, and the result reports
    its noise and PSF.
    """
    colours = without_alpha(recording.images[0], recording.alpha)
    ranges = [_value_range(colours[..., index]) for index in range(colours.shape[2])]
    widest = int(np.argmax(ranges))
    first = run(*_select_band(recording, options, widest), part_of(progress, 0, len(ranges)))
    recording, options = _reuse_registration(first, recording, options)

    def restore_band(index: int) -> Restored:
        band, band_options = _select_band(recording, options, index)
        if all(_value_range(image[..., 0]) < 0 for image in band.images):
            empty = first.image.copy()
            empty[..., 0] = band.images[0][0, 0, 0]
            return first._replace(image=empty, noise=0.0)
        return run(band, band_options, part_of(progress, index + (index < widest), len(ranges)))

    results = [first if index == widest else restore_band(index) for index in range(len(ranges))]
    return first._replace(
        image=joined([result.image for result in results]),
        warnings=list(dict.fromkeys(warning for result in results for warning in result.warnings)),
        notes=[message_for(BandsApart(tuple(result.noise for result in results))), *first.notes],
    )
