"""The map that is fitted to planted readings of the gauge."""

import numpy as np
import pytest

from imgrestore.estimate.gauge import NoiseReading
from imgrestore.estimate.noise.maps import noise_map

BRIGHTNESS = np.random.default_rng(0).uniform(0.1, 0.9, (40, 40))
ON_THE_RIGHT = np.mgrid[:40, :40][1] >= 26


def reading(deviations, errors, brightness=BRIGHTNESS):
    """Deviations are on 0..255, alike in luma and chroma."""

    def planes(values, count):
        return np.broadcast_to(values, (count, 40, 40)).astype(np.float32)

    logs = np.log(deviations / 255)
    return NoiseReading(planes(logs, 2), planes(errors, 2), planes(brightness, 3), planes(0.2, 3), planes(1, 1))


def test_a_sure_reading_far_above_the_plain_places_is_a_texture():
    bark = reading(np.where(ON_THE_RIGHT, 30, 0.5), np.where(ON_THE_RIGHT, 0.15, 0.6))
    assert noise_map(bark, 0, 0, 0).cells.max() < 1 / 255


def test_noise_may_differ_by_place_and_darkness_may_be_quiet():
    uneven = reading(np.where(ON_THE_RIGHT, 30, 5), 0.1)
    lit = reading(np.where(ON_THE_RIGHT, 30, 0.5), np.where(ON_THE_RIGHT, 0.15, 0.6), BRIGHTNESS * ON_THE_RIGHT)
    for each in (uneven, lit):
        found = noise_map(each, 0, 0, 0)
        assert np.median((found.cells[0] * np.sqrt(found.variance))[:, 32:]) > 15 / 255


def test_noise_that_is_white_in_luma_alone_is_raised():
    even = reading(np.full((40, 40), 20), 0.1)
    assert noise_map(even, 20 / 255, 20 / 255, 0).per_pixel == pytest.approx(20 / 255, rel=0.02)
    assert noise_map(even, 20 / 255, 6 / 255, 0).per_pixel > 22 / 255
