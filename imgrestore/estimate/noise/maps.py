"""One picture's noise as a map: `log deviation = f(brightness) + g(place)`, fitted to what the gauge reads.

Each cell counts by its precision, so plain places speak for the textures between them. Noise that is read too high
wipes texture, and too low only leaves some behind; so the map leans low by as much as the gauge is in doubt.
"""

import math
from dataclasses import replace

import numpy as np

from ...core.statistics import ramp
from ...model.noise import Noise, NoiseLevelFunction
from ...model.noise_map import NoiseMap
from ...resample.filters import gaussian, local_extreme
from ..gauge import NoiseReading

_MOST_BANDS, _CELLS_IN_A_BAND = 10, 64
_PLACE_REACH = 4.0
"""In cells: the sigma over which the noise is pooled."""
_PLACE_DOUBTS = 0.2, 0.1
"""Where cells are this doubtful, their place and the whole picture have an equal say: if they read less noise than
that has, and if they read more."""
_BAND_DOUBT = 0.25
"""A band whose cells are more doubtful than this falls back towards the whole picture's value, if that is lower."""
_OVER_BRIGHTER = math.log(5)
"""No tone curve makes the noise of shadows stronger than this beside that of brighter parts."""
_QUIET_SHARE, _OVER_QUIET = 0.3, (12.0, 24.0)
"""Between these multiples of what that share of the brighter cells can have at most, a reading stops counting."""
_SURE, _LEAN = 0.25, 0.5
"""The doubt from which the logarithm is lowered, and by how much of the excess."""
_BOLD, _SURE_IF_BOLD, _BOLD_LEAN = 8 / 255, 0.3, 4.0
"""Noise bolder than the first drowns the scene, and so is read surely. A reading that is bold and yet more doubtful
than the second is mostly texture: its logarithm is lowered by the third times the product of the two excesses."""
_FAINT_IF_WHITE, _FAINT_IF_CORRELATED = (0.5 / 255, 1.5 / 255), (1.5 / 255, 2.4 / 255)
"""Good photographs have grain too, much like a surface's. Its removal fades in between these deviations."""
_SPOILED, _MOST_SPOILED = 0.4, 1 / 255
"""Grain that compression has mangled is not worth keeping: it counts as stronger by this share of that error, up to
the second."""
_BESIDE_COMPRESSION = 0.6, 1.0
"""Noise below these shares of compression's error cannot have stayed white, whatever its statistics say."""
_HIDDEN = 0.2
"""Compression takes noise of about this share of its own error out of chroma."""
_WHITE_SHARES, _CORRELATED = (0.6, 0.9), 1.35
"""The gauge misses the blotches of real cameras' noise. So a reading is raised by up to the last factor, as the share
of it that is white falls between the first two."""
_OVER_CHROMA, _LEAST_OF_GREY = 3.5, 0.5
"""A colour sensor's noise is never grey. Luma's is at most the first times chroma's; a reading beyond that is a
surface's grain, or film's, and is lowered to as little as the second of it."""
_BEYOND_GRAIN = 4 / 255, 8 / 255
"""Fainter white noise in chroma may be a tinted surface's, and raises no reading."""
_OVER_SPREAD = 1.5
"""Noise is at most this many times the variation that it leaves in the cells around."""
_ALIKE = math.log(1.6)
"""A told deviation this near to the one that was read keeps that one's map in full; twice as far, none of it."""


def _median(values: np.ndarray, weights: np.ndarray) -> float:
    """Weighted, and smooth in the weights: the mean of the middle half."""
    order = np.argsort(values)
    shares = np.diff(np.clip(np.r_[0, np.cumsum(weights[order])] / weights.sum(), 0.25, 0.75))
    return float(2 * shares @ values[order])


def _plausible(reading: NoiseReading, weights: np.ndarray) -> np.ndarray:
    """For each cell, from almost zero to one. Bark before a soft background reads surely, and the background, whose
    noise is too faint to measure, does not; yet no sensor's noise differs so much from place to place."""
    brightness, counted = reading.means.mean(axis=0), weights > 0
    # Dark places may have few photons, and the brightest may be clipped.
    witnesses = counted & (brightness >= _median(brightness[counted], weights[counted]))
    witnesses &= reading.means.max(axis=0) < np.quantile(reading.means, 0.99) - 0.1 * np.ptp(reading.means)
    if witnesses.sum() < 0.1 * counted.sum():
        return np.ones_like(weights)
    quiet = np.quantile((reading.logs[0] + reading.errors[0])[witnesses], _QUIET_SHARE)
    return np.interp(reading.logs[0] - quiet, np.log(_OVER_QUIET), (1, 1e-3)).astype(np.float32)


def _by_brightness(logs: np.ndarray, weights: np.ndarray, brightness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some brightnesses and the logarithm at each, from overlapping bands of the cells that count."""
    order = np.flatnonzero(weights)
    order = order[np.argsort(brightness.take(order))]
    count = min(_MOST_BANDS, len(order) // _CELLS_IN_A_BAND + 1)
    bands = [
        order[max(0, (2 * n - 1) * len(order) // (2 * count)) : -(-(2 * n + 3) * len(order) // (2 * count))]
        for n in range(count)
    ]
    knots = [np.average(brightness.take(band), weights=weights.take(band)) for band in bands]
    own, usual = (
        np.array([_median(logs.take(band), weights.take(band)) for band in bands]),
        _median(logs.ravel(), weights.ravel()),
    )
    # A brightness that only a texture has must not take that for its noise.
    precisions = np.array([weights.take(band).mean() for band in bands])
    share = np.where(own > usual, np.minimum(precisions * _BAND_DOUBT**2, 1), 1)
    own = usual + share * (own - usual)
    return np.maximum.accumulate(knots), np.minimum(own, np.minimum.accumulate(own[::-1])[::-1] + _OVER_BRIGHTER)


def _continued(growth: NoiseLevelFunction, brightest: float) -> NoiseLevelFunction:
    """Bright things are few and busy, and fill no band of their own. Photon noise goes on rising to them: as steeply
    as it does from each darker band to the last."""
    knots, variances = growth
    rises, runs = variances[-1] - variances[:-1], knots[-1] - knots[:-1]
    slope = min((rises / (runs + 1e-9)).tolist(), default=0)
    if slope <= 0 or brightest <= knots[-1]:
        return growth
    return NoiseLevelFunction(
        np.r_[knots, brightest], np.r_[variances, variances[-1] + slope * (brightest - knots[-1])]
    )


def _by_place(logs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A smooth field, which falls back on the whole picture's value wherever its own cells say little."""
    usual = _median(logs.ravel(), weights.ravel())
    excess, precision = gaussian(weights * (logs - usual), _PLACE_REACH), gaussian(weights, _PLACE_REACH)
    return usual + excess / (precision + np.where(excess > 0, _PLACE_DOUBTS[1], _PLACE_DOUBTS[0]) ** -2)


def _anchored(read: NoiseMap, own: float) -> NoiseMap:
    """Given the deviation of the white noise that each colour has of its `own`.

    That is as strong in luma as in chroma, where no texture hides it. If it is all of chroma's, it is all of luma's.
    """
    luma, chroma = typical = read.typical + 1e-9
    is_all = ramp(own / chroma, _WHITE_SHARES) * ramp(own, _FAINT_IF_WHITE)
    lowered = luma - is_all * max(luma - max(own, chroma), 0), chroma
    factors = np.maximum(lowered, own * ramp(own, _BEYOND_GRAIN)) / typical
    return _times(read, *factors)


def _fitted(reading: NoiseReading, weights: np.ndarray) -> NoiseMap:
    """`weights` are the cells' precisions, in luma and in chroma."""
    brightness, colours = reading.means.mean(axis=0), len(reading.spread)
    leaning = reading.logs - np.float32(_LEAN) * np.maximum(reading.errors[0] - np.float32(_SURE), 0)
    knots, logs = _by_brightness(leaning[0], weights[0], brightness)
    growth = _continued(NoiseLevelFunction(knots, np.exp(2 * (logs - np.median(logs)))), float(brightness.max()))
    variance = growth.at(brightness)
    evened = leaning - 0.5 * np.log(variance)
    cells = np.zeros_like(evened)
    for index in range(min(colours, 2)):
        cells[index] = np.exp(_by_place(evened[index], weights[index]))
    return NoiseMap(cells, colours, growth, variance)


def _times(read: NoiseMap, luma: float, chroma: float) -> NoiseMap:
    return replace(read, cells=read.cells * np.array([luma, chroma], np.float32)[:, None, None])


def _by_strength(read: NoiseMap, whiteness: float, surest: float) -> NoiseMap:
    """Faint noise fades out, and correlated noise is raised. `surest` is the deviation before any leaning."""
    if_correlated, if_white = ramp(surest, _FAINT_IF_CORRELATED), ramp(read.per_pixel, _FAINT_IF_WHITE)
    read = replace(read, demosaiced=(1 - whiteness) * if_correlated)
    return read.scaled(_CORRELATED * read.demosaiced + whiteness * if_white)


def _bounded_by_chroma(read: NoiseMap, whiteness: float, white: float, hidden: float) -> NoiseMap:
    """Texture lies mostly in luma. White noise is no stronger there than its statistics, or its chroma, say."""
    luma, chroma = read.typical + np.array([1e-9, 0])
    if_correlated = np.clip(_OVER_CHROMA * (chroma + hidden) / luma, _LEAST_OF_GREY, 1)
    return _times(read, (1 - whiteness) * if_correlated + whiteness * min(max(white, chroma) / luma, 1), 1)


def noise_map(reading: NoiseReading, white: float, own: float, codec_error: float) -> NoiseMap:
    """By their statistics, `white` is the deviation of the noise's white part, and `own` of that in chroma.
    `codec_error` is compression's typical one, and infinite where a video's codec may have done anything."""
    colours = len(reading.spread)
    # Flat cells are borders or clipped, and say nothing of the others.
    weights = reading.usable * (reading.spread.max(axis=0) > 0) / np.square(reading.errors)
    if not weights[0].any():
        return NoiseMap.even(Noise(), reading.means.mean(axis=0), colours)
    weights *= _plausible(reading, weights[0])
    read = _fitted(reading, weights)
    # The statistics come from plain places, so they are compared with a usual cell and not with the brightest.
    usual = read.per_pixel * math.sqrt(np.median(read.variance) / read.variance.mean())
    whiteness = ramp(white / (usual + 1e-9), _WHITE_SHARES)
    if 0 < codec_error < math.inf:
        whiteness *= ramp(usual / codec_error, _BESIDE_COMPRESSION)
    elif not codec_error and (chroma := read.typical[1]):
        # A weave can pass for white noise in luma. Chroma has an equal say, if its noise is bold and less white.
        whiteness -= ramp(chroma, _BEYOND_GRAIN) * max(whiteness - ramp(own / chroma, _WHITE_SHARES), 0) / 2
    surest = math.exp(_median(reading.logs[0].ravel(), weights[0].ravel())) / math.sqrt(colours)
    read = _by_strength(read, whiteness, surest + min(_SPOILED * codec_error, _MOST_SPOILED))
    if colours == 3:
        is_tinted = np.ptp(reading.means, axis=0).any()
        read = _bounded_by_chroma(read, whiteness, white, _HIDDEN * codec_error if is_tinted else math.inf)
    error = math.sqrt(np.count_nonzero(weights[0]) / weights[0].sum())
    read = _anchored(read.scaled(max(read.typical[0] / _BOLD, 1) ** -(_BOLD_LEAN * max(error - _SURE_IF_BOLD, 0))), own)
    spread = np.linalg.norm([local_extreme(each, np.maximum) for each in reading.spread], axis=0)
    return replace(read, cells=np.minimum(read.cells, _OVER_SPREAD * spread / np.sqrt(read.variance), dtype=np.float32))


def as_told(read: NoiseMap, even: NoiseMap) -> NoiseMap:
    """A told deviation says nothing of the noise's colour and places. Those that were read serve, if they fit it."""
    if not read.per_pixel or not even.per_pixel:
        return even
    ratio = even.per_pixel / read.per_pixel
    share = float(np.clip(2 - abs(math.log(ratio)) / _ALIKE, 0, 1))
    growth = read.growth and read.growth._replace(variance=read.growth.variance**share)
    cells = even.cells + np.float32(share) * (read.scaled(ratio).cells - even.cells)
    mixed = replace(even, cells=cells, growth=growth, variance=read.variance**share, demosaiced=share * read.demosaiced)
    return mixed.scaled(even.per_pixel / mixed.per_pixel)
