"""What a pipeline is given, and the way from that to frames in working values."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.errors import UsageError, counted
from ..core.findings import Finding
from ..core.parallel import run_all
from ..estimate.screening import Screened, screened, screened_for_fusion, without_hatching
from ..estimate.sensor.layer import with_told_layer
from ..model.burst import Frame
from ..model.compression import Compression
from ..model.frames import as_frames
from ..solve.options import Options


class Metering(NamedTuple):
    """What files say about the light that their values stand for."""

    black: float = 0.0
    response: np.ndarray | None = None
    """The light at even steps from black to white, if the files have a tone curve."""
    stops: Sequence[float] = ()
    """Each frame's exposure, if all state it."""


_UNMETERED = Metering()


class Recording(NamedTuple):
    """Images, and what their files say of them."""

    images: Sequence[np.ndarray]
    names: Sequence[str]
    dtype: np.dtype
    """Of the result, which has the images' units."""
    alpha: bool | None = None
    developed: bool = False
    """Whether the files say that they have a tone curve."""
    compressions: Sequence[Compression | None] = ()
    """What each file states, if they are files."""
    counts: bool = False
    """Whether the images count so few photons that most pixels have none, or one."""
    lossy: bool = False
    """Whether the first file says that a lossy codec other than JPEG made it."""
    hatched: np.ndarray | None = None
    """For a lone picture, the pixels that are to be taken as unknown because they hold one-pixel checks or lines."""
    metering: Metering = _UNMETERED
    fresh: Sequence[float] = ()
    """If all are frames of lossy video, the share of each that the codec coded anew."""

    @classmethod
    def of(cls, images: Sequence[np.ndarray], alpha: bool | None = None, *, developed: bool = False) -> "Recording":
        """For arrays, which have no names."""
        return cls(images, [f"frame {index}" for index in range(len(images))], images[0].dtype, alpha, developed)


def require_one_a_frame(options: Options, count: int) -> None:
    for what, given, counts in (("PSF", options.psfs, (1, count)), ("shift", options.motions, (count,))):
        if given is not None and len(given) not in counts:
            raise UsageError(f"{counted(len(given), what)} for {counted(count, 'frame')}; give one for each frame")
    if options.motions is not None and options.fields in ("top", "bottom"):
        raise UsageError("shifts are given for whole frames, so their fields cannot be taken apart")


def screened_images(recording: Recording, options: Options) -> list[Screened]:
    """The values of a mosaic, or of a frame that is still to be calibrated, have no place in the result as they are."""
    images, alpha = recording.images, recording.alpha
    is_raw = bool(options.bayer) or any(map(len, options.sensor_frames))
    if len(images) > 1 or is_raw:
        drop = options.method.whole_camera and not is_raw
        return run_all(lambda image: screened_for_fusion(image, alpha, drop_hot_pixels=drop), images)
    return [screened(images[0], alpha, for_networks=options.method.whole_camera)]


def frames_as_told(recording: Recording, options: Options) -> tuple[Sequence[Frame], Sequence[Finding]]:
    """With the tone curve, mosaic, PSFs, dark, flat and mask that the user or the files gave."""
    # Compressed video has mostly been resized after its tone curve, so its blur does not act on light.
    believed = (
        options.transfer == "auto" and recording.developed and options.method.whole_camera and not recording.fresh
    )
    frames = as_frames(
        recording.images,
        recording.names,
        recording.alpha,
        pattern=options.bayer,
        srgb=believed or options.transfer == "srgb",
    )
    frames[0] = without_hatching(frames[0], recording.hatched)
    if recording.lossy or recording.fresh:
        shares = recording.fresh or [1.0] * len(frames)
        frames = [replace(frame, lossy=True, fresh=share) for frame, share in zip(frames, shares, strict=True)]
    if options.transfer == "linear":
        levels = replace(frames[0].levels, told_linear=True)
        frames = [replace(frame, levels=levels) for frame in frames]
    if any(recording.compressions):
        frames = [replace(frame, compression=recording.compressions[frame.index]) for frame in frames]
    if options.psfs:
        frames = [replace(frame, psf=options.psfs[frame.index % len(options.psfs)]) for frame in frames]
    return with_told_layer(frames, options.sensor_frames)
