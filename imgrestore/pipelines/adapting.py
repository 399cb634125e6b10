"""The classical methods know no mosaic and no tone curve, so those are undone around them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.findings import DemosaicedFirst, LinearisedFirst
from ..core.notes import Note
from ..core.parallel import run_all
from ..core.pixels import cast, white_level, with_channels
from ..core.statistics import thinned
from ..estimate.sensor.layer import with_told_layer
from ..model.burst import EVERYWHERE
from ..model.frames import as_frames, require_mosaic
from ..model.mosaic import demosaic
from ..resample.filters import fill_gaps
from ..resample.working import from_linear, recoloured, to_linear
from ..solve.options import Options, SensorFrames
from .recording import Recording
from .result import Restored
from .wording import worded

Run = Callable[[Recording, Options], Restored]


def _calibrated(recording: Recording, options: Options) -> tuple[Recording, Options, list[Note]]:
    """Darks and flats are in the values that the sensor recorded, so they go before any change to those."""
    dark, flat = options.sensor_frames.dark, options.sensor_frames.flat
    if not (len(dark) or len(flat)):
        return recording, options, []
    frames = as_frames(recording.images, recording.names, recording.alpha, pattern=options.bayer)
    frames, applied = with_told_layer(frames, SensorFrames(dark=dark, flat=flat))
    images = [image.astype(np.result_type(image, np.float32)) for image in recording.images]
    for image, frame in zip(images, frames, strict=True):
        values = frame.layer.undone(frame.pixels, EVERYWHERE)
        if frame.known is not None:
            values = np.where(np.isnan(values), values, fill_gaps(values, frame.known))
        with_channels(image)[..., : values.shape[2]] = values
    options = replace(options, sensor_frames=SensorFrames(mask=options.sensor_frames.mask))
    return recording._replace(images=images), options, list(map(worded, applied))


def demosaiced_first(run: Run, recording: Recording, options: Options) -> Restored:
    require_mosaic(recording.images[0], recording.names[0])
    recording, options, notes = _calibrated(recording, options)
    pattern = str(options.bayer)
    colours = run_all(
        lambda image: demosaic(with_channels(image)[..., 0], pattern, follow_edges=True), recording.images
    )
    result = run(recording._replace(images=colours, compressions=()), replace(options, bayer=None))
    return result._replace(notes=[*notes, worded(DemosaicedFirst(options.method.name)), *result.notes])


def linearised_first(run: Run, recording: Recording, options: Options) -> Restored:
    white = white_level(recording.images[0])
    recording, options, notes = _calibrated(recording, options)
    images, alpha = recording.images, recording.alpha
    lights = run_all(lambda image: recoloured(image, to_linear, white, alpha), images)
    usual = np.nan_to_num(np.median(np.nan_to_num(thinned(images[0])))) / white
    slope = float(np.diff(to_linear(usual + np.array([0, 1e-3])))[0] / 1e-3)
    result = run(
        recording._replace(images=lights, dtype=lights[0].dtype, compressions=()),
        replace(options, transfer="linear", noise=options.noise and options.noise * slope),
    )
    return result._replace(
        image=cast(recoloured(result.image, from_linear, white, alpha), recording.dtype),
        noise=result.noise / slope,
        notes=[*notes, worded(LinearisedFirst()), *result.notes],
    )
