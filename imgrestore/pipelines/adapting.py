"""Adapters for the classical methods, which model neither a Bayer mosaic nor a tone curve."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.findings import DemosaicedFirst, LinearisedFirst
from ..core.notes import Note
from ..core.parallel import run_all
from ..core.pixels import cast, white_level, with_channels
from ..core.statistics import thinned
from ..estimate.sensor.layer import with_given_layer
from ..model.burst import EVERYWHERE
from ..model.frames import as_frames, require_mosaic
from ..model.mosaic import demosaic
from ..resample.filters import fill_gaps
from ..resample.working import from_linear, recoloured, to_linear
from ..solve.options import Options, SensorFrames
from .recording import Recording
from .result import Restored
from .wording import message_for

Run = Callable[[Recording, Options], Restored]


def _calibrated(recording: Recording, options: Options) -> tuple[Recording, Options, list[Note]]:
    """Apply dark-frame and flat-field correction, `(image - dark) / gain`, and drop both from the options.

    Darks and flats hold the values that the sensor recorded, so they must be applied before demosaicing or linearising.
    """
    dark, flat = options.sensor_frames.dark, options.sensor_frames.flat
    if not (len(dark) or len(flat)):
        return recording, options, []
    frames = as_frames(recording.images, recording.names, recording.alpha, pattern=options.bayer)
    frames, applied = with_given_layer(frames, SensorFrames(dark=dark, flat=flat))
    images = [image.astype(np.result_type(image, np.float32)) for image in recording.images]
    for image, frame in zip(images, frames, strict=True):
        values = frame.layer.undone(frame.pixels, EVERYWHERE)
        if frame.known is not None:
            values = np.where(np.isnan(values), values, fill_gaps(values, frame.known))
        with_channels(image)[..., : values.shape[2]] = values
    options = replace(options, sensor_frames=SensorFrames(mask=options.sensor_frames.mask))
    return recording._replace(images=images), options, list(map(message_for, applied))


def run_demosaiced(run: Run, recording: Recording, options: Options) -> Restored:
    """Demosaic each frame, and call `run` on the colour frames."""
    require_mosaic(recording.images[0], recording.names[0])
    recording, options, notes = _calibrated(recording, options)
    pattern = str(options.bayer)
    demosaiced = run_all(
        lambda image: demosaic(with_channels(image)[..., 0], pattern, follow_edges=True), recording.images
    )
    result = run(recording._replace(images=demosaiced, compressions=()), replace(options, bayer=None))
    return result._replace(notes=[*notes, message_for(DemosaicedFirst(options.method.name)), *result.notes])


def run_linearised(run: Run, recording: Recording, options: Options) -> Restored:
    """Convert the frames from sRGB to linear light, call `run`, and convert its result back.

    The noise's standard deviation is converted by the slope of the sRGB curve at the first frame's median value.
    """
    white = white_level(recording.images[0])
    recording, options, notes = _calibrated(recording, options)
    images, alpha = recording.images, recording.alpha
    linear_images = run_all(lambda image: recoloured(image, to_linear, white, alpha), images)
    median = np.nan_to_num(np.median(np.nan_to_num(thinned(images[0])))) / white
    slope = float(np.diff(to_linear(median + np.array([0, 1e-3])))[0] / 1e-3)
    result = run(
        recording._replace(images=linear_images, dtype=linear_images[0].dtype, compressions=()),
        replace(options, transfer="linear", noise=options.noise and options.noise * slope),
    )
    return result._replace(
        image=cast(recoloured(result.image, from_linear, white, alpha), recording.dtype),
        noise=result.noise / slope,
        notes=[*notes, message_for(LinearisedFirst()), *result.notes],
    )
