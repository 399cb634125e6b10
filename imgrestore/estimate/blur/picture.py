"""The blur of one picture. Unasked, that is at most the least blur in it: none, Gaussian, a disc or a shake."""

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
from ..gauge import read_blur
from ..survey import Survey
from .defocus import clear_disc
from .imprint import squared_slopes, unerased
from .local import local_psf
from .regions import BlurMap, blur_map
from .search import LONGEST, advantage, shake_kernel
from .shake import BlurPyramid, thinned_path

_SMALLEST = 48
"""The side, in pixels, below which a picture says too little of its blur."""
_MOST_SATURATED, _BESIDE_SATURATED = 0.05, 2
"""A greater share of clipped pixels is paper or sky, whose edges are the scene's. The second is in pixels."""
_WORTHWHILE, _NARROWEST = (0.7, 1.65), 0.35
"""Removing a Gaussian fades in between these widths, in pixels: sharp photographs have nearly the first.
The narrowest that is worth solving for changes next to nothing."""
_FEWEST_REGIONS, _TOO_SHARP = 5, (2.2, 4.0)
"""The least blur fades to none as so many regions exceed by these factors what it would leave."""
_WORTH_A_WARNING = 0.35
"""The share of the picture that must look shaken, for blur that is left to be called unwanted."""
_SHAKEN_SHARES = 0.6, 0.03
"""A kernel is searched for if this share of the picture looks shaken: where a part seems sharp, and where none does."""
_ALL_BUT_STREAKS = 0.85
"""The share of the regions that a shake blurs at least: only edges that lie along it stay sharp."""
_LEAST_LENGTHS = 2.2, 1.0
"""Likewise: a shake's deviation along itself, in pixels."""
_LEAST_ADVANTAGES, _SURELY_BLURRED = (0.11, 0.04), (0.5, 1.5)
"""The share of the cost that a shake must save, as the least blur rises between the second two: parallel edges look
shaken, and a streak along them costs nothing. Any small blob makes edges cheaper, so a shake must save that beside a
Gaussian as thick as itself too."""
_ADVANTAGE_IF_COMPRESSED = 0.075
"""The least such share in a compressed picture, which has lost the fine detail that shows rain to be sharp."""
_MOST_REGIONS, _SHORT_WIDTH, _SHORT_LENGTH = 0.9, 5.5, 64
"""If this share of the blurred regions are read as narrower than this, a shake is at most so long; in pixels."""
_ALL_SHAKE = 0.35, 0.6
"""A Gaussian is no cure for a shake that was not found, and fades out between these shares that look shaken."""
_THICKEST = 0.8
"""In pixels, and as much again for each of the least blur: a path that curves is wider than it is thick."""
_MOSAIC_VARIANCE = 0.5
"""By which the grey of a mosaic has been smoothed."""


class Blur(NamedTuple):
    psf: Psf
    kept: float = 0.0
    """The share of the picture that is blurred, and that this kernel leaves so."""
    sharp: np.ndarray | None = None
    """The cells that look sharp."""
    is_shaken: bool = False
    """Whether much of the blur looks like a movement's."""


def _beside_lamps(frame: Frame, area: Area) -> np.ndarray | None:
    """Clipping gives a point light's streak sharp edges, which would hide the blur."""
    pixels = frame.pixels[area]
    if pixels.max() < frame.levels.white:
        return None
    clipped = np.logical_or.reduce([frame.levels.is_white(plane) for plane in np.moveaxis(pixels, 2, 0)])
    return widened(clipped, _BESIDE_SATURATED) if clipped.mean() < _MOST_SATURATED else None


def _least_width(grey: np.ndarray, noise: float, regions: BlurMap) -> float:
    """As the network reads it, unless some regions hold detail that such a blur would have erased."""
    if (width := regions.least_width()) < _WORTHWHILE[0]:
        return 0.0
    excess = unerased(grey, squared_slopes(grey), psf.gaussian(width).kernel, noise)
    return width * (1 - ramp(np.sort(excess, axis=None)[-_FEWEST_REGIONS], _TOO_SHARP))


def _shaped(
    grey: np.ndarray, noise: float, regions: BlurMap, least: float, round_blur: Psf, is_compressed: bool
) -> Psf:
    """A disc or a shake if the picture proves one, and else the Gaussian."""
    if least > _WORTHWHILE[0] and (disc := clear_disc(grey, least)):
        return disc
    # A shake leaves detail that a Gaussian as wide would have erased, so the network's own reading counts here.
    read = regions.least_width()
    share, length = (np.interp(read, [0, 1], each) for each in (_SHAKEN_SHARES, _LEAST_LENGTHS))
    saving = max(float(np.interp(read, _SURELY_BLURRED, _LEAST_ADVANTAGES)), _ADVANTAGE_IF_COMPRESSED * is_compressed)
    if regions.shaken_share < share or regions.blurred_share < _ALL_BUT_STREAKS:
        return round_blur
    pyramid = BlurPyramid(grey, noise)
    widths = regions.width(0.5)[regions.blurred & regions.has_detail]
    is_short = (widths < _SHORT_WIDTH).sum() > _MOST_REGIONS * len(widths)
    kernel = shake_kernel(pyramid, _SHORT_LENGTH if is_short else LONGEST)
    places = np.indices(kernel.shape).reshape(2, -1)
    across, along = np.sqrt(np.linalg.eigvalsh(np.cov(places, aweights=kernel.ravel(), bias=True)).clip(0))
    rivals = [round_blur.kernel, psf.gaussian(min(across, _THICKEST * (1 + least))).kernel]
    if along >= length and advantage(pyramid, kernel, rivals) > saving:
        return psf.from_array(thinned_path(kernel), "shake")
    width = round_blur.width * (1 - ramp(regions.shaken_share, _ALL_SHAKE))
    return psf.gaussian_of_width(width * (width >= _NARROWEST))


def picture_blur(frame: Frame, area: Area, survey: Survey | None, noise: float, options: Options) -> Blur:
    """`noise` is a deviation in working values. The kernel is in output pixels."""
    if min(span.stop - span.start for span in area) < _SMALLEST:
        return Blur(psf.NONE)
    if survey is None or frame.pattern:
        planes, compression = frame.grey(area)[None] if frame.pattern else frame.planes(area), compression_in(frame)
        compression = compression and compression.from_corner(area[0].start, area[1].start)
    else:
        inside = area_from(area, survey.extent)
        planes = survey.planes[:, *inside]
        compression = survey.compression and survey.compression.from_corner(inside[0].start, inside[1].start)
    usable, lamps = frame.usable(area), _beside_lamps(frame, area)
    if lamps is not None:
        usable = ~lamps if usable is None else usable & ~lamps
    regions = blur_map(read_blur(planes, usable, compression), math.hypot(noise, BYTE_STEP / 12**0.5))
    if options.local_psf:
        top, left = (span.start - -start % CELL for span, start in zip(area, corner_of(compression), strict=True))
        return Blur(local_psf(regions, (top, left), frame.shape))

    if not regions.least_width() and regions.shaken_share < _WORTH_A_WARNING:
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
        blur = _shaped(grey, noise, regions, least, blur, bool(compression or frame.lossy))
    is_shaken = regions.shaken_share >= _WORTH_A_WARNING
    # A Gaussian in place of a shake that was not found leaves nearly all of it.
    is_kept = blur.is_sharp or (is_shaken and blur.is_gaussian)
    return Blur(blur, float(regions.blurred.mean()) * is_kept, regions.sharp, is_shaken)
