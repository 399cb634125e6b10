"""The disc of a lens that is out of focus, from the dark rings that it leaves in the spectrum.

The power at each frequency is `S(f) |H(f)|^2 + noise`, where the scene's `S` is smooth. A radius is judged by how
much likelier that makes the periodogram (Whittle, 1953) than a blur without rings does.
"""

import numpy as np

from ...model import psf
from ...model.psf import Psf
from ..texture import busiest_area

_SMALLEST, _SIDE = 64, 384
"""In pixels: the least and the greatest side of the square whose spectrum is taken."""
_RANGE = 1.2, 5.0
"""The radii that are tried, as multiples of the blur's apparent width. A disc's is two, but print looks sharper."""
_LEAST_RADIUS, _RADIUS_STEP = 1.8, 1.02
"""The least radius that is tried, in pixels, and the ratio of each radius to the last."""
_LOWEST, _HIGHEST = 0.015, 0.4
"""The frequencies that are fitted, in cycles a pixel."""
_ORDER = 4
"""The degree of the polynomial in log frequency that models the scene's log power."""
_FILLED = 0.015
"""The share of the neighbouring lobes' power that leaks into a dark ring in a real picture."""
_ROUGHNESS = 0.12
"""The deviation of a scene's log power about that polynomial."""
_CLEAR = 0.5
"""A disc is accepted if its misfit is below this share of the best misfit without rings."""


def _profile(region: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The radial spectrum: each ring's frequency, its mean log power, and the inverse variance of that."""
    window = np.outer(*map(np.hanning, region.shape))
    logs = np.log(np.abs(np.fft.rfft2((region - region.mean()) * window)) ** 2 + 1e-12).ravel()
    radius = np.hypot(np.fft.rfftfreq(region.shape[1]), np.fft.fftfreq(region.shape[0])[:, None]).ravel()
    inside = (radius > _LOWEST) & (radius < _HIGHEST)
    rings = (radius[inside] * (min(region.shape) // 2.5 / _HIGHEST)).astype(int)
    counts, frequencies, means = (np.bincount(rings, each) for each in (None, radius[inside], logs[inside]))
    used = counts > 0
    # A window ties about four frequencies together, and the logarithm of each has a variance of 1.64.
    return frequencies[used] / counts[used], means[used] / counts[used], 1 / (6.6 / counts[used] + _ROUGHNESS**2)


def _misfits(frequencies: np.ndarray, logs: np.ndarray, weights: np.ndarray, passed: np.ndarray) -> np.ndarray:
    """For each row of `passed`, an `|H|^2`: the weighted squared residual of the best scene and noise."""
    basis = np.polynomial.legendre.legvander(
        np.interp(np.log(frequencies), np.log(frequencies[[0, -1]]), [-1, 1]), _ORDER
    )
    start = np.linalg.lstsq(basis, (logs - np.log(passed + 0.1 * passed.mean(axis=0))).T)[0].T
    fit = np.c_[start, np.full(len(passed), logs[-len(logs) // 8 :].mean() - 0.5)]
    for _ in range(12):
        signal, noise = np.exp(fit[:, :-1] @ basis.T) * passed, np.exp(fit[:, -1:])
        share, residual = (signal / (signal + noise))[..., None], logs - np.log(signal + noise)
        slopes = np.concatenate([share * basis, 1 - share], axis=2)
        weighted = (slopes * weights[:, None]).swapaxes(1, 2)
        step = np.linalg.solve(weighted @ slopes + 0.5 * np.eye(fit.shape[1]), weighted @ residual[..., None])[..., 0]
        fit += step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
    return np.asarray(np.square(residual) @ weights)


def disc_evidence(grey: np.ndarray, width: float) -> tuple[float, float, float]:
    """The likeliest radius, the misfit with its rings, and that with none."""
    from scipy import special

    frequencies, logs, weights = _profile(grey[busiest_area(grey, _SIDE)])
    least = max(_LEAST_RADIUS, _RANGE[0] * width)
    radii = least * _RADIUS_STEP ** np.arange(np.log(max(_RANGE[1] * width / least, 1.5)) / np.log(_RADIUS_STEP))
    phases = 2 * np.pi * np.outer(radii, frequencies)
    lobes = 1 / (1 + np.pi / 4 * phases**3)
    ringed = (2 * special.j1(phases) / phases) ** 2 + lobes * (_FILLED + np.square(np.diff(phases[:, :2])))
    smooth = 1 / (1 + phases**2 / 4 + np.pi / 4 * phases**3)
    gaussians = np.exp(-np.minimum(phases**2 / 4, 30))
    misfits = _misfits(frequencies, logs, weights, np.r_[ringed, smooth[::4], gaussians[::2]])
    with_rings, without = np.split(misfits, [len(radii)])
    return float(radii[with_rings.argmin()]), float(with_rings.min()), float(without.min())


def clear_disc(grey: np.ndarray, width: float) -> Psf | None:
    """The disc PSF of a plane that looks blurred by about `width` pixels; None unless its spectrum has the rings."""
    if min(grey.shape) < _SMALLEST:
        return None
    radius, with_rings, without = disc_evidence(grey, width)
    return psf.disk(round(radius, 2)) if with_rings < _CLEAR * without else None
