"""The input of a pipeline, and its conversion to frames in working values."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.errors import UsageError, counted
from ..core.findings import Finding
from ..core.parallel import run_all
from ..estimate.screening import Screened, screened, screened_for_fusion, without_hatching
from ..estimate.sensor.layer import with_given_layer
from ..model.burst import Frame
from ..model.compression import Compression
from ..model.frames import as_frames
from ..solve.options import Options


class Radiometry(NamedTuple):
    """The radiometric calibration that the files state: how their values relate to light."""

    black: float = 0.0
    """The black level, in the images' units."""
    response: np.ndarray | None = None
    """The inverse camera response, if the files have a tone curve: linear light at even steps from black to white."""
    stops: Sequence[float] = ()
    """Each frame's exposure in stops, if all frames state it."""


_UNKNOWN_RADIOMETRY = Radiometry()


class Recording(NamedTuple):
    """The input images, with what their files state about them."""

    images: Sequence[np.ndarray]
    names: Sequence[str]
    dtype: np.dtype
    """The type of the result, which keeps the images' units."""
    alpha: bool | None = None
    """Unless this is False, the last of two or four channels is opacity."""
    developed: bool = False
    """Whether the files say that they have a tone curve."""
    compressions: Sequence[Compression | None] = ()
    """Each file's JPEG quantisation tables, or None if it has none. It is empty for arrays."""
    counts: bool = False
    """Whether the images are photon counts so low that most pixels hold 0 or 1."""
    lossy: bool = False
    """Whether the first file says that a lossy codec other than JPEG made it."""
    hatched: np.ndarray | None = None
    """For a single picture, a mask of the one-pixel checks or lines, which are treated as missing data."""
    radiometry: Radiometry = _UNKNOWN_RADIOMETRY
    coded_shares: Sequence[float] = ()
    """If all images are frames of lossy video, the share of each that the codec coded anew and did not copy."""

    @classmethod
    def of(cls, images: Sequence[np.ndarray], alpha: bool | None = None, *, developed: bool = False) -> "Recording":
        """Make a recording from arrays, which are named "frame 0", "frame 1" and so on."""
        return cls(images, [f"frame {index}" for index in range(len(images))], images[0].dtype, alpha, developed)


def require_one_per_frame(options: Options, count: int) -> None:
    """Raise `UsageError` unless the given PSFs and shifts suit `count` frames. One PSF may serve them all."""
    for what, given, counts in (("PSF", options.psfs, (1, count)), ("shift", options.motions, (count,))):
        if given is not None and len(given) not in counts:
            raise UsageError(f"{counted(len(given), what)} for {counted(count, 'frame')}; give one for each frame")
    if options.motions is not None and options.fields in ("top", "bottom"):
        raise UsageError("shifts are given for whole frames, so their fields cannot be taken apart")


def screened_images(recording: Recording, options: Options) -> list[Screened]:
    """Hide the values that would mislead the estimators and networks, such as fill values and hot pixels.

    A single picture gets them back in its result. A mosaic, or a frame that is still to be calibrated, does not,
    because its raw values are not comparable with the result's.
    """
    images, alpha = recording.images, recording.alpha
    is_raw = bool(options.bayer) or any(map(len, options.sensor_frames))
    if len(images) > 1 or is_raw:
        drop_hot_pixels = options.method.whole_camera and not is_raw
        return run_all(lambda image: screened_for_fusion(image, alpha, drop_hot_pixels=drop_hot_pixels), images)
    return [screened(images[0], alpha, for_networks=options.method.whole_camera)]


def prepare_frames(recording: Recording, options: Options) -> tuple[Sequence[Frame], Sequence[Finding]]:
    """Convert the images to frames, with the tone curve, mosaic, PSFs, dark, flat and mask that were given.

    The findings say which calibration frames were applied.
    """
    # Compressed video has usually been resized after its tone curve was applied, so its blur is not linear in light.
    uses_stated_curve = (
        options.transfer == "auto"
        and recording.developed
        and options.method.whole_camera
        and not recording.coded_shares
    )
    frames = as_frames(
        recording.images,
        recording.names,
        recording.alpha,
        pattern=options.bayer,
        srgb=uses_stated_curve or options.transfer == "srgb",
    )
    frames[0] = without_hatching(frames[0], recording.hatched)
    if recording.lossy or recording.coded_shares:
        shares = recording.coded_shares or [1.0] * len(frames)
        frames = [replace(frame, lossy=True, coded_share=share) for frame, share in zip(frames, shares, strict=True)]
    if options.transfer == "linear":
        levels = replace(frames[0].levels, given_linear=True)
        frames = [replace(frame, levels=levels) for frame in frames]
    if any(recording.compressions):
        frames = [replace(frame, compression=recording.compressions[frame.index]) for frame in frames]
    if options.psfs:
        frames = [replace(frame, psf=options.psfs[frame.index % len(options.psfs)]) for frame in frames]
    return with_given_layer(frames, options.sensor_frames)
