"""The camera model, its adjoint, and `degrade`."""

import numpy as np
import pytest
from scenes import capture, grey, noise
from scipy import ndimage

from imgrestore import UsageError, degrade
from imgrestore.model import psf
from imgrestore.model.camera import Camera, Window
from imgrestore.model.motion import Motion, rotation
from imgrestore.model.operators import adjoint

L_SHAPE = np.array([[1.0, 0, 0], [1, 0, 0], [2, 1, 1]])
MOTIONS = {
    "still": Motion(),
    "shift": Motion.shift(0.3, -1.6),
    "affine": Motion(rotation(7, (5, 6))),
    "homography": Motion(np.array([[1, 0.02, 0.4], [0, 0.98, -0.2], [1e-3, -2e-3, 1]])),
    "flow": Motion(flow=noise((14, 17, 2), np.float32)),
}
PSFS = {"none": psf.NONE, "gaussian": psf.gaussian(1.1), "box": psf.box(4), "L": psf.from_array(L_SHAPE)}


@pytest.mark.parametrize("motion", MOTIONS)
@pytest.mark.parametrize("blur", PSFS)
@pytest.mark.parametrize("camera", [Camera(1), Camera(2), Camera(3, "point"), Camera(2.5), Camera(2, "cubic")], ids=str)
def test_adjoint_is_exact_and_flat_stays_flat(motion, blur, camera):
    window = Window(0, 0, *camera.output_shape((14, 17))).grown(3)
    operator = camera.operator(MOTIONS[motion], PSFS[blur], slice(0, 14), slice(0, 17), window)
    scene, samples = noise(window.shape, np.float32) - 0.4, noise((14, 17), np.float32, 1) - 0.4
    assert np.vdot(operator.forward(scene), samples) == pytest.approx(
        np.vdot(scene, adjoint(operator, samples)), abs=1e-4
    )
    np.testing.assert_allclose(operator.forward(np.ones_like(scene)), 1, atol=1e-4)


@pytest.mark.parametrize("scale", [1, 2, 3])
@pytest.mark.parametrize("turn", [0, 4])
def test_degrade_agrees_with_an_independent_camera(scale, turn):
    made = degrade(grey(96), frames=2, scale=scale, psf="gaussian:1", shift=2, rotate=turn, seed=5)
    matrix = made.motions[1].matrix
    expected = capture(grey(96), *made.shifts[1], np.degrees(np.arctan2(matrix[0, 1], matrix[0, 0])), scale, 1)
    assert np.abs(made.frames[1] - expected)[9:-9, 9:-9].max() < (1.0 if turn else 0.1)


@pytest.mark.parametrize("kernel", [L_SHAPE, np.arange(8.0).reshape(2, 4)])
def test_psf_is_applied_by_true_convolution(kernel):
    expected = ndimage.convolve(grey(32), kernel / kernel.sum(), mode="reflect")
    np.testing.assert_allclose(degrade(grey(32), psf=kernel).frames[0], expected, atol=1e-3)


def test_nothing_wraps_around():
    scene = np.zeros((40, 40))
    scene[:, :3] = 255
    for frame in degrade(scene, frames=4, psf="disk:3", shift=4).frames:
        assert np.abs(frame[:, -8:]).max() < 0.01


def test_point_sensor_takes_the_first_pixel():
    np.testing.assert_allclose(degrade(grey(30), scale=3, sensor="point").frames[0], grey(30)[::3, ::3], atol=1e-3)


def test_noise_bad_pixels_bits_and_seed():
    flat = np.full((200, 200), 100, np.uint8)
    assert degrade(flat, noise=7).frames[0].std() == pytest.approx(7, rel=0.03)
    assert (degrade(grey(), snr=20).frames[0] - grey()).std() == pytest.approx(grey().std() / 10, rel=0.03)
    assert (degrade(flat, impulses=0.1).frames[0] != 100).mean() == pytest.approx(0.1, rel=0.1)
    assert set(np.unique(degrade(noise((40, 40)), bits=2).frames[0])) == {0, 85, 170, 255}
    first, again, other = (
        degrade(flat, frames=3, noise=2, seed=seed, jobs=jobs).frames for seed, jobs in ((1, 1), (1, 2), (2, 1))
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_motion_psf_turns_counter_clockwise():
    kernel = psf.parse("motion:7,45").kernel
    assert kernel[2, -3] > 0 == kernel[2, 2]


@pytest.mark.parametrize("spec", ["gaussian", "gaussian:-1", "box:2.5", "motion:5", "disk:nan", "blurry"])
def test_bad_psfs_are_refused(spec):
    with pytest.raises(UsageError):
        degrade(grey(16), psf=spec)
