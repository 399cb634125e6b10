"""The blur of one picture: none, a Gaussian, a disc or a shake.

Unless `--psf local` is given, the kernel is at most the least blur in the picture, so that a sharp subject is never
deconvolved with its background's blur.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.area import Area, area_from
from ...core.statistics import ramp
from ...learned.networks import BYTE_STEP
from ...learned.tiles import CELL
from ...model import psf
from ...model.burst import Frame
from ...model.compression import corner_of
from ...model.psf import Psf
from ...resample.filters import fill_gaps, widened
from ...solve.options import Options
from ..compression import compression_in
from ..gauge import predict_blur
from ..survey import Survey
from .defocus import clear_disc
from .imprint import SMALLEST_SIDE, squared_slopes, unerased
from .local import local_psf
from .regions import BlurMap, blur_map
from .search import advantage, shake_kernel
from .shake import BlurPyramid, thinned_path

_MOST_SATURATED = 0.05
"""Clipped pixels are masked as lamps up to this share. More are paper or sky, whose edges show the blur."""
_BESIDE_SATURATED = 2
"""In pixels: the margin that is masked around them."""
_WORTHWHILE = 0.7, 1.65
"""In pixels: removing a Gaussian fades in between these widths. Sharp photographs have nearly the first."""
_NARROWEST = 0.35
"""In pixels: a narrower Gaussian is not worth a deconvolution."""
_FEWEST_REGIONS, _TOO_SHARP = 5, (2.2, 4.0)
"""A Gaussian fades to none as so many regions have these multiples of the fine detail that it would leave."""
_SHAKEN = 0.35, 0.6
"""Shares of the picture that look shaken. From the first, blur that is left earns a warning; and between the two, a
Gaussian fades out, since it does not undo a shake."""
_SHAKEN_SHARES = 0.6, 0.03
"""A shake is sought if this share of the picture looks shaken: where the least blur is zero, and a pixel or more."""
_ALL_BUT_STREAKS = 0.85
"""A shake blurs at least this share of the regions. Only edges that lie along it stay sharp."""
_LEAST_ADVANTAGES, _SURELY_BLURRED = (0.11, 0.04), (0.5, 1.5)
"""The share of a Gaussian's cost that a shake must save, as the least blur rises between these widths in pixels.
A sharp picture of parallel edges looks shaken, and a streak along them costs nothing."""
_ADVANTAGE_IF_COMPRESSED = 0.075
"""The least such share in a compressed picture, which has lost the fine detail that shows rain to be sharp."""
_THICKEST = 0.8
"""In pixels: the greatest thickness of a shake's path, which grows by as much for each pixel of the least blur."""
_MOSAIC_VARIANCE = 0.5
"""In squared pixels: the variance of the filter that makes a mosaic's grey."""


class Blur(NamedTuple):
    psf: Psf
    kept: float = 0.0
    """The share of the picture that is blurred, and that this kernel leaves so."""
    sharp: np.ndarray | None = None
    """The cells that look sharp."""
    is_shaken: bool = False
    """Whether much of the blur looks like a movement's."""


def _saturated_lamps(frame: Frame, area: Area) -> np.ndarray | None:
    """The mask of clipped highlights. Clipping gives a lamp's streak sharp edges, which would hide the blur."""
    pixels = frame.pixels[area]
    if pixels.max() < frame.levels.white:
        return None
    clipped = np.logical_or.reduce([frame.levels.is_white(plane) for plane in np.moveaxis(pixels, 2, 0)])
    return widened(clipped, _BESIDE_SATURATED) if clipped.mean() < _MOST_SATURATED else None


def _least_width(grey: np.ndarray, noise: float, regions: BlurMap) -> float:
    """The network's least blur in pixels; less if some regions hold detail that such a Gaussian would have erased."""
    if (width := regions.least_width()) < _WORTHWHILE[0]:
        return 0.0
    excess = unerased(grey, squared_slopes(grey), psf.gaussian(width).kernel, noise)
    return width * (1 - ramp(np.sort(excess, axis=None)[-_FEWEST_REGIONS], _TOO_SHARP))


def _best_kernel(
    grey: np.ndarray, noise: float, regions: BlurMap, least: float, gaussian: Psf, is_compressed: bool
) -> Psf:
    """A disc or a shake if the picture clearly shows one, and else the given Gaussian, whose width is `least`."""
    if least > _WORTHWHILE[0] and (disc := clear_disc(grey, least)):
        return disc
    # A shake leaves detail that a Gaussian as wide would have erased, so the network's own reading counts here.
    read = regions.least_width()
    share = np.interp(read, [0, 1], _SHAKEN_SHARES)
    saving = max(float(np.interp(read, _SURELY_BLURRED, _LEAST_ADVANTAGES)), _ADVANTAGE_IF_COMPRESSED * is_compressed)
    if regions.shaken_share < share or regions.blurred_share < _ALL_BUT_STREAKS:
        return gaussian
    pyramid = BlurPyramid(grey, noise)
    kernel = shake_kernel(pyramid)
    places = np.indices(kernel.shape).reshape(2, -1)
    across = math.sqrt(max(np.linalg.eigvalsh(np.cov(places, aweights=kernel.ravel(), bias=True))[0], 0))
    # Any small blob makes edges cheaper, so a shake must also beat a Gaussian as thick as its path.
    rivals = [gaussian.kernel, psf.gaussian(min(across, _THICKEST * (1 + least))).kernel]
    if advantage(pyramid, kernel, rivals) > saving:
        return psf.from_array(thinned_path(kernel), "shake")
    width = gaussian.width * (1 - ramp(regions.shaken_share, _SHAKEN))
    return psf.gaussian_of_width(width * (width >= _NARROWEST))


def picture_blur(frame: Frame, area: Area, survey: Survey | None, noise: float, options: Options) -> Blur:
    """Estimate the blur of an area, as a kernel in output pixels. `noise` is a deviation in working values."""
    if min(span.stop - span.start for span in area) < SMALLEST_SIDE:
        return Blur(psf.NONE)
    if survey is None or frame.pattern:
        planes, compression = frame.grey(area)[None] if frame.pattern else frame.planes(area), compression_in(frame)
        compression = compression and compression.from_corner(area[0].start, area[1].start)
    else:
        inside = area_from(area, survey.extent)
        planes = survey.planes[:, *inside]
        compression = survey.compression and survey.compression.from_corner(inside[0].start, inside[1].start)
    usable, lamps = frame.usable(area), _saturated_lamps(frame, area)
    if lamps is not None:
        usable = ~lamps if usable is None else usable & ~lamps
    regions = blur_map(predict_blur(planes, usable, compression), math.hypot(noise, BYTE_STEP / 12**0.5))
    if options.local_psf:
        top, left = (span.start - -start % CELL for span, start in zip(area, corner_of(compression), strict=True))
        return Blur(local_psf(regions, (top, left), frame.shape))

    if not regions.least_width() and regions.shaken_share < _SHAKEN[0]:
        return Blur(psf.NONE, float(regions.blurred.mean()))
    grey = frame.grey(area) if lamps is None else fill_gaps(frame.grey(area), ~lamps)
    least = _least_width(grey, max(noise, compression.typical_error if compression else 0), regions)
    width = math.sqrt(max(least**2 - _MOSAIC_VARIANCE * bool(frame.pattern), 0))
    width *= ramp(width, _WORTHWHILE)
    blur = psf.gaussian_of_width(width * options.scale * (width >= _NARROWEST))
    if options.scale == 1 and not frame.pattern:
        if curve := frame.levels.curve:
            noise, grey = noise * curve.typical_slope(grey), curve.grey_light(planes)
            grey = grey if lamps is None else fill_gaps(grey, ~lamps)
        blur = _best_kernel(grey, noise, regions, least, blur, bool(compression or frame.lossy))
    is_shaken = regions.shaken_share >= _SHAKEN[0]
    # A Gaussian in place of a shake that was not found leaves nearly all of it.
    is_kept = blur.is_sharp or (is_shaken and blur.is_gaussian)
    return Blur(blur, float(regions.blurred.mean()) * is_kept, regions.sharp, is_shaken)
