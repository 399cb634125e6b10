"""Three colours' own noise, from the covariance of their finest cosines.

Fine detail is the same in all colours but for its strength, so that covariance is `s s' + diag(noise^2)`; and then
`noise_i^2 = C_ii - C_ij C_ik / C_jk` (Spearman's one-factor model).
"""

import math

import numpy as np

from ...core.colour import from_opponent
from ...core.statistics import ramp
from ...model.noise import DCT_ORDER
from .statistics import patch_spectra, white_noise

_FEWEST_PATCHES, _FINE = 200, 7
_UNLIKE, _MOST_UNLIKE = (1.4, 2.0), 20.0
"""Differences count in full once the noisiest colour has the second multiple of the cleanest's noise."""
_LEAST_NOISE = 1.5 / 255
"""In working values. Fainter noise is hardly removed anyway."""
_INDEPENDENT = 0.7
"""The share of its noise that the noisiest colour must have to itself: demosaicing leaves them all much in common."""
_WHITE_SHARES = 0.5, 0.75
"""The finest cosines speak for the noise as they hold these shares of it; a camera's blotches lie in coarser ones."""


def unlike_noise(colours: np.ndarray, usable: np.ndarray | None, gauged: np.ndarray) -> np.ndarray | None:
    """The deviation in each of (3, rows, columns), if they clearly differ. `gauged` is what the network reads."""
    spectra = from_opponent(patch_spectra(colours, usable, 3000))
    if spectra.shape[1] < _FEWEST_PATCHES:
        return None
    whole = np.array([white_noise(each) for each in spectra])
    fine = spectra[:, :, DCT_ORDER >= _FINE].reshape(3, -1).astype(float)
    covariance = fine @ fine.T / fine.shape[1]
    others = covariance[[1, 0, 0], [2, 2, 1]]
    # Where the colours share next to nothing, that quotient is noise over noise.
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
