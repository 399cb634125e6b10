"""The noise and the background of a z-stack."""

import numpy as np
import pytest
from scenes import noisy
from scipy import ndimage

from imgrestore.estimate.volume import background_of, noise_of


def test_noise_and_background_are_not_swayed_by_a_bright_specimen():
    specimen = np.zeros((20, 60, 60))
    specimen[5:15, 10:40, 10:50] = 500
    stack = noisy(100 + ndimage.gaussian_filter(specimen, 2), 6).astype(np.float32)
    assert noise_of(stack) == pytest.approx(6, rel=0.05)
    assert background_of(stack, 6) == pytest.approx(100, abs=1)
