"""Each estimator of blur recovers the blur that was applied."""

import numpy as np
import pytest
from posing import burst_of, frames_of, options, unit, whole
from scenes import burst, capture, grey, noisy
from scipy import ndimage

from imgrestore.estimate.blur.burst import softer_frames
from imgrestore.estimate.blur.imprint import unexplained
from imgrestore.estimate.blur.lens import estimate_lens, lens_inputs
from imgrestore.estimate.blur.local import local_psf
from imgrestore.estimate.blur.picture import picture_blur
from imgrestore.estimate.blur.regions import blur_map
from imgrestore.estimate.blur.relative import own_blur
from imgrestore.estimate.gauge import predict_blur
from imgrestore.estimate.motion.burst import register
from imgrestore.estimate.noise.residuals import residuals_of
from imgrestore.estimate.pilot import pilot_solve
from imgrestore.model import psf

SCENE, NOISE = unit(grey(160)), 0.004


def blurred(sigma):
    return noisy(ndimage.gaussian_filter(SCENE, sigma), NOISE).astype(np.float32)


@pytest.fixture(scope="module")
def soft_on_the_right():
    picture = np.hstack([blurred(0), blurred(2)])
    return blur_map(predict_blur(picture[None], None, None), NOISE)


def test_the_gaussian_blur_of_one_picture():
    (frame,) = frames_of([blurred(2)])
    found = picture_blur(frame, whole(frame), None, NOISE / frame.levels.unit, options())
    assert found.psf.width == pytest.approx(2, rel=0.2)


def test_the_blur_of_each_region(soft_on_the_right):
    left, right = np.split(soft_on_the_right.width(0.5), 2, axis=1)
    assert np.median(left) < 0.8
    assert np.median(right) == pytest.approx(2, rel=0.2)


def test_a_grid_of_kernels_follows_the_regions(soft_on_the_right):
    grid = local_psf(soft_on_the_right, (0, 0), (160, 320)).grid
    widths = np.array([kernel.width for kernel in grid.kernels])[grid.choice]
    assert np.median(widths[:, :8]) < 0.8
    assert np.median(widths[:, -8:]) == pytest.approx(2, rel=0.2)


def test_only_noise_is_left_where_the_true_kernel_erases_the_spectrum():
    streak = psf.motion(11, 0)
    picture = noisy(ndimage.convolve(SCENE, streak.kernel), NOISE)
    assert unexplained(picture, streak) == pytest.approx(NOISE, rel=0.3)
    assert unexplained(picture, psf.motion(11, 90)) > 2 * NOISE


def test_a_frames_shake_from_a_sharp_scene():
    streak = psf.motion(7, 30)
    y, x = np.mgrid[40:120:2, 40:120:2].reshape(2, -1)
    values = noisy(ndimage.convolve(SCENE, streak.kernel), NOISE)[y, x]
    found = own_blur(SCENE, x, y, values, np.ones(len(x)), 1, psf.gaussian(1.5)).kernel
    ours, true = (np.pad(kernel, 10 - len(kernel) // 2) for kernel in (found, streak.kernel))
    assert np.corrcoef(ours.ravel(), true.ravel())[0, 1] > 0.95


def test_the_one_softer_frame_of_a_burst():
    images, shifts = burst(grey(), count=5, level=1)
    images[3] = np.rint(capture(grey(), *shifts[3], sigma=np.hypot(0.8, 1.6))).astype(np.uint8)
    registration = register(frames_of(images), 0, options(scale=2))
    found = softer_frames(burst_of(images, shifts, sigma=0, noise=1), registration.matches)
    assert {index: blur.width for index, blur in found.items()} == {3: pytest.approx(1.6, rel=0.2)}


@pytest.mark.parametrize("sigma", [0.8, 1.6])
def test_the_lens_that_a_bursts_frames_share(sigma):
    images, shifts = burst(grey(), sigma=sigma)
    pilot = pilot_solve(burst_of(images, shifts, sigma=0), whole(images[0]))
    assert 2 * estimate_lens(lens_inputs(pilot, residuals_of(pilot))).likeliest_width == pytest.approx(sigma, abs=0.35)
