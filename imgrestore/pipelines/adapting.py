"""The classical methods know no mosaic and no tone curve, so those are undone around them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.findings import DemosaicedFirst, LinearisedFirst
from ..core.parallel import run_all
from ..core.pixels import cast, white_level, with_channels
from ..core.statistics import thinned
from ..model.frames import require_mosaic
from ..model.mosaic import demosaic
from ..resample.working import from_linear, recoloured, to_linear
from ..solve.options import Options
from .recording import Recording
from .result import Restored
from .wording import worded

Run = Callable[[Recording, Options], Restored]


def demosaiced_first(run: Run, recording: Recording, options: Options) -> Restored:
    require_mosaic(recording.images[0], recording.names[0])
    pattern = str(options.bayer)
    colours = run_all(
        lambda image: demosaic(with_channels(image)[..., 0], pattern, follow_edges=True), recording.images
    )
    result = run(recording._replace(images=colours, compressions=()), replace(options, bayer=None))
    return result._replace(notes=[worded(DemosaicedFirst(options.method.name)), *result.notes])


def linearised_first(run: Run, recording: Recording, options: Options) -> Restored:
    images, alpha, white = recording.images, recording.alpha, white_level(recording.images[0])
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
        notes=[worded(LinearisedFirst()), *result.notes],
    )
