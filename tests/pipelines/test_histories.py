"""Pictures that have been resized, compressed again or enlarged, and `restore` with a scale."""

import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFilter
from scenes import capture, colour, gain, grey, load, noisy, psnr, save, to_bytes
from scipy import ndimage

from imgrestore import degrade, restore, zoom
from imgrestore.estimate.history import may_have_a_history
from imgrestore.estimate.resolution import lacks_finest_octave, repeats_in
from imgrestore.formats.reading import read_picture
from imgrestore.formats.request import Request
from imgrestore.model.frames import as_frames

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def resized(image, side):
    return np.asarray(Image.fromarray(image).resize((side, side), Image.BICUBIC))


def through_jpeg(image, quality):
    Image.fromarray(image).save(stream := io.BytesIO(), "JPEG", quality=quality)
    return load(stream)


def repeated(image, factor):
    return image.repeat(factor, 0).repeat(factor, 1)


def test_a_jpeg_that_was_resized_and_saved_again_loses_its_first_blocks():
    truth = resized(colour(160), 176)
    path = save("a.jpg", resized(through_jpeg(colour(160), 20), 176), quality=92)
    assert psnr(truth, restore(path).image) > psnr(truth, load(path)) + 0.8


@pytest.mark.parametrize(("name", "quality"), [("a.webp", 20), ("a.avif", 35)])
def test_other_codecs_lose_their_artefacts(name, quality):
    path = save(name, truth := colour(128), quality=quality)
    assert psnr(truth, restore(path).image) > psnr(truth, load(path))


@pytest.mark.parametrize("extra", [{}, {"exif": b"Exif\0\0odd"}, {"save_all": True}], ids=["plain", "exif", "animated"])
@pytest.mark.parametrize("lossless", [False, True])
def test_a_webp_file_says_whether_it_is_lossy(lossless, extra):
    image = np.dstack([colour(16), np.full((16, 16), 200, np.uint8)]) if extra else colour(16)
    save(
        "a.webp",
        image,
        lossless=lossless,
        append_images=[Image.fromarray(255 - image)] * ("save_all" in extra),
        **extra,
    )
    assert read_picture("a.webp", Request()).lossy is not lossless


def test_a_jpeg_that_was_enlarged_loses_its_blocks():
    truth, given = resized(colour(96), 192), resized(through_jpeg(colour(96), 25), 192)
    assert psnr(truth, restore(given).image) > psnr(truth, given) + 0.3


def test_an_enlargement_is_told_from_a_photograph():
    def lacks(image):
        return lacks_finest_octave(np.moveaxis(image, 2, 0) / np.float32(255))

    assert (lacks(colour(192)), lacks(resized(colour(96), 192))) == (0, 1)


def test_a_picture_that_was_sharpened_and_enlarged_gets_no_new_halos():
    small = Image.fromarray(resized(colour(240), 60)).filter(ImageFilter.UnsharpMask(1.5, 30, 0))
    given = to_bytes(ndimage.gaussian_filter(resized(np.asarray(small), 240).astype(float), (1.7, 1.7, 0)))
    result = restore(given)
    assert result.found["sharpened_gently"]
    assert (result.image <= ndimage.maximum_filter(given, (3, 3, 1)) + 3.0).all()
    assert (result.image >= ndimage.minimum_filter(given, (3, 3, 1)) - 3.0).all()


def test_deep_measurements_without_noise_are_not_touched():
    image = (ndimage.gaussian_filter(grey(), 1) * 200).astype(np.uint16)
    np.testing.assert_array_equal(restore(image, psf="none").image, image)


def test_a_screenshot_is_untouched_until_it_has_been_compressed():
    screen = Image.new("RGB", (160, 96), (240, 240, 235))
    ImageDraw.Draw(screen).rectangle((8, 50, 150, 90), (40, 90, 160), "black")
    ImageDraw.Draw(screen).multiline_text((12, 8), "File Edit View\nSave as...\n\n\nQuit now", "black", font_size=11)
    np.testing.assert_array_equal(restore(truth := np.asarray(screen)).image, truth)
    given = load(save("a.webp", truth, quality=30))
    assert may_have_a_history(as_frames([given], ["given"], False)[0])
    assert psnr(truth, restore("a.webp").image) > psnr(truth, given) + 0.3


@given(st.integers(2, 4), st.tuples(*[st.integers(0, 3)] * 4))
def test_repeats_are_found_through_any_crop_and_put_back_in_place(factor, crop):
    top, left, bottom, right = crop
    image = repeated(colour(24), factor)[top : 24 * factor - bottom, left : 24 * factor - right]
    repeats = repeats_in(image)
    assert (repeats.factor, repeats.cropped) == (factor, (top % factor, left % factor))
    twice = repeats.fitted(repeated(repeats.dropped(image), 2 * factor), tuple(2 * np.array(image.shape[:2])), False)
    np.testing.assert_array_equal(twice, repeated(image, 2))


@pytest.mark.parametrize(
    "image", [colour(48), repeated(colour(24) // 64 * 64, 2), repeated(colour(12), 8), colour(24).repeat(2, 0)]
)
def test_photographs_pixel_art_and_stretched_pictures_have_no_repeats(image):
    assert repeats_in(image) is None


def test_repeated_pixels_are_restored_from_the_real_resolution(cli):
    truth = colour(192)
    given = repeated(resized(truth, 48), 2)
    assert gain(truth, given, zoom(given, scale=2, method="reconstruct")) > 1.5
    save("a.png", given[1:])
    assert cli("restore a.png -o b.png --report b.html --json").json["found"]["repeated_pixels"] == 2
    assert psnr(resized(truth, 96)[1:], load("b.png")) > psnr(resized(truth, 96), given) + 2


@pytest.mark.parametrize("scale", [1.5, 2, 3, 4, 6])
def test_restore_cleans_and_enlarges_by_any_scale(scale):
    truth = colour(round(48 * scale))
    given = to_bytes(noisy(resized(truth, 48), 10))
    result = restore(given, scale=scale)
    assert result.noise == pytest.approx(10, rel=0.3)
    assert gain(truth, given, result.image) > 0.8


def test_restore_enlarges_a_mixed_folder_and_grey_stays_grey(cli):
    save("in/a.jpg", colour(48), quality=40, dpi=(100, 100))
    save("in/b.png", to_bytes(grey(40)))
    save("in/c.webp", np.dstack([colour(32), np.tri(32, dtype=np.uint8) * 255]), quality=50)
    save("in/d.png", np.dstack([to_bytes(noisy(grey(40), 5))] * 3))
    cli("restore in -o out --scale 4 --ext png --report pages")
    shapes = [load(path).shape for path in sorted(Path("out").iterdir())]
    assert shapes == [(192, 192, 3), (160, 160), (128, 128, 4), (160, 160, 3)]
    assert not np.ptp(load("out/d.png"), axis=2).any()
    with Image.open("out/a.png") as image:
        assert image.info["dpi"] == pytest.approx((400, 400), abs=0.1)


def test_an_enlarged_region_is_that_of_the_enlarged_picture():
    whole, part = (restore(colour(96), scale=2, psf="none", noise=0, roi=roi).image for roi in (None, (9, 20, 50, 41)))
    assert psnr(whole[40:122, 18:118], part, 0) > 40


@pytest.mark.parametrize("options", [{}, {"effort": "fast"}, {"method": "wiener"}], ids=str)
def test_a_given_blur_is_in_the_pictures_own_pixels(options):
    truth = grey(128)
    given = noisy(ndimage.gaussian_filter(capture(truth, sigma=0), 1.2), 1)
    assert gain(truth, given, restore(given, scale=2, psf="gaussian:1.2", **options).image) > 1.5


def test_a_mosaic_and_a_stack_are_enlarged_too():
    truth = colour(96)
    small = to_bytes(capture(truth, sigma=0))
    assert psnr(truth, restore(degrade(small, bayer="RGGB").frames[0], bayer="RGGB", scale=2).image) > 25
    frames = degrade(truth, frames=5, scale=2).frames
    assert gain(truth, frames[0], restore(frames, stack=True, scale=2).image) > 2


def test_shake_is_found_where_only_a_quarter_of_the_picture_has_detail():
    scene = np.tile(np.linspace(90, 130, 448), (384, 1))
    scene[:192, :224] = grey(256)[:192, :224]
    given = to_bytes(noisy(ndimage.convolve(scene, np.eye(13) / 13), 2))
    result = restore(given)
    assert result.psf.label == "shake"
    assert psnr(scene, result.image, 16) > psnr(scene, given, 16) + 3
