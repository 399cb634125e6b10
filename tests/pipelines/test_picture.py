"""One picture: denoising and deblurring."""

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scenes import colour, grey, noisy, psnr, to_bytes
from scipy import ndimage, signal
from skimage import restoration

from imgrestore import UsageError, degrade, restore
from imgrestore.methods.registry import RECONSTRUCTORS
from imgrestore.model import psf
from imgrestore.solve import tiling
from imgrestore.solve.options import IGNORES_PSF

DEBLURRERS = [
    method.name for method in RECONSTRUCTORS if "restore" in method.tasks and IGNORES_PSF not in method.traits
]


def blurred(scene, kernel, level=1.0):
    """The truth and its blur, which draws on the scene beyond the border as a real one does."""
    half = len(kernel) // 2
    return scene[half:-half, half:-half], noisy(signal.fftconvolve(scene, kernel / kernel.sum(), "valid"), level)


@pytest.mark.parametrize("level", [6, 25])
def test_noise_is_measured_and_removed(level):
    result = restore(image := noisy(grey(), level))
    assert result.noise == pytest.approx(level, rel=0.15)
    assert result.psf.label == "none"
    assert psnr(grey(), result.image) > psnr(grey(), image) + (2 if level == 6 else 8)


def test_patch_prior_beats_total_variation_and_non_local_means():
    image = noisy(colour(), 20)
    peer = restoration.denoise_nl_means(image, h=12, sigma=20, patch_size=5, channel_axis=2)
    full, fast = (psnr(colour(), restore(image, effort=effort).image) for effort in ("full", "fast"))
    assert full > max(fast, psnr(colour(), peer)) + 0.7


def test_salt_and_pepper_goes_but_print_stays():
    clean = to_bytes(noisy(grey(), 3))
    assert psnr(grey(), restore(degrade(clean, impulses=0.03).frames[0]).image) > 34
    page = Image.new("L", (252, 252), 255)
    for line in range(16):
        ImageDraw.Draw(page).text(
            (3, 15 * line), "The quick brown fox jumps over a lazy dog"[line % 5 :], 0, font_size=13
        )
    small = to_bytes(noisy(np.asarray(page.reduce(2)), 2))
    assert psnr(small, restore(small).image + 0.01) > 38


def test_correlated_noise_is_removed():
    truth = ndimage.gaussian_filter(np.kron(np.arange(16.0).reshape(4, 4) % 3 * 80, np.ones((48, 48))), 0.5)
    image = truth + ndimage.gaussian_filter(noisy(np.zeros_like(truth), 20), 0.8)
    assert psnr(truth, restore(image, psf="none").image) > psnr(truth, image) + 5


@pytest.mark.parametrize("method", DEBLURRERS)
def test_every_method_deblurs_up_to_the_border(method):
    truth, image = blurred(grey(96), psf.gaussian(1.3).kernel, 0.5)
    result = restore(image, psf="gaussian:1.3", method=method).image
    assert psnr(truth, result, 0) > psnr(truth, image, 0) + 1
    rim = np.pad(np.zeros(np.subtract(truth.shape, 6), bool), 3, constant_values=True)
    assert np.square(result - truth)[rim].mean() < 1.2 * np.square(image - truth)[rim].mean()


@pytest.mark.parametrize("method", [name for name in DEBLURRERS if name != "van-cittert"])
@pytest.mark.parametrize("kernel", [[[1.0, 0, 0], [1, 0, 0], [3, 1, 1]], [[4.0, 1], [2, 0]]])
def test_a_dot_on_zeros_comes_back_unmirrored(method, kernel):
    dot = np.zeros((33, 33))
    dot[15, 18] = 1
    result = restore(
        ndimage.convolve(dot, np.divide(kernel, np.sum(kernel))), psf=np.array(kernel), method=method
    ).image
    assert np.isfinite(result).all()
    assert result[15, 18] > 0.8


def test_richardson_lucy_agrees_with_scikit_image():
    kernel = psf.motion(5, 30).kernel
    image = signal.fftconvolve(np.pad(grey(48), 24, constant_values=1) + 1, kernel, "same")
    estimate = image.copy()
    for _ in range(5):
        estimate *= signal.correlate(image / signal.fftconvolve(estimate, kernel, "same"), kernel, "same")
    result = restore(image, psf=kernel, method="richardson-lucy:iterations=5").image
    np.testing.assert_allclose(result[20:-20, 20:-20], estimate[20:-20, 20:-20], rtol=1e-3)
    theirs = restoration.richardson_lucy(image, kernel, num_iter=41, clip=False)
    assert psnr(theirs, restore(image, psf=kernel, method="richardson-lucy:iterations=40").image, 20) > 40


def test_wiener_and_tikhonov_agree_with_their_fourier_forms():
    kernel = psf.gaussian(1).kernel
    image = ndimage.convolve(np.pad(grey(48), 24), kernel)
    for method, theirs in (
        ("wiener:ratio=0.01", restoration.wiener(image, kernel, 0.01, reg=np.ones((1, 1)), clip=False)),
        ("tikhonov:alpha=0.01,iterations=40", restoration.wiener(image, kernel, 0.01, clip=False)),
    ):
        assert (restore(image, psf=kernel, method=method).image - theirs)[16:-16, 16:-16].std() < 0.05


def test_landweber_keeps_to_its_range():
    result = restore(grey(48), psf="gaussian:1", method="landweber:low=40,high=180,iterations=5").image
    assert (result.min(), result.max()) == pytest.approx((40, 180), abs=1e-3)


@pytest.mark.parametrize(
    ("spec", "found"), [("gaussian:1.6", "gaussian"), ("disk:4", "disk"), ("motion:11,30", "shake")]
)
def test_blur_is_found(spec, found):
    truth, image = blurred(grey(220), psf.parse(spec).kernel)
    result = restore(image, effort="fast")
    assert result.psf.label.startswith(found)
    assert result.psf.width == pytest.approx(psf.parse(spec).width, rel=0.2)
    assert psnr(truth, result.image) > psnr(truth, image) + 2


@pytest.mark.parametrize(
    ("factor", "offset", "dtype"), [(257, 0, np.uint16), (1e-9, 0, np.float32), (1e12, -3e15, np.float64)]
)
def test_units_do_not_matter(factor, offset, dtype):
    image = np.clip(noisy(grey(64), 10), 0, 255)
    result = restore((image * factor + offset).astype(dtype))
    assert result.image.dtype == dtype
    assert psnr(restore(image).image, (result.image - offset) / factor) > 50


def test_missing_data_stays_missing():
    image = noisy(grey(64), 5)
    image[20:30, 30:36] = np.nan
    np.testing.assert_array_equal(np.isnan(restore(image, psf="gaussian:0.7").image), np.isnan(image))
    rgba = np.dstack([colour(40), to_bytes(np.linspace(0, 300, 40) * np.ones((40, 1)))])
    np.testing.assert_array_equal(restore(rgba).image[..., 3], rgba[..., 3])


@pytest.mark.parametrize("method", [method.name for method in RECONSTRUCTORS if "restore" in method.tasks])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (5, 4, 3), (60, 50)])
def test_flat_and_tiny_images_stay_flat(method, shape):
    assert (restore(np.full(shape, 77, np.uint8), method=method).image == 77).all()


def test_tiles_leave_no_seams(monkeypatch):
    _, image = blurred(grey(270), psf.gaussian(1).kernel, 3)
    whole = restore(image, psf="gaussian:1", effort="fast").image
    monkeypatch.setattr(tiling, "_SIDE", 136)
    tiled, threaded = (restore(image, psf="gaussian:1", effort="fast", jobs=jobs).image for jobs in (1, 3))
    np.testing.assert_array_equal(tiled, threaded)
    differences = (tiled - whole)[8:-8, 8:-8]
    assert 0 < differences.std() < 0.1
    assert np.abs(differences).max() < 3


def test_options_that_would_be_ignored_are_refused():
    for options in ({"motion": "shift"}, {"method": "ibp"}, {"method": "cma", "psf": "disk:2"}, {"noise": -1}):
        with pytest.raises(UsageError):
            restore(grey(16), **options)
