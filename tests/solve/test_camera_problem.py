"""The whole camera as the solver sees it: pooled, accumulated or direct, curved, sharpened and behind a mosaic."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import colour, noise
from scipy import ndimage

from imgrestore import degrade
from imgrestore.model import psf
from imgrestore.model.burst import Burst
from imgrestore.model.camera import Camera, Window
from imgrestore.model.frames import as_frames
from imgrestore.model.noise import Noise
from imgrestore.solve import accumulation
from imgrestore.solve.camera_problem import CameraProblem
from imgrestore.solve.data_terms import AccumulatedTerm, PooledTerm
from imgrestore.solve.problem import Problem
from imgrestore.solve.robust import reweight

SCENE = ndimage.gaussian_filter(colour(48).astype(float), (0.6, 0.6, 0))
CAMERAS = {
    "plain": {},
    "curved": {"transfer": "srgb"},
    "sharpened": {"transfer": "srgb", "sharpen": 0.8},
    "mosaic": {"bayer": "GBRG"},
}


def burst_of(count, rotate=1.0, **options):
    made = degrade(SCENE, frames=count, scale=2, psf="gaussian:0.8", rotate=rotate, **options)
    blur = psf.sharpened(psf.gaussian(0.8), options.get("sharpen", 0), 2)
    frames = as_frames(made.frames, [""] * count, None, pattern=options.get("bayer"), srgb="transfer" in options)
    frames = [replace(frame, motion=motion, psf=blur) for frame, motion in zip(frames, made.motions, strict=True)]
    return Burst(tuple(frames), Camera(2), Noise(0.01), 0.05)


def posed(burst, kind=CameraProblem.of):
    truth = np.moveaxis(burst.levels.working(SCENE), 2, 0)
    return kind(Problem(burst, Window(0, 0, 48, 48))), np.ascontiguousarray(truth, np.float32)


@pytest.mark.parametrize("count", [2, 5], ids=["direct", "pooled"])
@pytest.mark.parametrize("camera", CAMERAS)
def test_the_truth_predicts_the_frames_and_the_adjoint_is_exact(camera, count):
    problem, truth = posed(burst_of(count, **CAMERAS[camera]))
    assert isinstance(problem.terms[0], PooledTerm) == (count == 5)
    for view, predict in problem.at(truth).predictions():
        assert np.abs((view.recorded(predict()) - view.data) * view.validity)[:, 2:-2, 2:-2].max() < 0.012

    def misfit(scene):
        pairs = problem.at(scene).predictions()
        return sum(
            (np.square(view.recorded(call()) - view.data, dtype=float) * view.weight).sum() for view, call in pairs
        )

    a, b = (noise(problem.shape, np.float32, seed) - np.float32(0.5) for seed in (1, 2))
    scene, step = np.float32(0.8) * truth + np.float32(0.2), np.float32(0.01) * a
    assert np.vdot(problem.back_projection(scene), step) == pytest.approx(
        (misfit(scene - step) - misfit(scene + step)) / 4, rel=0.02
    )
    local = problem.at(scene)
    assert np.vdot(local.normal(a), b) == pytest.approx(np.vdot(a, local.normal(b)), rel=1e-3, abs=1e-4)
    assert local.curvature(a) == pytest.approx(np.vdot(a, local.normal(a)), rel=1e-4)


@pytest.mark.parametrize("count", [2, 5], ids=["direct", "pooled"])
def test_new_weights_and_other_scenes_leave_a_problem_and_its_linearisations_as_they_were(count):
    problem, truth = posed(burst_of(count, **CAMERAS["curved"]))
    local = problem.at(truth / 2)
    before = local.back_projection(), local.normal(truth)
    doubted = reweight(problem, truth[:, ::-1].copy(), 0.05).problem
    assert doubted.coverage().mean() < 0.9 * problem.coverage().mean()
    np.testing.assert_array_equal((local.back_projection(), local.normal(truth)), before)


@pytest.mark.parametrize("camera", ["plain", "mosaic"])
def test_pooled_frames_act_as_each_frame_does(camera):
    burst = burst_of(5, **CAMERAS[camera])
    (pooled, truth), (plain, _) = posed(burst), posed(burst, replace)
    np.testing.assert_allclose(pooled.back_projection(truth / 2), plain.back_projection(truth / 2), atol=2e-3)
    np.testing.assert_allclose(pooled.at(truth).normal(truth), plain.at(truth).normal(truth), atol=2e-3)


@pytest.mark.parametrize("camera", CAMERAS)
def test_many_accumulated_frames_act_as_their_pool_does(camera):
    burst = burst_of(44, **CAMERAS[camera])
    pooled, truth = posed(burst)
    accumulated = accumulation.camera_problem_for(Problem(burst, pooled.window))
    assert [type(each) for each in accumulated.terms] == [AccumulatedTerm]
    exact, close = (
        problem.back_projection(np.float32(0.9) * truth)[:, 4:-4, 4:-4] for problem in (pooled, accumulated)
    )
    assert np.linalg.norm(close - exact) < 0.15 * np.linalg.norm(exact)
