"""Whether frames are focused at different depths: each is clearly softer than another in some part of the scene.

Shake and a missed focus blur a whole frame, so a burst has a frame that is nowhere softer than the others.
"""

from collections.abc import Sequence

import numpy as np

from ...model.motion import project
from ..motion.pyramid import at_level
from .chain import Preview, matrix_between

_SIDE, _MOST_ACROSS = 24, 20
"""A patch's side in pixels, and the number of patches along each side of the frame."""
_COARSE, _FINE = (0.03, 0.1), (0.1, 0.3)
"""The frequencies, in cycles a pixel, by which two patches are found to show the same, and by which one is sharper."""
_ALIKE, _SHARPER = 0.8, 2.0
"""The least correlation of the coarse frequencies, and the least ratio of fine power in every direction."""
_DIRECTIONS = 4
"""The sectors in which fine power is compared. A shake softens only some of them."""
_FLICKER = 0.2
"""Blur keeps a patch's mean. Where that differs by more than this share, lost detail is put down to exposure."""
_PLAINEST = 0.1
"""The share of the patches that is taken to hold only noise."""
_FEWEST_TEXTURED = 30
"""The least denominator of `softer_share`, so that a few textured patches decide nothing."""


def _spectra(preview: Preview, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The spectra and the means of a grid of patches that `matrix` carries along; NaN where one is not whole.

    They are cut at whole pixels, because interpolation would soften them.
    """
    shape, steps = preview.grey.shape, np.arange(_SIDE) - _SIDE // 2
    y, x = np.meshgrid(*(np.linspace(_SIDE, n - _SIDE, min(2 * n // _SIDE, _MOST_ACROSS)) for n in shape))
    cols, rows = (np.rint(axis).astype(int).reshape(-1, 1) + steps for axis in project(matrix, x, y))
    whole = (rows[:, 0] >= 0) & (cols[:, 0] >= 0) & (rows[:, -1] < shape[0]) & (cols[:, -1] < shape[1])
    places = rows.clip(0, shape[0] - 1)[:, :, None], cols.clip(0, shape[1] - 1)[:, None]
    if preview.known is not None:
        whole &= preview.known[places].all(axis=(1, 2))
    patches = np.where(whole[:, None, None], preview.grey[places], np.nan)
    means, window = patches.mean(axis=(1, 2)), np.outer(*[np.hanning(_SIDE + 2)[1:-1]] * 2).astype(np.float32)
    return np.fft.fft2((patches - means[:, None, None]) * window), means


def softer_share(previews: Sequence[Preview]) -> float:
    """For the best frame: the share of the textured patches in which another frame is clearly sharper."""
    if min(previews[0].grey.shape) < 3 * _SIDE:
        return 0.0
    # Patches are cut at whole pixels, so it is enough to register at half the size.
    matrices, kept = [np.eye(3)], [previews[0]]
    for preview in previews[1:]:
        if (matrix := matrix_between(kept[-1].halved(), preview.halved(), "affine")) is not None:
            matrices.append(at_level(matrix, -1) @ matrices[-1])
            kept.append(preview)
    spectra, means = map(np.array, zip(*map(_spectra, kept, matrices), strict=True))
    down, across = np.meshgrid(*[np.fft.fftfreq(_SIDE)] * 2, indexing="ij")
    radius, direction = np.hypot(down, across), np.rint(np.arctan2(down, across) / np.pi * _DIRECTIONS) % _DIRECTIONS
    is_coarse, is_fine = ((radius > low) & (radius <= high) for low, high in (_COARSE, _FINE))
    power = np.abs(spectra) ** 2
    fine = np.stack([power[..., is_fine & (direction == each)].mean(axis=2) for each in range(_DIRECTIONS)], 2)
    floor = np.quantile(np.nan_to_num(fine.min(axis=2), nan=np.inf), _PLAINEST, axis=1, method="lower")
    floor = floor[np.isfinite(floor)].max(initial=1e-9)
    coarse = spectra[..., is_coarse] * (power[..., is_coarse].sum(axis=2, keepdims=True) + 1e-20) ** -0.5
    # The next two have the axes (frame, other frame, patch).
    alike = (np.einsum("apk,bpk->abp", coarse, coarse.conj()).real > _ALIKE) & ~np.eye(len(kept), dtype=bool)[..., None]
    alike &= np.abs(means[None] - means[:, None]) < _FLICKER * (np.minimum(means[None], means[:, None]) + _FLICKER)
    softer = ((fine[None] + floor) > _SHARPER * (fine[:, None] + floor)).all(axis=3)
    textured = alike.any(axis=(0, 1)) & (fine.min(axis=2) > 2 * _SHARPER * floor).any(axis=0)
    return float(((alike & softer).any(axis=1) & textured).sum(axis=1).min() / max(textured.sum(), _FEWEST_TEXTURED))
