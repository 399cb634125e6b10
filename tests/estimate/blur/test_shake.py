"""A shake kernel's imprint on the spectrum, and its polishing."""

import numpy as np
import pytest
from scenes import grey, noisy
from scipy import signal

from imgrestore.estimate.blur.imprint import imprint
from imgrestore.estimate.blur.shake import polished
from imgrestore.model import psf

SCENE = grey(260) / 255


def shaken(kernel):
    return noisy(signal.fftconvolve(SCENE, kernel, "valid"), 0.004)


@pytest.mark.parametrize(("true", "other"), [("motion:11,30", "motion:11,120"), ("motion:17,80", "motion:9,10")])
def test_only_the_true_kernel_shows_in_the_spectrum(true, other):
    true, other = psf.parse(true), psf.parse(other)
    picture = shaken(true.kernel)
    assert imprint(picture, true) > 0.3
    assert imprint(picture, other) < 0.1
    assert imprint(SCENE, true) < 0.1


def test_polishing_finds_a_faint_trail():
    bold = np.zeros((21, 21))
    bold[10, 6:15] = 1
    true = bold.copy()
    true[11:17, 14] = 0.25
    bold, true = bold / bold.sum(), true / true.sum()

    def likeness(kernel):
        return signal.correlate(kernel, true).max() / (np.linalg.norm(kernel) * np.linalg.norm(true))

    found = polished(shaken(true), bold, 0.004)
    assert found.sum() == pytest.approx(1)
    assert 1 - likeness(found) < 0.7 * (1 - likeness(bold))
