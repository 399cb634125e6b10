"""Noise by its statistics: the strength of white noise in one picture, and the colour and growth of a residual."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.area import Area
from ...core.colour import dct_basis, to_opponent
from ...core.statistics import deviation, root_mean_square, thinned
from ...model.burst import Frame
from ...model.mosaic import pattern_from
from ...model.noise import DCT_ORDER, VISIBLE, Noise, NoiseLevelFunction
from ...resample.filters import gaussian

_SIDE = 8
WHITE_PATCHES = 2000
"""Enough to measure white noise by."""
_MOST_PATCHES, _LARGE = 12_000, 600_000
"""A frame of more pixels than the second is sampled in bands."""
_PLAIN_SHARE, _VARIED_SHARE = 0.4, 0.4
"""Of the patches: those in which noise is measured, and the fewest that are not flat, except in a clean drawing."""
_OVER_FINEST = 1.1
"""Noise is at most this multiple of what the finest coefficients show."""
_MOST_LIT, _FEWEST_LONE, _BRIGHTEST_IN_PHOTONS = 0.75, 0.004, 2.5
"""Where single photons show, at most and at least these shares of the pixels are lit, and lit alone. The third tells
them from salt on a black ground, which is as bright as anything in the picture."""
_GROWING = 2
"""The ratio of variances from which noise clearly follows the brightness."""
_PATCH_BASIS = np.kron(dct_basis(_SIDE), dct_basis(_SIDE))


def patch_spectra(planes: np.ndarray, usable: np.ndarray | None = None, count: int = _MOST_PATCHES) -> np.ndarray:
    """The 8x8 cosines of about `count` evenly spread, wholly usable patches: (colours, patches, 8, 8)."""
    if min(planes.shape[1:]) < _SIDE:
        return np.empty((len(planes), 0, _SIDE, _SIDE), np.float32)
    stride = math.isqrt(planes[0].size // count) | 1
    patches = sliding_window_view(planes, (_SIDE, _SIDE), (1, 2))[:, ::stride, ::stride]
    if usable is not None:
        patches = patches[:, sliding_window_view(usable, (_SIDE, _SIDE))[::stride, ::stride].all(axis=(2, 3))]
    return spectra_of(patches)


def spectra_of(patches: np.ndarray) -> np.ndarray:
    """(colours, ..., 8, 8) pixels as (luma and chroma, patches, 8, 8) cosines."""
    spectra = to_opponent(patches.reshape(len(patches), -1, _SIDE**2) @ _PATCH_BASIS.T)
    return spectra.reshape(len(patches), -1, _SIDE, _SIDE)


def _sample_spectra(frame: Frame, area: Area) -> np.ndarray:
    """`patch_spectra` of a frame, from a few bands of it if it is large, and without its burnt-out parts."""
    rows, cols = area
    bands = [rows]
    if (rows.stop - rows.start) * (cols.stop - cols.start) > _LARGE and rows.stop - rows.start > 384:
        bands = [slice(top, top + 24) for top in np.linspace(rows.start, rows.stop - 24, 16).astype(int)]
    parts = []
    for band in bands:
        planes, usable = frame.planes((band, cols)), frame.usable((band, cols))
        if frame.pattern:
            first = pattern_from(frame.pattern, band.start, cols.start).index("G")
            planes, usable = planes[:, ::2, first::2], None if usable is None else usable[::2, first::2]
        parts.append(patch_spectra(planes, usable, _MOST_PATCHES // len(bands)))
    spectra = np.concatenate(parts, axis=1)
    varied = np.abs(spectra[0].reshape(-1, _SIDE**2)[:, 1:]).max(axis=1) > 1e-6
    # Flat patches are borders or clipped, unless they are the rule: then this is a clean drawing.
    return spectra[:, varied] if varied.sum() > _VARIED_SHARE * len(varied) else spectra


def white_noise(spectra: np.ndarray) -> float:
    """The floor of the eigenvalues of the plainer patches' covariance, where the scene has no energy left."""
    rows = spectra.reshape(-1, _SIDE**2)[:, 1:].astype(float)
    # Texture inflates this figure, but a few dots or bad pixels do not, as they would the eigenvalues.
    finest = deviation(spectra[:, DCT_ORDER >= 9])
    if len(rows) < 8 * _SIDE**2:
        return finest
    # Chosen by their coarse cosines and measured on the others, so that the choice does not favour weak noise.
    coarse = DCT_ORDER.ravel()[1:] <= 4
    energy = np.square(rows[:, coarse]).sum(axis=1)
    plain = rows[energy <= np.quantile(energy, min(1, max(_PLAIN_SHARE, WHITE_PATCHES / len(rows))))][:, ~coarse]
    values = np.linalg.eigvalsh(plain.T @ plain / len(plain))
    while len(values) > 8 and values.mean() > np.median(values):
        values = values[:-1]
    return min(math.sqrt(max(values.mean(), 0)), _OVER_FINEST * finest)


def white_in_chroma(spectra: np.ndarray) -> float:
    """From `patch_spectra` of one colour or three: the deviation of the white noise that they do not share.

    Demosaicing and compression leave none.
    """
    return math.sqrt(np.mean([white_noise(each) ** 2 for each in spectra[1:]])) if spectra[1:].size else 0.0


def visible_strength(spectrum: np.ndarray) -> float:
    return root_mean_square(spectrum[0, VISIBLE])


def colour_of(spectra: np.ndarray) -> tuple[float, np.ndarray]:
    """For patches of pure noise: its visible strength, and each cosine's deviation over that."""
    deviations = math.sqrt(math.pi / 2) * np.abs(spectra).mean(axis=1)
    deviations[:, 0, 0] = deviations[:, :2, :2].reshape(len(spectra), -1)[:, 1:].max(axis=1)
    strength = visible_strength(deviations)
    return strength, deviations / max(strength, 1e-12)


def _quietest_lines(spectra: np.ndarray) -> float:
    """The noise that the patches' quietest rows or columns allow: dense print looks like noise, but has blank gaps."""
    basis = dct_basis(_SIDE)
    lines = (basis.T @ spectra)[:, :, 1:], (basis.T @ spectra.swapaxes(1, 2))[:, :, 1:]
    # Under pure noise, a tenth of the lines have a deviation below 0.636 of the true one.
    return min(math.sqrt(np.quantile(np.square(each).mean(axis=2), 0.1)) for each in lines) / 0.636


def _picture_noise(spectra: np.ndarray) -> float:
    """The deviation of white noise."""
    if not spectra.size:
        return 0.0
    allowed, white = _quietest_lines(spectra[0, :: spectra.shape[1] // 3000 + 1]), white_noise(spectra[0])
    return allowed if white > 2 * allowed else white


def _counted_noise(plane: np.ndarray) -> Noise | None:
    """Photon noise, if the darkest parts are exactly black but for lone specks of one size: single photons."""
    black = float(plane.min())
    lit = plane > black
    if min(plane.shape) < 16 or lit.mean() > _MOST_LIT:
        return None
    lone = lit[1:-1, 1:-1] & ~(lit[:-2, 1:-1] | lit[2:, 1:-1] | lit[1:-1, :-2] | lit[1:-1, 2:])
    if lone.mean() < _FEWEST_LONE:
        return None
    quantum, smooth = float(np.median(plane[1:-1, 1:-1][lone])) - black, thinned(gaussian(plane, 3.0)) - black
    if plane.max() - black < _BRIGHTEST_IN_PHOTONS * quantum or quantum < 1e-3:
        return None
    levels, usual = np.array([0.02 * quantum, np.quantile(smooth, 0.98) + 0.1 * quantum]), float(smooth.mean())
    return Noise(math.sqrt(quantum * usual), NoiseLevelFunction(black + levels, levels / usual), quantum=quantum)


def first_noise(frame: Frame, area: Area) -> Noise:
    """From one frame's statistics alone: white, unless single photons show."""
    middle = tuple(
        slice(max(s.start, (s.start + s.stop) // 2 - 256), min(s.stop, (s.start + s.stop) // 2 + 256)) for s in area
    )
    # A vivid colour clips one channel at black, whose specks then look like photons; so all channels must agree.
    planes = np.moveaxis(frame.values((middle[0], middle[1])), 2, 0)
    varied = (plane for plane in planes if not frame.compression and np.ptp(plane))
    if (counted := _counted_noise(next(varied, planes[0, :1]))) and all(map(_counted_noise, varied)):
        return counted
    return Noise(_picture_noise(_sample_spectra(frame, area)))


def noise_growth(brightness: np.ndarray, residual: np.ndarray) -> NoiseLevelFunction | None:
    """How the variance of a residual follows the brightness, if it clearly does."""
    typical = deviation(residual)
    if len(residual) < 2000 or not typical:
        return None
    groups = np.array_split(np.argsort(brightness), min(16, len(residual) // 300))
    levels = np.array([brightness[group].mean() for group in groups], float)
    variances = np.array([max(deviation(residual[group]) / typical, 0.1) ** 2 for group in groups])
    variances[1:-1] = np.median([variances[:-2], variances[1:-1], variances[2:]], axis=0)
    return (
        NoiseLevelFunction(levels, variances)
        if np.ptp(levels) > 1e-3 and variances.max() > _GROWING * variances.min()
        else None
    )
