"""The data term and the linear solvers recover a scene whose frames were made by SciPy."""

import numpy as np
import pytest
from posing import as_scene, burst_of, rms, unit, whole
from scenes import burst, capture, grey, noise, noisy
from scipy import ndimage

from imgrestore.model.camera import Window
from imgrestore.model.operators import laplacian_spectrum
from imgrestore.solve.aligned import median_of_views
from imgrestore.solve.iteration import rounds
from imgrestore.solve.polyphase import channels
from imgrestore.solve.preconditioner import preconditioner
from imgrestore.solve.problem import Problem
from imgrestore.solve.quadratic import ConjugateGradients, proximal_penalty
from imgrestore.solve.tiling import solve_in_tiles, window_over
from imgrestore.solve.volume import Iteration, richardson_lucy

SCENE, WINDOW, INNER = ndimage.gaussian_filter(grey(64), 1.0), Window(0, 0, 64, 64), np.s_[..., 8:-8, 8:-8]
PHASES = [(0, 0), (-0.5, 0), (0, -0.5), (-0.5, -0.5)]


def test_the_true_scene_leaves_only_the_noise_as_its_residual():
    posed = burst_of(*burst(SCENE, level=3))
    assert Problem(posed, WINDOW).rms_residual(as_scene(SCENE, posed)) * posed.levels.unit == pytest.approx(3, rel=0.1)


def test_conjugate_gradients_recover_the_scene_from_frames_without_noise():
    posed = burst_of([capture(SCENE, *shift) for shift in PHASES], PHASES)
    problem, truth = Problem(posed, WINDOW.grown(8)), as_scene(SCENE, posed)
    found = ConjugateGradients(problem, problem.start(), proximal_penalty(1e-4)).solve(1e-4 * problem.start(), 30)
    assert rms((found[INNER] - truth)[INNER]) < 0.2 * rms((problem.start()[INNER] - truth)[INNER])


@pytest.mark.parametrize("tolerance", [0.1, 1e-6], ids=["filters", "fft"])
def test_the_preconditioner_inverts_a_convolution(tolerance):
    scene = noise((1, 64, 64), np.float32) - np.float32(0.5)
    invert = preconditioner(lambda shape: 1 + laplacian_spectrum(shape), (64, 64), tolerance)
    found = invert(scene - ndimage.laplace(scene, mode="wrap"))
    assert rms((found - scene)[INNER]) < max(tolerance, 1e-5) * rms(scene)


def test_an_iteration_stops_once_its_residual_is_down_to_the_noise():
    posed = burst_of(*burst(SCENE, level=3), noise=3.3)
    problem, truth = Problem(posed, WINDOW), as_scene(SCENE, posed)
    scene, residuals = truth + np.float32(0.5), []
    for _ in rounds(problem, scene, None, most=100, every=1):
        residuals.append(problem.rms_residual(scene))
        scene += (truth - scene) / 2
    assert problem.rms_residual(scene) <= posed.noise.deviation < residuals[-1]


def test_the_median_of_aligned_frames_ignores_one_that_is_spoilt():
    images, shifts = burst(SCENE, count=5, scale=1, sigma=0, level=0)
    images[2][20:40, 20:40] = 255
    problem = Problem(posed := burst_of(images, shifts, scale=1, sigma=0), WINDOW)
    median, is_reached = median_of_views(problem, problem.views)
    assert is_reached.all()
    assert np.abs(median - as_scene(SCENE, posed))[INNER].max() * posed.levels.unit < 1.5


def test_polyphase_channels_hold_each_frames_pixels_at_their_offsets():
    shifts = np.array([(0, 0), (-0.5, 1), (2, -1.5)])
    posed = burst_of([capture(SCENE, *shift, sigma=0) for shift in shifts], shifts, sigma=0)
    found = channels(Problem(posed, WINDOW), 0, 0)
    y, x = 2 * np.indices((32, 32))
    for samples, (down, across) in zip(np.moveaxis(found.samples[0], 2, 0), found.offsets, strict=True):
        expected = ndimage.map_coordinates(as_scene(SCENE, posed)[0], [y + down, x + across], order=1)
        np.testing.assert_allclose(samples[INNER], expected[INNER], atol=1e-4)


def test_tiles_blend_into_the_whole_without_a_seam():
    image, windows = unit(grey(300)), []
    posed = burst_of([image], [(0, 0)], scale=1, sigma=0)

    def method(problem):
        windows.append(problem.window)
        return problem.start()

    found, _ = solve_in_tiles(posed, window_over(posed, whole(image)), method, lambda done: None, held=1000)
    assert len(windows) > 1
    np.testing.assert_allclose(found, as_scene(image, posed), atol=1e-5)


def test_richardson_lucy_gathers_a_beads_light_in_three_dimensions():
    bead, kernel = np.zeros((15, 21, 21)), np.zeros((7, 7, 7), np.float32)
    bead[6, 9, 12], kernel[3, 3, 3] = 1000, 1
    kernel = ndimage.gaussian_filter(kernel, 1.0, truncate=3)
    stack = noisy(2 + ndimage.convolve(bead, kernel), 0.05).astype(np.float32)
    found = richardson_lucy(stack, kernel, Iteration(steps=60, background=2), lambda done: None)
    assert found[5:8, 8:11, 11:14].sum() == pytest.approx(1000, rel=0.05)
    assert found[6, 9, 12] > 500
