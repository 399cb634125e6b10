"""What is estimated from a burst as a whole, or from the one picture that stands for it."""

import numpy as np
import pytest
from posing import burst_of, frames_of, options, whole
from scenes import burst, grey, noisy
from scipy import ndimage

from imgrestore.core.findings import Outvoted
from imgrestore.estimate.imaging import estimate_imaging
from imgrestore.estimate.motion.burst import register
from imgrestore.estimate.picture import estimate_picture, lone_burst
from imgrestore.estimate.selection import select_frames
from imgrestore.estimate.transients import without_transients
from imgrestore.estimate.validation import better_predicting
from imgrestore.methods.tikhonov import tikhonov
from imgrestore.model.camera import Camera


def test_the_noise_and_motion_of_a_burst():
    images, shifts = burst(grey(), level=4)
    how = options(scale=2, effort="fast")
    registration = register(frames_of(images), 0, how)
    found = estimate_imaging(registration.burst, registration.matches, how, tikhonov)
    assert found.noise == pytest.approx(4, rel=0.15)
    np.testing.assert_allclose([frame.motion.shift_at(32, 32) for frame in found.burst.frames], shifts, atol=0.05)


def test_the_noise_and_blur_of_one_picture():
    (frame,) = frames_of([noisy(ndimage.gaussian_filter(grey(160), 2), 3)])
    found = estimate_picture(lone_burst(frame, Camera(1), whole(frame)), options())
    assert found.noise == pytest.approx(3, rel=0.15)
    assert found.burst.reference.psf.width == pytest.approx(2, rel=0.2)


def test_the_sharpest_frames_are_kept_and_the_sharpest_becomes_the_reference():
    images = [noisy(ndimage.gaussian_filter(grey(), sigma), 2) for sigma in (2, 1, 1.5, 0.5)]
    chosen = select_frames(frames_of(images), options(keep=2))
    assert ([frame.index for frame in chosen.frames], chosen.reference) == ([1, 3], 3)


def test_what_only_the_reference_shows_is_hidden():
    images, _ = burst(grey())
    images[0][20:30, 30:40] ^= 128
    how = options(scale=2, moving="remove")
    found, findings = without_transients(register(frames_of(images), 0, how), how, sky=False)
    assert findings == [Outvoted(1, only_streaks=False)]
    assert not found.burst.reference.known[20:30, 30:40].any()
    assert found.burst.reference.known.mean() > 0.85


def test_the_model_that_predicts_unseen_frames_wins_in_either_place():
    images, shifts = burst(grey(64), count=8)
    right, wrong = burst_of(images, shifts), burst_of(images, 0.6 * shifts)
    for pair in ((right, wrong), (wrong, right)):
        assert better_predicting(*pair, whole(images[0]), tikhonov) is right
