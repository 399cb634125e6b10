"""Bursts and pictures as real cameras make them."""

import numpy as np
import pytest
from scenes import burst, capture, colour, gain, grey, noisy, psnr, to_bytes
from scipy import ndimage

from imgrestore import InputError, degrade, restore, superres
from imgrestore.model import psf
from imgrestore.model.mosaic import PATTERNS, demosaic

SCENE = colour()


def fast(frames, **options):
    return superres(frames, **{"scale": 2, "effort": "fast"} | options)


def test_srgb_frames_are_solved_in_linear_light():
    scene = to_bytes(grey())
    frames = degrade(scene, frames=8, scale=2, psf="gaussian:0.8", transfer="srgb", photons=4000).frames
    for method in ("auto", "tv"):
        curved, flat = (fast(frames, psf="gaussian:0.8", transfer=each, method=method) for each in ("srgb", "auto"))
        assert psnr(scene, curved.image) > psnr(scene, flat.image) + 0.7
        assert (curved.found["transfer"], "transfer" in flat.found) == ("srgb", False)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_one_mosaic_is_demosaiced(pattern):
    (frame,) = degrade(SCENE[:95, :93], bayer=pattern, noise=8).frames
    result = restore(frame, bayer=pattern, psf="none", roi=(1, 3, 92, 92)).image
    assert (result.shape, result.dtype) == ((92, 92, 3), np.uint8)
    assert psnr(SCENE[3:95, 1:93], result) > psnr(SCENE[3:95, 1:93], demosaic(frame, pattern)[3:, 1:]) + 0.5


def test_mosaics_solved_jointly_beat_demosaicing_first():
    frames = degrade(SCENE, frames=8, scale=2, psf="gaussian:0.8", bayer="GRBG", shift=2, noise=1).frames
    joint, first = (fast(frames, bayer="GRBG", psf="gaussian:0.8", method=method) for method in ("auto", "tv"))
    assert psnr(SCENE, joint.image) > psnr(SCENE, first.image) + 1
    assert "demosaiced first" in first.notes[0]
    with pytest.raises(InputError, match="one grey plane"):
        fast([SCENE], bayer="RGGB")


def test_photon_noise_is_evened_out_and_the_light_kept():
    scene = 255 * (grey() / 255) ** 2.2
    frames = degrade(scene, frames=8, scale=2, psf="gaussian:0.8", photons=400).frames
    result = fast(frames, psf="gaussian:0.8")
    assert result.found["photon_noise"]
    assert result.image.mean() == pytest.approx(scene.mean(), rel=0.01)
    dark = ndimage.maximum_filter(scene, 5) < 12
    assert np.median(np.square(result.image - scene)[dark]) < 0.25 * scene[dark].mean() * 255 / 400


def test_a_phone_is_not_sharpened_twice():
    scene = colour(160)
    frames = degrade(scene, frames=8, scale=2, camera="phone", sharpen=1).frames
    result = superres(frames, scale=2, transfer="srgb")
    assert result.psf.kernel.min() < -1e-4
    assert gain(scene, frames[0], result.image) > 1


def test_each_shaken_frame_gets_its_own_kernel():
    angles, scene = [None, 0, 90, None, 45], grey(160)
    shifts = burst(scene, 5)[1]
    kernels = [psf.NONE if angle is None else psf.motion(7, angle) for angle in angles]
    frames = [
        to_bytes(noisy(capture(ndimage.convolve(scene, kernel.kernel), *shift), 1, n))
        for n, (kernel, shift) in enumerate(zip(kernels, shifts, strict=True))
    ]
    result = fast(frames)
    spreads = []
    for frame in result.frames[1:3]:
        places = np.indices(frame.psf.kernel.shape).reshape(2, -1)
        spreads.append(np.diag(np.cov(places, aweights=frame.psf.kernel.clip(0).ravel(), bias=True)))
    assert spreads[0][1] > 2 * spreads[0][0]
    assert spreads[1][0] > 2 * spreads[1][1]
    assert gain(scene, frames[0], result.image) > 3


def test_bending_frames_get_local_motion_unasked():
    scene, (y, x) = grey(192), np.indices((192, 192))
    bent = [
        ndimage.map_coordinates(scene, [y + n * np.sin(x / 20 + n) / 2, x + n * np.cos(y / 20) / 2], mode="reflect")
        for n in range(5)
    ]
    frames = [to_bytes(noisy(capture(each), 2, n)) for n, each in enumerate(bent)]
    local, rigid = (fast(frames, motion=motion, psf="gaussian:0.8") for motion in ("auto", "affine"))
    assert local.found["local_motion"] >= 3
    assert gain(scene, frames[0], local.image) > gain(scene, frames[0], rigid.image) + 0.5


def test_camera_noise_is_measured_and_removed_and_deblurring_does_not_raise_it():
    scene = ndimage.gaussian_filter(colour(160).astype(float), (1, 1, 0))
    clean, image = (
        degrade(to_bytes(scene), camera="phone", psf="gaussian:0", photons=photons, jpeg=jpeg).frames[0].astype(float)
        for photons, jpeg in ((1e9, 100), (250, 92))
    )
    result = restore(to_bytes(image), psf="none")
    assert result.noise == pytest.approx((image - clean).std(), rel=0.25)
    assert psnr(clean, result.image) > psnr(clean, image) + 3
    assert psnr(clean, restore(to_bytes(image)).image) > psnr(clean, image)


@pytest.mark.parametrize(
    "options", [{"method": "tv", "bayer": "RGGB"}, {"method": "tv", "transfer": "srgb"}, {"method": "fir"}], ids=str
)
def test_a_dark_and_a_flat_are_undone_exactly_for_classical_methods_too(options):
    frames, shifts = burst(grey(64), 8)
    random = np.random.default_rng(0)
    dark, flat = random.uniform(0, 20, (32, 32)), np.ones((32, 32))
    flat[::4], flat[2::4] = 0.8, 1.2
    tint = np.tile([[0.5, 1], [1, 0.7]], (16, 16)) if "bayer" in options else 1
    options = {"scale": 2, "shifts": shifts, "psf": "none", "noise": 2, **options}
    seen = [np.minimum(frame, 190).astype(float) for frame in frames]
    result = superres(
        [frame * flat + dark for frame in seen], dark=dark, flat=99 * flat * tint + np.median(dark), **options
    )
    assert psnr(superres(seen, **options).image, result.image) > 50
