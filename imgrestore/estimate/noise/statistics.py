"""Noise from DCT statistics: the deviation of white noise in a picture, and a residual's spectrum and growth."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.area import Area
from ...core.colour import dct_basis, to_opponent
from ...core.statistics import deviation, root_mean_square, thinned
from ...model.burst import Frame
from ...model.compression import BLOCK
from ...model.mosaic import pattern_from
from ...model.noise import DCT_ORDER, VISIBLE, Noise, NoiseLevelFunction
from ...resample.filters import gaussian

WHITE_PATCHES, _MOST_PATCHES = 2000, 12_000
"""The number of patches that is enough to measure white noise, and the number that is sampled from a frame."""
PLAIN_SHARE = 0.4
"""Noise is measured in this share of a picture, the plainest."""
_VARIED_SHARE = 0.4
"""If fewer of the patches than this share vary at all, the picture is a drawing without noise."""
_OVER_FINEST = 1.1
"""White noise's deviation is at most this multiple of the robust one of the highest frequencies."""
_MOST_LIT, _FEWEST_LONE = 0.75, 0.004
"""Where single photons show, at most the first share of the pixels are lit, and at least the second are lit among
four black neighbours. Shadows that are clipped to black meet only the second condition."""
_BRIGHTEST_IN_PHOTONS = 2.5
"""The brightest pixel then holds so many photons. Salt noise on black is itself the brightest value."""
GROWING = 2
"""From this ratio of its greatest variance to its least, noise counts as depending on the brightness."""
_PATCH_BASIS = np.kron(dct_basis(BLOCK), dct_basis(BLOCK))


def patch_spectra(planes: np.ndarray, usable: np.ndarray | None = None, count: int = _MOST_PATCHES) -> np.ndarray:
    """The DCTs of about `count` evenly spread patches that are wholly usable: (luma and chroma, patches, 8, 8)."""
    if min(planes.shape[1:]) < BLOCK:
        return np.empty((len(planes), 0, BLOCK, BLOCK), np.float32)
    stride = math.isqrt(planes[0].size // count) | 1
    patches = sliding_window_view(planes, (BLOCK, BLOCK), (1, 2))[:, ::stride, ::stride]
    if usable is not None:
        patches = patches[:, sliding_window_view(usable, (BLOCK, BLOCK))[::stride, ::stride].all(axis=(2, 3))]
    return spectra_of(patches)


def spectra_of(patches: np.ndarray) -> np.ndarray:
    """(colours, ..., 8, 8) pixels as (luma and chroma, patches, 8, 8) DCT coefficients."""
    spectra = to_opponent(patches.reshape(len(patches), -1, BLOCK**2) @ _PATCH_BASIS.T)
    return spectra.reshape(len(patches), -1, BLOCK, BLOCK)


def _sample_spectra(frame: Frame, area: Area) -> np.ndarray:
    """`patch_spectra` of a frame without its flat patches; of a tall one, from sixteen bands of rows."""
    rows, cols = area
    bands = [rows]
    if rows.stop - rows.start > 384:
        bands = [slice(top, top + 24) for top in np.linspace(rows.start, rows.stop - 24, 16).astype(int)]
    parts = []
    for band in bands:
        planes, usable = frame.planes((band, cols)), frame.usable((band, cols))
        if frame.pattern:
            first = pattern_from(frame.pattern, band.start, cols.start).index("G")
            planes, usable = planes[:, ::2, first::2], None if usable is None else usable[::2, first::2]
        parts.append(patch_spectra(planes, usable, _MOST_PATCHES // len(bands)))
    spectra = np.concatenate(parts, axis=1)
    varied = np.abs(spectra[0].reshape(-1, BLOCK**2)[:, 1:]).max(axis=1) > 1e-6
    # Flat patches are borders or clipped, unless they are the rule: then this is a clean drawing.
    return spectra[:, varied] if varied.sum() > _VARIED_SHARE * len(varied) else spectra


def white_noise(spectra: np.ndarray) -> float:
    """The deviation of white noise, from one channel's (patches, 8, 8) DCTs.

    The smallest eigenvalues of the plain patches' covariance hold only noise. The largest are dropped until the mean of
    the rest is no more than their median (Chen, Zhu and Heng, 2015).
    """
    rows = spectra.reshape(-1, BLOCK**2)[:, 1:].astype(float)
    # Texture inflates this figure, but a few dots or bad pixels do not, as they would the eigenvalues.
    finest = deviation(spectra[:, DCT_ORDER >= 9])
    if len(rows) < 8 * BLOCK**2:
        return finest
    # Patches are chosen by their low frequencies and measured on the others, so that the choice is not biased.
    coarse = DCT_ORDER.ravel()[1:] <= 4
    energy = np.square(rows[:, coarse]).sum(axis=1)
    plain = rows[energy <= np.quantile(energy, min(1, max(PLAIN_SHARE, WHITE_PATCHES / len(rows))))][:, ~coarse]
    values = np.linalg.eigvalsh(plain.T @ plain / len(plain))
    while len(values) > 8 and values.mean() > np.median(values):
        values = values[:-1]
    return min(math.sqrt(max(values.mean(), 0)), _OVER_FINEST * finest)


def white_in_chroma(spectra: np.ndarray) -> float:
    """The deviation of the white noise in chroma, from `patch_spectra`; zero for grey.

    Noise that is independent in each colour shows there. After demosaicing or compression there is none.
    """
    return math.sqrt(np.mean([white_noise(each) ** 2 for each in spectra[1:]])) if spectra[1:].size else 0.0


def visible_strength(spectrum: np.ndarray) -> float:
    return root_mean_square(spectrum[0, VISIBLE])


def colour_of(spectra: np.ndarray) -> tuple[float, np.ndarray]:
    """The spectrum of patches of pure noise: its visible strength, and each DCT coefficient's deviation over that."""
    deviations = math.sqrt(math.pi / 2) * np.abs(spectra).mean(axis=1)
    deviations[:, 0, 0] = deviations[:, :2, :2].reshape(len(spectra), -1)[:, 1:].max(axis=1)
    strength = visible_strength(deviations)
    return strength, deviations / max(strength, 1e-12)


def _quietest_lines(spectra: np.ndarray) -> float:
    """The deviation along the patches' quietest rows or columns. Dense print looks like noise, but has blank gaps."""
    basis = dct_basis(BLOCK)
    lines = (basis.T @ spectra)[:, :, 1:], (basis.T @ spectra.swapaxes(1, 2))[:, :, 1:]
    # Under pure noise, a tenth of the lines have a deviation below 0.636 of the true one.
    return min(math.sqrt(np.quantile(np.square(each).mean(axis=2), 0.1)) for each in lines) / 0.636


def _picture_noise(spectra: np.ndarray) -> float:
    """The deviation of white noise."""
    if not spectra.size:
        return 0.0
    allowed, white = _quietest_lines(spectra[0, :: spectra.shape[1] // 3000 + 1]), white_noise(spectra[0])
    return allowed if white > 2 * allowed else white


def _photon_noise(plane: np.ndarray) -> Noise | None:
    """Poisson noise, if the darkest parts are exactly black but for lone pixels. Their height is one photon's."""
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
    """A first estimate from one frame's statistics alone: white noise, or Poisson noise if single photons show."""
    middle = tuple(
        slice(max(s.start, (s.start + s.stop) // 2 - 256), min(s.stop, (s.start + s.stop) // 2 + 256)) for s in area
    )
    # A vivid colour clips one channel at black, whose specks then look like photons; so all channels must agree.
    planes = np.moveaxis(frame.values((middle[0], middle[1])), 2, 0)
    varied = (plane for plane in planes if not frame.compression and np.ptp(plane))
    if (photons := _photon_noise(next(varied, planes[0, :1]))) and all(map(_photon_noise, varied)):
        return photons
    return Noise(_picture_noise(_sample_spectra(frame, area)))


def noise_growth(brightness: np.ndarray, residual: np.ndarray) -> NoiseLevelFunction | None:
    """The noise level function of a flat array of residuals, relative to their variance; None if it is nearly even."""
    typical = deviation(residual)
    if len(residual) < 2000 or not typical:
        return None
    groups = np.array_split(np.argsort(brightness), min(16, len(residual) // 300))
    levels = np.array([brightness[group].mean() for group in groups], float)
    variances = np.array([max(deviation(residual[group]) / typical, 0.1) ** 2 for group in groups])
    variances[1:-1] = np.median([variances[:-2], variances[1:-1], variances[2:]], axis=0)
    return (
        NoiseLevelFunction(levels, variances)
        if np.ptp(levels) > 1e-3 and variances.max() > GROWING * variances.min()
        else None
    )
