"""One picture's noise as a map, fitted to the network's reading of each 8x8 cell.

    log deviation = f(brightness) + g(place)

Each cell is weighted by its inverse variance, so plain places decide for the textures between them. An overestimate
wipes out texture while an underestimate only leaves some noise, so uncertain readings are lowered.
"""

import math
from dataclasses import replace

import numpy as np

from ...core.statistics import ramp
from ...model.noise import Noise, NoiseLevelFunction
from ...model.noise_map import NoiseMap
from ...resample.filters import gaussian
from ..gauge import NoiseReading

_MOST_BANDS, _CELLS_IN_A_BAND = 10, 64
"""The cells are sorted into at most so many bands of brightness, with at least so many cells in each."""
_PLACE_REACH = 4.0
"""The sigma, in cells, over which the readings are pooled."""
_PLACE_ERROR = 0.15
"""Where the readings' logarithms have this error, a place's own mean and the whole picture's weigh the same."""
_SURE, _LEAN = 0.25, 0.5
"""A logarithm whose error exceeds the first is uncertain, and is lowered by the second times that excess."""
_STRONG, _STRONG_LEAN = 8 / 255, 3.0
"""Real noise above this deviation, in working values, hides the scene and is read with little error. A reading that is
strong and yet uncertain is mostly texture: its logarithm is lowered by the second times the product of the excesses."""
_OVER_BRIGHTER = math.log(5)
"""The logarithm of the most by which a tone curve makes the noise of shadows exceed that of brighter parts."""
_QUIET_SHARE, _OVER_QUIET = 0.3, (12.0, 24.0)
"""A reading loses its weight between these multiples of that quantile of the brighter cells' upper bounds."""
_FAINT_IF_WHITE, _FAINT_IF_CORRELATED = (0.5 / 255, 1.5 / 255), (1.5 / 255, 2.4 / 255)
"""In working values: the removal of noise fades in between these deviations. Fainter grain may be a surface's."""
_SPOILED, _MOST_SPOILED = 0.4, 1 / 255
"""Compressed grain is not worth keeping, so for that fade this share of the compression's error is added to the
deviation, up to the second in working values."""
_BESIDE_COMPRESSION = 0.6, 1.0
"""Between these ratios of its deviation to the compression's error, noise can begin to be white."""
_HIDDEN = 0.2
"""Compression removes from chroma noise of about this share of its own error."""
_WHITE_SHARES = 0.6, 0.9
"""Between these ratios of the white noise's deviation to the reading, noise turns from correlated to white."""
_CORRELATED = 1.35
"""The factor by which the network underestimates the correlated noise of real cameras."""
_OVER_CHROMA = 3.5
"""A colour sensor's noise in luma is at most this multiple of that in chroma. The rest is a surface's grain."""
_BEYOND_GRAIN = 4 / 255, 8 / 255
"""In working values: between these deviations, white noise in chroma becomes too strong to be a surface's."""
_ALIKE = math.log(1.6)
"""A given deviation whose logarithm is this near to the estimate's keeps the estimated map; at twice this, none."""


def _interquartile_mean(values: np.ndarray, weights: np.ndarray) -> float:
    """The weighted mean of the middle half: robust as a median is, but continuous in the weights."""
    order = np.argsort(values)
    shares = np.diff(np.clip(np.r_[0, np.cumsum(weights[order])] / weights.sum(), 0.25, 0.75))
    return float(2 * shares @ values[order])


def _plausibility(reading: NoiseReading, weights: np.ndarray) -> np.ndarray:
    """A weight for each cell, near zero where it reads far more noise than the picture's quiet places have.

    No sensor's noise varies so much. Such a cell is a texture, like bark before a soft background.
    """
    brightness, counted = reading.means.mean(axis=0), weights > 0
    # Dark places may have few photons, and the brightest may be clipped.
    witnesses = counted & (brightness >= _interquartile_mean(brightness[counted], weights[counted]))
    witnesses &= reading.means.max(axis=0) < np.quantile(reading.means, 0.99) - 0.1 * np.ptp(reading.means)
    if witnesses.sum() < 0.1 * counted.sum():
        return np.ones_like(weights)
    quiet = np.quantile((reading.logs[0] + reading.errors[0])[witnesses], _QUIET_SHARE)
    return np.interp(reading.logs[0] - quiet, np.log(_OVER_QUIET), (1, 1e-3)).astype(np.float32)


def _by_brightness(logs: np.ndarray, weights: np.ndarray, brightness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`f`: rising brightnesses and the log deviation at each, from overlapping bands of the weighted cells."""
    order = np.flatnonzero(weights)
    order = order[np.argsort(brightness.take(order))]
    count = min(_MOST_BANDS, len(order) // _CELLS_IN_A_BAND + 1)
    bands = [
        order[max(0, (2 * n - 1) * len(order) // (2 * count)) : -(-(2 * n + 3) * len(order) // (2 * count))]
        for n in range(count)
    ]
    knots = [np.average(brightness.take(band), weights=weights.take(band)) for band in bands]
    own, usual = (
        np.array([_interquartile_mean(logs.take(band), weights.take(band)) for band in bands]),
        _interquartile_mean(logs.ravel(), weights.ravel()),
    )
    # A band that reads high and uncertain holds only texture, and is drawn towards the whole picture's value.
    precisions = np.array([weights.take(band).mean() for band in bands])
    share = np.where(own > usual, np.minimum(precisions * _SURE**2, 1), 1)
    own = usual + share * (own - usual)
    return np.maximum.accumulate(knots), np.minimum(own, np.minimum.accumulate(own[::-1])[::-1] + _OVER_BRIGHTER)


def _extrapolated(growth: NoiseLevelFunction, brightest: float) -> NoiseLevelFunction:
    """Extended to the `brightest` cell, with the least slope from any darker band to the last. Highlights are too few
    to fill a band, but photon noise goes on rising.
    """
    knots, variances = growth
    rises, runs = variances[-1] - variances[:-1], knots[-1] - knots[:-1]
    slope = min((rises / (runs + 1e-9)).tolist(), default=0)
    if slope <= 0 or brightest <= knots[-1]:
        return growth
    return NoiseLevelFunction(
        np.r_[knots, brightest], np.r_[variances, variances[-1] + slope * (brightest - knots[-1])]
    )


def _by_place(logs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`g`: the local weighted mean, shrunk towards the whole picture's value where the cells are uncertain."""
    usual = _interquartile_mean(logs.ravel(), weights.ravel())
    excess, precision = gaussian(weights * (logs - usual), _PLACE_REACH), gaussian(weights, _PLACE_REACH)
    return usual + excess / (precision + _PLACE_ERROR**-2)


def _matched_to_chroma(read: NoiseMap, own: float) -> NoiseMap:
    """Corrected by `own`, the deviation of the white noise in chroma.

    Noise that is independent in each colour is equally strong in luma and chroma, and texture hides less of it in
    chroma. So `own` is a lower bound for both; and if it is all of chroma's noise, it is an upper bound for luma.
    """
    luma, chroma = typical = read.typical + 1e-9
    is_all = ramp(own / chroma, _WHITE_SHARES) * ramp(own, _FAINT_IF_WHITE)
    lowered = luma - is_all * max(luma - max(own, chroma), 0), chroma
    factors = np.maximum(lowered, own * ramp(own, _BEYOND_GRAIN)) / typical
    return _times(read, *factors)


def _fitted(reading: NoiseReading, weights: np.ndarray) -> NoiseMap:
    """Fit `f` and `g` to the readings. `weights` are the cells' precisions, in luma and in chroma."""
    brightness, colours = reading.means.mean(axis=0), len(reading.spread)
    leaning = reading.logs - np.float32(_LEAN) * np.maximum(reading.errors[0] - np.float32(_SURE), 0)
    knots, logs = _by_brightness(leaning[0], weights[0], brightness)
    growth = _extrapolated(NoiseLevelFunction(knots, np.exp(2 * (logs - np.median(logs)))), float(brightness.max()))
    variance = growth.at(brightness)
    evened = leaning - 0.5 * np.log(variance)
    cells = np.zeros_like(evened)
    for index in range(min(colours, 2)):
        cells[index] = np.exp(_by_place(evened[index], weights[index]))
    return NoiseMap(cells, colours, growth, variance)


def _times(read: NoiseMap, luma: float, chroma: float) -> NoiseMap:
    return replace(read, cells=read.cells * np.array([luma, chroma], np.float32)[:, None, None])


def _by_strength(read: NoiseMap, whiteness: float, unlowered: float) -> NoiseMap:
    """Fade out faint noise, and raise correlated noise. `unlowered` is the typical deviation as it was read."""
    if_correlated, if_white = ramp(unlowered, _FAINT_IF_CORRELATED), ramp(read.per_pixel, _FAINT_IF_WHITE)
    read = replace(read, demosaiced=(1 - whiteness) * if_correlated)
    return read.scaled(_CORRELATED * read.demosaiced + whiteness * if_white)


def _bounded_by_chroma(read: NoiseMap, whiteness: float, white: float, hidden: float) -> NoiseMap:
    """Lower luma's reading, which texture inflates, to what chroma or the white noise's statistics allow."""
    luma, chroma = read.typical + np.array([1e-9, 0])
    if_correlated = min(_OVER_CHROMA * (chroma + hidden) / luma, 1)
    return _times(read, (1 - whiteness) * if_correlated + whiteness * min(max(white, chroma) / luma, 1), 1)


def noise_map(reading: NoiseReading, white: float, own: float, codec_error: float) -> NoiseMap:
    """The map for a reading. All deviations are in working values.

    `white` and `own` are the deviations of the white noise in luma and in chroma, from `noise.statistics`.
    `codec_error` is the compression's typical error: zero if there is none, and infinite if it is unknown, as in video.
    """
    colours = len(reading.spread)
    # Flat cells are borders or clipped, and say nothing of the others.
    weights = reading.usable * (reading.spread.max(axis=0) > 0) / np.square(reading.errors)
    if not weights[0].any():
        return NoiseMap.even(Noise(), reading.means.mean(axis=0), colours)
    weights *= _plausibility(reading, weights[0])
    read = _fitted(reading, weights)
    # The statistics come from plain places, so they are compared with a usual cell and not with the brightest.
    usual = read.per_pixel * math.sqrt(np.median(read.variance) / read.variance.mean())
    whiteness = ramp(white / (usual + 1e-9), _WHITE_SHARES)
    if 0 < codec_error < math.inf:
        whiteness *= ramp(usual / codec_error, _BESIDE_COMPRESSION)
    elif not codec_error and (chroma := read.typical[1]):
        # A weave can pass for white noise in luma. If chroma's noise is strong and less white, take the mean.
        whiteness -= ramp(chroma, _BEYOND_GRAIN) * max(whiteness - ramp(own / chroma, _WHITE_SHARES), 0) / 2
    unlowered = math.exp(_interquartile_mean(reading.logs[0].ravel(), weights[0].ravel())) / math.sqrt(colours)
    read = _by_strength(read, whiteness, unlowered + min(_SPOILED * codec_error, _MOST_SPOILED))
    if colours == 3:
        is_tinted = np.ptp(reading.means, axis=0).any()
        read = _bounded_by_chroma(read, whiteness, white, _HIDDEN * codec_error if is_tinted else math.inf)
    error = math.sqrt(np.count_nonzero(weights[0]) / weights[0].sum())
    texture_factor = max(read.typical[0] / _STRONG, 1) ** -(_STRONG_LEAN * max(error - _SURE, 0))
    return _matched_to_chroma(read.scaled(texture_factor), own)


def with_deviation(read: NoiseMap, even: NoiseMap) -> NoiseMap:
    """A map with the given deviation of `even`. It has the estimate's shape as far as the two deviations agree."""
    if not read.per_pixel or not even.per_pixel:
        return even
    ratio = even.per_pixel / read.per_pixel
    share = float(np.clip(2 - abs(math.log(ratio)) / _ALIKE, 0, 1))
    growth = read.growth and read.growth._replace(variance=read.growth.variance**share)
    cells = even.cells + np.float32(share) * (read.scaled(ratio).cells - even.cells)
    mixed = replace(even, cells=cells, growth=growth, variance=read.variance**share, demosaiced=share * read.demosaiced)
    return mixed.scaled(even.per_pixel / mixed.per_pixel)
