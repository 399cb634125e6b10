"""What must hold of the networks, whatever their weights."""

import numpy as np
import pytest
from scenes import burst, capture, colour, gain, grey, noisy, psnr, to_bytes
from scipy import ndimage

from imgrestore import degrade, restore, superres, zoom
from imgrestore.learned import tiles
from imgrestore.learned.networks import corrected, network
from imgrestore.solve.priors.denoiser import denoise

PICTURE = np.moveaxis(noisy(colour(64), 8), 2, 0).astype(np.float32)


def run(name, picture, level=8.0, origin=(0, 0)):
    levels = np.full(picture.shape[1:], level, np.float32)
    if name == "restorer":
        return denoise(picture, levels, (1, 1), origin)
    given = np.array([level, *[0] * 6], np.float32), np.zeros(14, np.float32)
    return corrected(lambda *planes: network(name)(*planes, *given), [picture, np.zeros_like(picture)], levels, origin)


@pytest.mark.parametrize("name", ["restorer", "prior", "jpeg_prior"])
@pytest.mark.parametrize(("factor", "offset"), [(1 / 255, 0), (300, 0), (1, -700)])
def test_units_and_offset_do_not_matter(name, factor, offset):
    usual = run(name, PICTURE)
    assert np.abs(usual - PICTURE).mean() > 0.3
    changed = run(name, PICTURE * np.float32(factor) + offset, 8 * factor)
    np.testing.assert_allclose((changed - offset) / factor, usual, atol=0.02)


@pytest.mark.parametrize("scale", [2, 4])
def test_the_upscaler_takes_any_units_and_leaves_no_seams(scale, monkeypatch):
    picture = colour(200)[:40].astype(np.float32)
    usual = zoom(picture, scale=scale, method="reconstruct")
    np.testing.assert_allclose(zoom(picture / 100 - 7, scale=scale, method="reconstruct"), usual / 100 - 7, atol=1e-3)
    monkeypatch.setattr("imgrestore.solve.cleaning._SIDE_IF_ENLARGED", 72)
    assert np.abs(zoom(picture, scale=scale, method="reconstruct") - usual).max() < 1


@pytest.mark.parametrize("name", ["restorer", "prior", "jpeg_prior"])
def test_tiles_do_not_matter(name, monkeypatch):
    picture = noisy(grey(200)[:40], 8)[None].astype(np.float32)
    whole = run(name, picture, origin=(0, 3))
    monkeypatch.setattr(tiles, "_SIDE", 72)
    assert np.abs(run(name, picture, origin=(0, 3)) - whole).max() < (2 if name == "jpeg_prior" else 0.5)


@pytest.mark.parametrize("name", ["restorer", "prior", "jpeg_prior"])
def test_any_number_of_channels(name):
    np.testing.assert_array_equal(run(name, PICTURE[[0, 1, 2, 0]])[1], run(name, PICTURE[1:2])[0])


def test_a_faint_given_noise_does_not_take_the_scene_s_grain():
    scene = noisy(ndimage.gaussian_filter(grey(), 2), 2.5, seed=1)
    given = noisy(scene, 0.6)[None].astype(np.float32)
    # Without its grain the scene would be off by 2.5. The network takes a little of it, and errs by 0.66.
    assert (run("restorer", given, 0.6)[0] - scene).std() < 0.75


def test_threads_change_nothing():
    frames = burst(colour(48), 4)[0]
    np.testing.assert_array_equal(*(superres(frames, scale=2, jobs=jobs).image for jobs in (1, 3)))


@pytest.mark.parametrize("noise", ["auto", 5])
def test_flat_stays_flat(noise):
    flat = np.full((24, 30, 3), (200.5, 30, 90))
    for result in (restore(flat, noise=noise), superres([flat] * 3, scale=2, noise=noise, psf="gaussian:1")):
        np.testing.assert_allclose(result.image, np.broadcast_to(flat[0, 0], result.image.shape), atol=0.3)


@pytest.mark.parametrize("sigma", [0.5, 1.2])
def test_a_planted_blur_is_found_and_the_result_predicts_its_frames(sigma):
    frames, shifts = burst(grey(), 8, sigma=sigma)
    result = superres(np.array(frames, float), scale=2)
    assert result.psf.width == pytest.approx(sigma, abs=0.22)
    for frame, shift in zip(frames, shifts, strict=True):
        assert 1.2 < (capture(result.image, *shift, sigma=result.psf.width) - frame)[4:-4, 4:-4].std() < 2.3


def test_a_slightly_soft_scene_does_not_lose_to_doing_nothing():
    scene = ndimage.gaussian_filter(ndimage.zoom(grey(128), 1.5, grid_mode=True, mode="reflect"), 0.5)
    frames, _ = burst(scene, 8, sigma=0.5)
    assert gain(scene, frames[0], superres(frames, scale=2).image) > 0.5


def test_sharpening_that_crushes_dark_halos_is_found_and_eased():
    scene = grey(192)
    lights, _ = burst(255 * (scene / 255) ** 2.2, 12, scale=3, level=0.5)
    lights = [light + 3 * (light - ndimage.gaussian_filter(light, 1)) for light in np.array(lights) / 255]
    frames = [to_bytes(255 * light.clip(0, 1) ** (1 / 2.2)) for light in lights]
    result, plain = (superres(frames, scale=3, transfer="srgb", psf=psf) for psf in ("auto", "none"))
    assert result.psf.sharpening > 0.9
    assert psnr(scene, result.image) > psnr(scene, plain.image) + 1
    assert gain(scene, frames[0], result.image) > 0


def test_many_sharpened_frames_keep_their_brightness():
    frames = degrade(to_bytes(grey(96)), frames=50, scale=4, camera="video", sharpen=2).frames
    result = superres(frames, scale=4, transfer="srgb", psf="unsharp:2,2,4")
    # The frames are brighter than the scene, because their dark halos are clipped.
    assert grey(96).mean() - 2 < result.image.mean() < np.mean(frames) - 2


def test_pixel_art_and_clean_photographs_are_left_alone():
    art = np.kron(np.random.default_rng(0).integers(0, 4, (8, 8, 3)) * 80, np.ones((16, 16, 1))).astype(np.uint8)
    np.testing.assert_array_equal(restore(art).image, art)
    clean = to_bytes(capture(colour(256), sigma=0))
    assert psnr(clean, restore(clean).image + 0.01) > 44
