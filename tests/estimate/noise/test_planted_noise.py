"""Each estimator of noise recovers the noise that was added."""

import numpy as np
import pytest
from posing import burst_of, frames_of, rms, unit, whole
from scenes import burst, colour, grey, noisy
from scipy import ndimage

from imgrestore.estimate.gauge import predict_noise
from imgrestore.estimate.noise.banding import remove_bands
from imgrestore.estimate.noise.colours import unlike_noise
from imgrestore.estimate.noise.frames import frame_noise
from imgrestore.estimate.noise.residuals import residual_noise, residuals_of
from imgrestore.estimate.noise.stabilisation import stabilised
from imgrestore.estimate.noise.statistics import first_noise
from imgrestore.estimate.noise.summary import noise_summary
from imgrestore.estimate.pilot import pilot_solve
from imgrestore.estimate.survey import survey_of
from imgrestore.model.noise import NoiseLevelFunction


def surveyed(image):
    (frame,) = frames_of([image])
    return survey_of(frame, whole(image), first_noise(frame, whole(image)), None), frame.levels.unit


@pytest.mark.parametrize("sigma", [10, 30])
def test_white_noise_from_the_statistics_of_one_frame(sigma):
    (frame,) = frames_of([noisy(grey(), sigma)])
    assert first_noise(frame, whole(frame)).deviation * frame.levels.unit == pytest.approx(sigma, rel=0.1)


def test_the_network_reads_the_noise_of_each_cell():
    sigmas = np.repeat([10, 25], 64) / 255
    reading = predict_noise(noisy(unit(grey()), sigmas)[None].astype(np.float32), None, None)
    assert [np.median(half) for half in np.split(255 * np.exp(reading.logs[0]), 2, axis=1)] == pytest.approx(
        [10, 25], rel=0.25
    )


def test_white_noise_in_a_frame_of_a_sequence():
    assert frame_noise(noisy(grey(), 8)[None].astype(np.float32)).luma == pytest.approx(8, rel=0.15)


def test_a_survey_measures_the_noise_and_finds_no_other_fault():
    survey, level = surveyed(noisy(grey(), 8))
    assert survey.deviation * level == pytest.approx(8, rel=0.15)
    assert (survey.compression, survey.bands) == (None, (0, 0))


def test_the_summary_of_correlated_noise_has_its_strength_and_a_falling_spectrum():
    grain = ndimage.gaussian_filter(noisy(np.zeros((128, 128)), 1), 0.7)
    survey, level = surveyed(grey() + 10 * grain / grain.std())
    noise = noise_summary(survey, white=False)
    assert noise.per_pixel * level == pytest.approx(10, rel=0.3)
    assert noise.spectrum[0, 1, 1] > 3 * noise.spectrum[0, 7, 7]


def test_each_colour_has_its_own_noise():
    sigmas = np.array([4, 8, 16]) / 255
    planes = np.moveaxis(noisy(colour() / 255, sigmas), 2, 0).astype(np.float32)
    np.testing.assert_allclose(unlike_noise(planes, None, sigmas), sigmas, rtol=0.2)


def test_offsets_of_rows_are_measured_and_removed():
    clean, offsets = noisy(unit(grey(192)), 0.02), noisy(np.zeros((192, 1)), 0.02, seed=1)
    planes = (clean + offsets)[None].astype(np.float32)
    assert remove_bands(planes, 0.001) == pytest.approx((0.02, 0), abs=0.005)
    assert rms(planes[0] - clean) < 0.5 * 0.02


def test_a_pilot_solves_residuals_correct_a_wrong_noise_level():
    images, shifts = burst(grey(), level=5)
    guessed = burst_of(images, shifts, noise=3)
    found = residual_noise(guessed, residuals_of(pilot_solve(guessed, whole(images[0]))))
    assert found.deviation * guessed.levels.unit == pytest.approx(5, rel=0.1)


def test_stabilising_makes_photon_noise_even():
    light = np.repeat([40, 200, 1000], 32) * np.ones((96, 1))
    photons = burst_of([np.random.default_rng(0).poisson(light).astype(float)], [(0, 0)], noise=200**0.5)
    counts = np.linspace(40, 1000, 8)
    growth = NoiseLevelFunction(photons.levels.working(counts), counts / 200)
    even = stabilised(photons.with_noise(growth=growth), whole(light))
    thirds = np.split(even.reference.planes(), 3, axis=2)
    np.testing.assert_allclose([third.std() for third in thirds], even.noise.deviation, rtol=0.15)
