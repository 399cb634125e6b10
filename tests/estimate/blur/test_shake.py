"""Finding one picture's kernel, and doubting one that is wrong."""

import numpy as np
import pytest
from scenes import grey, noisy
from scipy import signal

from imgrestore.estimate.blur.check import confidence_by_region
from imgrestore.estimate.blur.defocus import clear_disc
from imgrestore.estimate.blur.search import advantage, shake_kernel
from imgrestore.estimate.blur.shake import BlurPyramid, thinned_path
from imgrestore.model import psf

SCENE = (grey(330) / 255).astype(np.float32)


def shaken(kernel):
    return noisy(signal.fftconvolve(SCENE, kernel, "valid"), 0.004).astype(np.float32)


def likeness(kernel, true):
    return signal.correlate(kernel, true).max() / (np.linalg.norm(kernel) * np.linalg.norm(true))


@pytest.mark.parametrize("length", [9, 45])
def test_a_shake_is_found_whatever_its_length(length):
    true = psf.shake(length, np.random.default_rng(2)).kernel
    pyramid = BlurPyramid(shaken(true), 0.004)
    found = shake_kernel(pyramid)
    assert likeness(thinned_path(found), true) > 0.8
    assert advantage(pyramid, found, [psf.NONE.kernel, found.T[::-1]]) > 0.05


def test_thinning_takes_out_the_scenes_own_softness():
    true = psf.motion(15, 30)
    thick = psf.combined(true, psf.gaussian(0.7), "shake").kernel.clip(0).astype(np.float32)
    assert 1 - likeness(thinned_path(thick), true.kernel) < 0.5 * (1 - likeness(thick, true.kernel))


@pytest.mark.parametrize("radius", [2.5, 6])
def test_a_disc_is_known_by_its_rings_and_a_gaussian_has_none(radius):
    found = clear_disc(shaken(psf.disk(radius).kernel), radius / 2.5)
    assert 2 * found.width == pytest.approx(radius, rel=0.06)
    assert clear_disc(shaken(psf.gaussian(radius / 2).kernel), radius / 2) is None


def test_only_the_right_kernel_is_believed():
    right, wrong = psf.motion(15, 0), psf.motion(15, 90)
    given = noisy(signal.fftconvolve(np.pad(SCENE, 8, "edge"), right.kernel, "valid"), 0.004).astype(np.float32)
    assert confidence_by_region(given, SCENE, right, 0.004, None, np.s_[0:330, 0:330]).doubted < 0.1
    assert not confidence_by_region(given, SCENE, wrong, 0.004, None, np.s_[0:330, 0:330]).regions.any()
