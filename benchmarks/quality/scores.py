"""PSNR of 8-bit pictures, also where the truth was taken from a slightly different place or in other light."""

import numpy as np
from scipy import ndimage
from skimage.registration import phase_cross_correlation

from imgrestore.core.pixels import with_channels

BORDER = 8


def _inner(picture, border):
    return with_channels(picture)[border:-border, border:-border].astype(float)


def psnr(truth, result, border=BORDER):
    return 10 * np.log10(255**2 / max(np.square(_inner(truth, border) - _inner(result, border)).mean(), 1e-6))


def luma_psnr(truth, result):
    """In video's limited range, as the tables of super-resolution give it."""
    return psnr(*(each @ [0.257, 0.504, 0.098] for each in (truth, result)))


def _aligned(truth, result, border):
    """A blurred picture has no one position, so the one that fits best is taken."""
    first, second = (with_channels(each).mean(axis=2) for each in (truth, result))
    window = np.outer(*map(np.hanning, first.shape))
    first, second = ((each - each.mean()) * window for each in (first, second))
    shift = phase_cross_correlation(first, second, upsample_factor=8, normalization=None)[0].clip(-border, border)
    planes = np.moveaxis(with_channels(result).astype(np.float32), 2, 0)
    return _inner(np.dstack([ndimage.shift(plane, shift, order=3, mode="nearest") for plane in planes]), border)


def aligned_psnr(truth, result, border=80):
    """After the best shift and exposure."""
    moved, wanted = _aligned(truth, result, border), _inner(truth, border)
    return psnr(wanted, moved * (moved * wanted).sum() / np.square(moved).sum(), 1)


def matched_psnr(truth, result, border=24):
    """After the best shift and colour matrix, for a truth taken through another lens."""
    moved, wanted = _aligned(truth, result, border), _inner(truth, border)
    terms = np.c_[moved.reshape(-1, 3), np.ones(moved.size // 3)]
    return psnr(wanted, (terms @ np.linalg.lstsq(terms, wanted.reshape(-1, 3))[0]).reshape(wanted.shape), 1)
