"""The multi-frame methods by name."""

from functools import cache

import numpy as np
import pytest
from scenes import burst, capture, colour, gain, grey, noisy, psnr
from scipy import ndimage

from imgrestore import InputError, UsageError, degrade, restore, superres
from imgrestore.methods import cma
from imgrestore.methods.registry import RECONSTRUCTORS
from imgrestore.solve.options import IGNORES_PSF, SHIFTS_ONLY

METHODS = {method.name: method for method in RECONSTRUCTORS if "superres" in method.tasks}
FOR_PHOTOGRAPHS = [name for name in METHODS if not name.startswith("cma")]
"""Constant-modulus filters need a picture of few levels, which their own tests plant."""
SCENE = grey(96)
FRAMES, SHIFTS = burst(SCENE, 8, level=1)


def told(frames, name, shifts=SHIFTS, noise=1.05):
    blur = "none" if IGNORES_PSF in METHODS[name.partition(":")[0]].traits else "gaussian:0.8"
    return superres(frames, scale=2, method=name, psf=blur, shifts=shifts, noise=noise).image


@cache
def result_of(name):
    return told(FRAMES, name)


@pytest.mark.parametrize("name", FOR_PHOTOGRAPHS)
def test_gain_over_bicubic(name):
    """A method that undoes no blur can only average, so it is given noise to remove."""
    if IGNORES_PSF in METHODS[name].traits:
        frames = burst(SCENE, 8, level=20)[0]
        assert gain(SCENE, frames[0], told(frames, name, noise=20)) > 1.5
    else:
        assert gain(SCENE, FRAMES[0], result_of(name)) > 2


def test_no_method_is_another():
    assert len({result_of(name).tobytes() for name in METHODS}) == len(METHODS)


@pytest.mark.parametrize("name", [name for name in FOR_PHOTOGRAPHS if name not in ("auto", "fir")])
def test_colour_with_rotation(name):
    degrees, level = 3 * (SHIFTS_ONLY not in METHODS[name].traits), 20 if IGNORES_PSF in METHODS[name].traits else 1
    made = degrade(colour(48), frames=6, scale=2, psf="gaussian:0.8", rotate=degrees, noise=level)
    assert gain(colour(48), made.frames[0], told(made.frames, name, made.motions, level)) > 1


def test_a_method_says_what_it_cannot_serve():
    with pytest.raises(UsageError, match="whole scale"):
        superres(FRAMES, scale=1.5, method="frequency")
    with pytest.raises(UsageError, match="only shifts"):
        superres(FRAMES, scale=2, method="fir", motion="affine")
    with pytest.raises(InputError, match=r"pure shifts.*frame 1"):
        superres([capture(SCENE), capture(SCENE, degrees=3)], scale=2, method="frequency")


def test_mean_and_median_of_still_frames():
    frames = [noisy(SCENE, 5, seed) for seed in range(4)]
    for name, expected in (("mean", np.mean(frames, axis=0)), ("median", np.median(frames, axis=0))):
        np.testing.assert_allclose(restore(frames, stack=True, method=name, motion="none").image, expected, atol=1e-3)


def test_outlier_follows_its_four_steps():
    frames = np.array([noisy(SCENE, 4, seed) for seed in range(5)])
    weights = np.exp(-((frames - frames.mean(axis=0)) ** 2) / (2 * 8**2))
    result = restore(frames, stack=True, method="outlier:radius=0.5,spread=2", motion="none", noise=4).image
    np.testing.assert_allclose(result, (frames * weights).sum(axis=0) / weights.sum(axis=0), atol=1e-2)


def test_edge_ibp_rejects_what_ibp_spreads():
    random = np.random.default_rng(0)
    hit = [np.where(random.random(frame.shape) < 0.02, np.uint8(255), frame) for frame in FRAMES]
    assert psnr(SCENE, told(hit, "edge-ibp:iterations=20")) > psnr(SCENE, told(hit, "ibp:iterations=20")) + 3


@pytest.mark.parametrize(
    ("count", "method", "exact"),
    [(11, "fir:size=19", True), (11, "fir", True), (11, "fir:size=11", False), (9, "fir:size=19", False)],
)
def test_fir_is_exact_where_the_theory_says(count, method, exact):
    kernels = list(np.random.default_rng(0).random((count, 5, 5)))
    frames = [ndimage.convolve(SCENE, kernel / kernel.sum())[::3, ::3] for kernel in kernels]
    result = superres(frames, scale=3, method=method, psf=kernels, sensor="point", motion="none")
    assert (np.abs(result.image - SCENE)[15:-15, 15:-15].max() < 1e-6) == exact
    assert ("is exact" if exact else "is not exact") in result.notes[0]


def test_dispersion_constants():
    assert [cma.dispersion(bits) for bits in (1, 2, 3, 8)] == pytest.approx([1, 8.2, 37, 39320.2])


def test_cma_blindly_sharpens_a_two_level_picture():
    truth = np.random.default_rng(0).integers(0, 2, (96, 96)) * 255.0
    image = ndimage.gaussian_filter(truth, 0.55)
    result = restore(image, method="cma:bits=1,equalise=false,step=0.003,sweeps=30").image
    assert np.corrcoef(result.ravel(), truth.ravel())[0, 1] > 0.985 > np.corrcoef(image.ravel(), truth.ravel())[0, 1]


def test_complex_cma_restores_the_modulus():
    points = cma.to_circle(np.random.default_rng(0).integers(0, 8, (64, 64)) / 7, 3)
    blurred = ndimage.gaussian_filter(points, 0.5, mode="reflect")
    output = cma.adapt(np.pad(blurred, 1, "symmetric")[..., None], np.zeros((1, 2)), 1, 3, 3e-3, 30)
    assert np.abs(output - points).mean() < 0.25 * np.abs(blurred - points).mean()
