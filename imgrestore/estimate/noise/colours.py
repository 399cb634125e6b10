"""The noise of each of three colours, from the covariance `C` of their high-frequency DCT coefficients.

Fine detail is the same in all colours but for its strength `s`, so `C = s s' + diag(noise^2)`, and `noise_i^2 = C_ii -
C_ij C_ik / C_jk` (Spearman's one-factor model).
"""

import math

import numpy as np

from ...core.colour import from_opponent
from ...core.statistics import ramp
from ...model.noise import DCT_ORDER
from .statistics import patch_spectra, white_noise

_FEWEST_PATCHES = 200
"""With fewer 8x8 patches the covariance is too uncertain."""
_FINE = 7
"""The DCT coefficients that are used: those whose two frequency indices sum to at least this."""
_UNLIKE, _MOST_UNLIKE = (1.4, 2.0), 20.0
"""Ratios of the noisiest colour's deviation to the cleanest's: between which a difference fades in, and its bound."""
_LEAST_NOISE = 1.5 / 255
"""In working values: in fainter noise, a difference between the colours is the scene's."""
_INDEPENDENT = 0.7
"""The share of its deviation that the noisiest colour must have to itself. Demosaiced colours share most of theirs."""
_WHITE_SHARES = 0.5, 0.75
"""The result fades in between these ratios to the network's reading: correlated noise hardly shows in fine detail."""


def unlike_noise(colours: np.ndarray, usable: np.ndarray | None, gauged: np.ndarray) -> np.ndarray | None:
    """The deviation in each of (3, rows, columns), if they clearly differ. `gauged` is what the network reads."""
    spectra = from_opponent(patch_spectra(colours, usable, 3000))
    if spectra.shape[1] < _FEWEST_PATCHES:
        return None
    whole = np.array([white_noise(each) for each in spectra])
    fine = spectra[:, :, DCT_ORDER >= _FINE].reshape(3, -1).astype(float)
    covariance = fine @ fine.T / fine.shape[1]
    others = covariance[[1, 0, 0], [2, 2, 1]]
    # Where the colours share next to nothing, the quotient is unstable, so its denominator is regularised.
    variances = covariance.diagonal()
    shared = others.prod() / (
        np.square(others) + 25 * variances[[1, 0, 0]] * variances[[2, 2, 1]] / fine.shape[1] + 1e-60
    )
    own = np.minimum(np.sqrt(np.maximum(variances - np.maximum(shared, 0), 0)), whole)
    if own.max() < max(_LEAST_NOISE, _INDEPENDENT * whole[own.argmax()]):
        return None
    ratios = np.maximum(own / own.max(), 1 / _MOST_UNLIKE)
    share = ramp(-math.log(ratios.min()), np.log(_UNLIKE).tolist())
    share *= ramp(np.linalg.norm(own) / (np.linalg.norm(gauged) + 1e-12), _WHITE_SHARES)
    return own.max() * ratios**share if share else None
