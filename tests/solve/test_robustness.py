"""Outliers, moving things and clipped values are found where they were planted, and kept out of the scene."""

from dataclasses import replace

import numpy as np
import pytest
from posing import as_scene, burst_of, whole
from scenes import burst, grey, noisy, to_bytes
from scipy import ndimage

from imgrestore.model import psf
from imgrestore.model.camera import Window
from imgrestore.solve.camera_problem import CameraProblem
from imgrestore.solve.clipping import undo_clipping
from imgrestore.solve.outliers import bad_reference_pixels
from imgrestore.solve.problem import Problem
from imgrestore.solve.rejections import rejections
from imgrestore.solve.robust import FINAL_CONTRAST_TOLERANCE, reweight
from imgrestore.solve.saturation import without_saturated_streaks

SCENE, WINDOW = 40 + 0.5 * grey(96), Window(0, 0, 96, 96)


@pytest.fixture(scope="module")
def with_a_passer_by():
    """It covers a ninth of frame 2."""
    images, shifts = burst(SCENE, count=4, reach=0.5)
    images[2][16:32, 16:32] += 60
    return burst_of(images, shifts)


def test_a_speck_is_bad_unless_the_other_frames_show_it_too():
    scene = SCENE.copy()
    scene[60:62, 20:22] += 100
    images, shifts = burst(scene, sigma=0)
    images[0][10, 40] += 80
    posed = burst_of(images, shifts, sigma=0)
    assert np.argwhere(bad_reference_pixels(posed, whole(images[0]), posed.reference.planes())).tolist() == [[10, 40]]


def test_robust_weights_reject_only_what_moved(with_a_passer_by):
    problem = CameraProblem.of(Problem(with_a_passer_by, WINDOW))
    problem = reweight(problem, as_scene(SCENE, with_a_passer_by), FINAL_CONTRAST_TOLERANCE).problem
    assert problem.views[2].weight[18:30, 18:30].max() < 0.01
    assert problem.views[1].weight[4:-4, 4:-4].mean() > 0.95


def test_the_share_of_each_frame_that_is_rejected(with_a_passer_by):
    found = rejections(with_a_passer_by, as_scene(SCENE, with_a_passer_by), WINDOW)
    assert found.by_frame == pytest.approx({1: 0, 2: 1 / 9 + 0.03, 3: 0}, abs=0.04)


@pytest.mark.parametrize("side", [1, -1], ids=["black", "white"])
def test_the_bias_of_clipped_noise_is_undone(side):
    true = np.array([0.0, 3, 8, 15, 40])
    means = side * noisy(np.tile(true, (100_000, 1)), 10).clip(0).mean(axis=0)
    undo_clipping(means, 0, side * 10)
    np.testing.assert_allclose(means, side * true, atol=0.2)


def test_a_lamps_streak_is_set_aside_and_the_lamp_is_put_back_at_its_centre():
    streak, scene = psf.motion(11, 0), SCENE.copy()
    scene[40, 50] = 8000
    posed = burst_of([to_bytes(ndimage.convolve(scene, streak.kernel))], [(0, 0)], scale=1)
    posed = replace(posed, frames=(replace(posed.reference, psf=streak),))
    problem, relit = without_saturated_streaks(CameraProblem.of(Problem(posed, WINDOW.grown(8))))
    assert not problem.views[0].validity[40, 45:56].any()
    assert problem.views[0].validity.mean() > 0.98
    np.testing.assert_allclose(np.argwhere(relit(problem.zeros())[0]) - 8, [[40, 50]], atol=1)
