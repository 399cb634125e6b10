"""With nothing told, `restore` improves what people have, and harms none of it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw
from scenes import capture, colour, grey, load, noisy, psnr, save, to_bytes
from scipy import ndimage

from imgrestore import read, restore, zoom
from imgrestore.model import psf

pytestmark = pytest.mark.usefixtures("in_empty_folder")
Y, X = np.mgrid[:192, :192]


def defocused(scene, radius):
    return ndimage.convolve(
        scene.astype(float), psf.disk(radius).kernel.reshape(*psf.disk(radius).kernel.shape, *[1] * (scene.ndim - 2))
    )


@pytest.mark.parametrize("quality", [15, 70])
@pytest.mark.parametrize("scene", [to_bytes(grey()), colour(128)], ids=["grey", "colour"])
def test_a_jpeg_loses_its_blocks_and_nothing_else(scene, quality, cli):
    decoded = load(save("a.jpg", scene, quality=quality))
    said = cli("restore a.jpg -o b.png --json").json
    assert (said["found"]["jpeg_quality"], said["found"]["jpeg_stated"]) == (quality, True)
    assert (said["psf"], said["left_alone"]) == ("none", pytest.approx(0, abs=0.3))
    assert psnr(scene, load("b.png")) > psnr(scene, decoded) + 0.6
    assert psnr(scene[3:, 5:], restore(decoded[3:, 5:]).image) > psnr(scene[3:, 5:], decoded[3:, 5:]) + 0.5


def test_an_enlarged_jpeg_beats_bicubic(cli):
    scene = colour(192)
    Image.fromarray(scene).resize((96, 96), Image.BICUBIC).save("small.jpg", quality=60)
    cli("zoom small.jpg -o large.png --scale 2 --method reconstruct")
    assert psnr(scene, load("large.png")) > psnr(scene, zoom(load("small.jpg"), scale=2, method="cubic")) + 0.6


@settings(max_examples=6)
@given(st.integers(20, 80), st.integers(0, 9), st.integers(0, 9), st.sampled_from([0, 4]))
def test_a_crop_or_a_fine_saving_changes_the_result_as_little_as_the_input(quality, top, left, level):
    decoded = load(save("a.jpg", to_bytes(noisy(colour(144), level)), quality=quality))
    whole = restore(decoded).image
    assert (restore(decoded[top:, left:]).image - whole[top:, left:].astype(float))[12:, 12:].std() < 0.8
    again = load(save("b.jpg", decoded, quality=98, subsampling=0))
    assert (restore("b.jpg").image - whole.astype(float)).std() < 1.3 * (again - decoded.astype(float)).std() + 0.3


def with_a_subject():
    matte = ndimage.gaussian_filter(1.0 * (np.hypot(Y - 96, X - 96) < 36), 0.7)
    sharp = grey(192)
    return sharp, matte * sharp + (1 - matte) * defocused(sharp, 3.5), matte


def test_a_sharp_subject_before_a_soft_background_is_unharmed():
    _, scene, matte = with_a_subject()
    result = restore(image := to_bytes(noisy(scene, 2)))
    assert result.psf.label == "none"
    assert result.found["left_alone"] > 0.2
    assert np.square(result.image - scene)[matte > 0.9].mean() < np.square(image - scene)[matte > 0.9].mean()


def test_local_kernels_deblur_the_background_alone_and_are_read_back(cli):
    sharp, scene, matte = with_a_subject()
    image = load(save("a.png", to_bytes(noisy(scene, 1))))
    assert cli("restore a.png -o b.png --psf local --save-psf grid.tif --report r.html --json").json["psf"] == "local"
    cli("restore a.png -o c.png --psf grid.tif")
    for result in map(load, ("b.png", "c.png")):
        before, after = np.square(image - sharp), np.square(result - sharp)
        assert after[matte < 0.01].mean() < 0.8 * before[matte < 0.01].mean()
        assert after[np.hypot(Y - 96, X - 96) < 20].mean() < 12
    assert "takes one PSF" in cli("restore a.png -o d.png --psf grid.tif --method wiener", status=2).err
    assert "on one picture" in cli("restore --stack a.png b.png -o d.png --psf local", status=2).err


def test_a_rolling_camera_is_never_made_worse():
    scene = grey(192)
    image = np.mean([ndimage.rotate(scene, angle, reshape=False, mode="reflect") for angle in np.linspace(-3, 3, 9)], 0)
    result = restore(image := to_bytes(noisy(image, 1.5)))
    assert psnr(scene, result.image) > psnr(scene, image) - 0.1
    assert result.found["left_alone"] > 0.1


def test_print_that_is_out_of_focus_becomes_legible():
    page = Image.new("L", (480, 320), 220)
    for line in range(8):
        ImageDraw.Draw(page).text((6, 40 * line), "The quick brown fox jumps over a lazy dog"[line:], 30, font_size=30)
    scene = np.asarray(page.reduce(2))
    result = restore(image := to_bytes(noisy(defocused(scene, 5), 1.5)))
    assert float(result.psf.label.removeprefix("disk:")) == pytest.approx(5, abs=0.3)
    assert psnr(scene, result.image) > psnr(scene, image) + 2


def test_each_channel_is_cleaned_by_its_own_noise():
    scene, levels = capture(colour(256), sigma=0), np.array([2, 6, 20])
    image = scene + np.random.default_rng(0).normal(0, 1, scene.shape) * levels
    result = restore(image)
    np.testing.assert_allclose(result.found["noise_by_channel"], levels, rtol=0.1, atol=1.5)
    assert ((result.image - scene).std(axis=(0, 1)) < levels * [1.1, 0.7, 0.4]).all()


@pytest.mark.parametrize(("shape", "key"), [((192, 1), "row_offsets"), ((1, 192), "column_offsets")])
def test_bands_go(shape, key):
    scene = ndimage.gaussian_filter(grey(192), 0.6)
    bands = np.random.default_rng(1).normal(0, 4, shape)
    result = restore(noisy(scene + bands, 5), psf="none")
    assert result.found[key] == pytest.approx(4, rel=0.3)
    assert (result.image - scene).mean(axis=shape.index(1)).std() < 0.5 * bands.std()


def test_a_dot_screen_is_neither_noise_nor_bands():
    dots = np.cos((X + Y) * 1.1) + np.cos((X - Y) * 1.1) < 0.3
    scene = 20 + 210 * ndimage.gaussian_filter(1.0 * (dots | (Y > 130)), 0.4)
    result = restore(image := to_bytes(noisy(scene, 2)))
    assert "row_offsets" not in result.found
    assert psnr(scene, result.image) > psnr(scene, image) - 1


@pytest.mark.parametrize("grain", [2, 3])
def test_white_noise_is_read_from_chroma_where_texture_hides_it_in_luma(grain):
    scene = np.kron(np.random.default_rng(1).choice([88.0, 168.0], (50, 50, 1)), np.ones((grain, grain, 3)))
    assert restore(to_bytes(noisy(scene, 14)), psf="none").noise == pytest.approx(14, rel=0.15)


def test_blocks_go_before_the_solver_enlarges_a_jpeg(cli):
    scene = colour(192)
    save("small.jpg", to_bytes(ndimage.gaussian_filter(scene.astype(float), (1, 1, 0))[::2, ::2]), quality=30)
    cli("zoom small.jpg -o large.png --scale 2 --method reconstruct:blur=1 --grid samples")
    assert (
        psnr(scene, load("large.png"))
        > psnr(scene, zoom(load("small.jpg"), scale=2, method="cubic", grid="samples")) + 0.7
    )


def test_compression_that_is_left_to_the_solver_is_not_said_to_be_removed(cli):
    save("a.jpg", to_bytes(noisy(ndimage.gaussian_filter(grey(), 1), 6)), quality=99)
    save("b.jpg", to_bytes(ndimage.gaussian_filter(grey(), 1)), quality=30)
    fine, coarse = (cli(f"restore {name}.jpg -o {name}.png --psf gaussian:1 --json").json["found"] for name in "ab")
    assert set(coarse) > set(fine)


def test_a_shake_is_sought_in_light_where_the_tone_curve_is_known():
    scene, streak = grey(224), psf.motion(15, 30).kernel
    shaken = to_bytes(noisy(255 * ndimage.convolve((scene / 255) ** 2.2, streak) ** (1 / 2.2), 1))
    assert psnr(scene, restore(shaken, transfer="srgb").image, 16) > psnr(scene, shaken, 16) + 3


@pytest.mark.parametrize("mode", ["RGB", "CMYK"])
def test_a_jpeg_of_rgb_or_inks_is_improved_too(cli, mode):
    scene = colour(128)
    Image.fromarray(scene).convert(mode).save("a.jpg", quality=30, keep_rgb=True)
    cli("restore a.jpg -o b.png")
    assert psnr(scene, load("b.png")) > psnr(scene, read("a.jpg")) + 0.4


def test_a_camera_s_soft_chroma_is_not_sharpened(cli):
    scene = colour(192).astype(float)
    luma = scene.mean(axis=2, keepdims=True)
    scene = luma + ndimage.gaussian_filter(scene - luma, (1.2, 1.2, 0))
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 24, scene.shape), (1, 1, 0.6))
    cli("restore", save("a.jpg", to_bytes(scene + grain), quality=85, subsampling=2), "-o", "b.png", "--psf", "none")
    steepest = [
        np.sort(np.abs(np.diff(each[..., 0] - each[..., 2].astype(float))).ravel())[-100:].mean()
        for each in (scene, load("b.png"))
    ]
    assert steepest[1] < 1.25 * steepest[0]


def test_few_photons_keep_their_light_and_bright_places_are_cleaned_too():
    spots = sum(np.hypot(Y - row, X - col) < 13 for row, col in [(40, 50), (100, 140), (150, 60)])
    scene = ndimage.gaussian_filter(28.0 * spots, 1) + 1.2
    given = np.random.default_rng(0).poisson(scene).astype(np.float32)
    error, bright = restore(given, psf="none").image - scene, scene > 28
    assert abs(error[scene < 1.3].mean()) < 0.05
    assert error[bright].std() < 0.4 * (given - scene)[bright].std()
