"""How an aligned frame differs from the reference in brightness and in blur."""

import numpy as np
import pytest
from posing import frames_of, options, rms, unit
from scenes import burst, grey, noisy
from scipy import ndimage

from imgrestore.estimate.light.exposure import exposure, extra_blur
from imgrestore.estimate.light.lighting import with_lighting
from imgrestore.estimate.motion.burst import register

SCENE, VALID = ndimage.gaussian_filter(unit(grey()), 1.0), np.ones((128, 128), bool)


def test_gain_and_offset_are_not_biased_by_noise_in_both_frames():
    found = exposure(noisy(SCENE, 0.02), noisy(0.7 * SCENE + 0.1, 0.02, seed=1), VALID)
    assert found == pytest.approx((0.7, 0.1), abs=0.01)


def test_shade_that_drifts_over_a_burst_is_divided_out():
    images, _ = burst(60 + 0.5 * grey(), count=4, level=1)
    shades = [1 - 0.1 * (index > 0) * (1 + np.sin(np.arange(64) / 13 + 2 * index)) for index in range(4)]
    registration = register(
        frames_of([image * shade for image, shade in zip(images, shades, strict=True)]), 0, options()
    )
    found, _ = with_lighting(registration, options())
    for frame, evenly_lit in zip(found.burst.frames, images, strict=True):
        assert rms(frame.planes()[0] - frame.levels.working(evenly_lit)) * frame.levels.unit < 2


def test_the_variance_of_an_extra_blur():
    softer = ndimage.gaussian_filter(SCENE, 0.8)
    assert extra_blur(SCENE, softer, VALID) == pytest.approx(0.64, rel=0.1)
    assert extra_blur(softer, SCENE, VALID) == pytest.approx(-0.64, rel=0.1)
