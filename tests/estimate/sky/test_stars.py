"""Telling a sky from other scenes, and measuring the light of its stars."""

import numpy as np
import pytest
from posing import unit
from scenes import grey, noisy
from scipy import ndimage

from imgrestore.estimate.sky.detection import is_sky
from imgrestore.estimate.sky.photometry import sky_exposure, with_flux_of

POINTS = np.zeros((96, 96))
POINTS[12::24, 12::24] = np.linspace(1, 4, 16).reshape(4, 4)
STARS = ndimage.gaussian_filter(POINTS, 1.2)


def sky(gain=1.0, ground=0.1, seed=0):
    return noisy(ground + gain * STARS, 0.005, seed).astype(np.float32)


def test_only_bright_marks_on_a_plain_ground_are_a_sky():
    assert is_sky(sky())
    assert not is_sky(1 - sky())
    assert not is_sky(noisy(unit(grey()), 0.005))


def test_the_exposure_follows_the_stars_and_not_the_ground():
    found = sky_exposure(sky(), sky(gain=0.7, ground=0.15, seed=1), np.ones(STARS.shape, bool))
    assert found == pytest.approx((0.7, 0.15 - 0.7 * 0.1), abs=0.02)


def test_stars_get_back_the_light_that_denoising_took():
    dimmed = (0.1 + 0.7 * STARS).astype(np.float32)
    assert (with_flux_of(sky()[None], dimmed[None], 0.005) - 0.1).sum() == pytest.approx(STARS.sum(), rel=0.05)
