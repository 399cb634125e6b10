"""The camera model, its adjoint, and `degrade`."""

import numpy as np
import pytest
from scenes import capture, colour, grey, noise
from scipy import ndimage
from skimage import color

from imgrestore import UsageError, degrade
from imgrestore.model import psf
from imgrestore.model.camera import Camera, Window
from imgrestore.model.kernel_grid import KernelGrid
from imgrestore.model.motion import Motion, rotation
from imgrestore.model.operators import adjoint
from imgrestore.model.tone import Curve

L_SHAPE = np.array([[1.0, 0, 0], [1, 0, 0], [2, 1, 1]])
MOTIONS = {
    "still": Motion(),
    "shift": Motion.shift(0.3, -1.6),
    "affine": Motion(rotation(7, (5, 6))),
    "homography": Motion(np.array([[1, 0.02, 0.4], [0, 0.98, -0.2], [1e-3, -2e-3, 1]])),
    "flow": Motion(flow=noise((14, 17, 2), np.float32)),
}
PSFS = {
    "none": psf.NONE,
    "gaussian": psf.gaussian(1.1),
    "box": psf.box(4),
    "L": psf.from_array(L_SHAPE),
    "unsharp": psf.parse("unsharp:0.6,0.8,1"),
    "shake": psf.from_array(noise((9, 9), float)),
    "varying": psf.varying(
        KernelGrid((psf.NONE, psf.gaussian(1), psf.from_array(L_SHAPE)), np.array([[0, 1, 1], [2, 1, 0]]), 7), "varying"
    ),
}


@pytest.mark.parametrize("motion", MOTIONS)
@pytest.mark.parametrize("blur", PSFS)
@pytest.mark.parametrize("camera", [Camera(1), Camera(2), Camera(3, "point"), Camera(2.5)], ids=str)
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


def test_a_varying_blur_is_the_blend_of_its_kernels():
    blur = psf.varying(KernelGrid((psf.NONE, psf.gaussian(2)), np.array([[0, 1]]), 39), "varying")
    expected = grey(40) + np.linspace(0, 1, 40) * (ndimage.gaussian_filter(grey(40), 2) - grey(40))
    np.testing.assert_allclose(degrade(grey(40), psf=blur).frames[0], expected, atol=0.1)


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


def test_the_curve_is_srgb_and_its_slopes_are_its_derivatives():
    values = np.linspace(-0.1, 1.3, 1401, dtype=np.float32)
    for curve in (Curve.srgb(0, 1), Curve.square_root(0.02)):
        light, slopes = curve.light(values)
        back, inverse = curve.values(light)
        np.testing.assert_allclose(back, values, atol=1e-5)
        np.testing.assert_allclose(slopes[1:-1], np.gradient(light, values)[1:-1], rtol=5e-3)
        np.testing.assert_allclose(slopes * inverse, 1, rtol=1e-4)
    shown = values[100:1101]
    expected = color.rgb2xyz(np.dstack([shown] * 3))[0, :, 1]
    np.testing.assert_allclose(Curve.srgb(0, 1).light(shown)[0], expected, atol=1e-4)


def test_blur_averages_light():
    board = (np.indices((16, 16)).sum(axis=0) % 2 * 255).astype(np.uint8)
    assert (degrade(board, scale=2, transfer="srgb").frames[0] == 188).all()


def test_photon_noise_grows_with_the_light():
    frame = degrade(np.kron([[0.1, 0.9]], np.ones((150, 150))), photons=200).frames[0]
    np.testing.assert_allclose([half.var() for half in np.hsplit(frame, 2)], [0.1 / 200, 0.9 / 200], rtol=0.05)


def test_mosaic_sharpening_shake_and_jpeg():
    scene = colour(32)
    recorded = degrade(scene, bayer="GRBG").frames[0]
    np.testing.assert_array_equal(
        [recorded[::2, 1::2], recorded[1::2, ::2]], [scene[::2, 1::2, 0], scene[1::2, ::2, 2]]
    )
    np.testing.assert_array_equal(
        degrade(scene, bayer="GRBG", demosaic=True).frames[0][::2, 1::2, 0], recorded[::2, 1::2]
    )
    expected = 1.5 * grey(32) - 0.5 * ndimage.gaussian_filter(grey(32), 1)
    for options in ({"sharpen": 0.5}, {"psf": "unsharp:0,0.5,1"}):
        np.testing.assert_allclose(degrade(grey(32), **options).frames[0], expected, atol=0.01)
    first, second = degrade(np.pad([[1.0]], 15), frames=2, shift=0, shake=9).frames
    assert first.sum() == pytest.approx(1)
    assert first.max() < 0.6 > np.abs(first - second).max() > 0.02
    rough, fine = (np.abs(degrade(scene, jpeg=quality).frames[0] - 1.0 * scene).mean() for quality in (20, 95))
    assert rough > 1.5 * fine > 0


def test_cameras_differ_and_options_override_them():
    made = [degrade(colour(32), frames=2, scale=2, camera=name) for name in ("phone", "raw", "video", "microscope")]
    assert [each.frames[1].ndim for each in made] == [3, 2, 3, 3]
    assert len({each.frames[1].tobytes() for each in made}) == 4
    assert not degrade(colour(32), frames=2, camera="phone", shift=0).shifts.round(6).any()
