"""The Python functions take paths and results as they take arrays, and results behave as images."""

import io
import warnings
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scenes import colour, grey, noisy, save, to_bytes

import imgrestore
from imgrestore import degrade, restore, restore_sequence, superres

pytestmark = pytest.mark.usefixtures("in_empty_folder")
IMAGE = to_bytes(noisy(colour(32), 5))


def written(image):
    imgrestore.write("written.png", image, overwrite=True)
    return imgrestore.read("written.png")


CALLS = {
    "zoom": lambda image: imgrestore.zoom(image, scale=2),
    "rotate": lambda image: imgrestore.rotate(image, angle=20),
    "degrade": lambda image: degrade(image, noise=3),
    "restore": lambda image: restore(image, effort="fast", psf="none"),
    "superres": lambda image: superres([image, IMAGE], scale=2, method="mean", motion="none"),
    "one frame": lambda image: superres([IMAGE] if image is IMAGE else image, scale=2, method="mean"),
    "dark": lambda image: restore(IMAGE, dark=image, effort="fast", psf="none"),
    "sequence": lambda image: [*restore_sequence([image, IMAGE], effort="fast")],
    "compare": lambda image: imgrestore.compare(image, IMAGE // 2, degraded=image)[:4],
    "write": written,
}


@pytest.mark.parametrize("name", CALLS)
def test_a_path_or_a_result_stands_for_its_array(name):
    save("a.png", IMAGE)
    restored = restore(IMAGE, effort="fast", psf="none")._replace(image=IMAGE)
    frame = next(restore_sequence([IMAGE], effort="fast"))._replace(image=IMAGE)
    expected = np.asarray(CALLS[name](IMAGE))
    for given in ("a.png", Path("a.png"), restored, frame, degrade(IMAGE)):
        np.testing.assert_array_equal(CALLS[name](given), expected)


def test_a_burst_from_degrade_and_a_video_are_their_frames(cli):
    made = degrade(to_bytes(grey(64)), frames=3, scale=2)
    np.testing.assert_array_equal(*(superres(each, scale=2, method="mean") for each in (made, made.frames)))
    with pytest.raises(imgrestore.InputError, match="a burst of 3 frames"):
        imgrestore.zoom(made, scale=2)
    save("a.png", IMAGE)
    cli("degrade a.png -o frames.tif --frames 3")
    cli("zoom frames.tif -o clip.mkv --codec ffv1 --scale 1")
    for name in ("frames.tif", "clip.mkv"):
        results = ([*restore_sequence(each, effort="fast")] for each in (name, imgrestore.read_frames(name)))
        np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("name", ["zoom", "rotate", "degrade"])
def test_a_files_no_data_value_does_not_leak_into_its_neighbours(name):
    values = np.full((16, 16), 500, np.int16)
    values[6:10, 6:10] = -9999
    tifffile.imwrite("gaps.tif", values, extratags=[(42113, "s", 0, "-9999")])
    result = np.asarray(CALLS[name]("gaps.tif"))
    assert np.isnan(result).any()
    assert np.nanmax(np.abs(result - 500)) < 15


def test_a_result_is_an_array_and_shows_itself():
    result = restore(IMAGE, effort="fast", psf="none")
    assert np.asarray(result) is result.image
    assert not np.shares_memory(np.array(result), result.image)
    assert np.asarray(result, float).dtype == float
    np.testing.assert_array_equal(Image.open(io.BytesIO(result._repr_png_())), result.image)
    faint = degrade(1e-9 * grey(32))
    assert np.corrcoef(np.ravel(Image.open(io.BytesIO(faint._repr_png_()))), grey(32).ravel())[0, 1] > 0.99


@pytest.mark.parametrize("shape", [(20, 64, 64), (3, 48, 64), (100, 32, 32)])
def test_an_array_that_is_likelier_pages_gets_a_warning_at_the_callers_line(shape):
    with pytest.warns(UserWarning, match=rf"taken as {shape[2]} channels.*list\(array\)") as caught:
        imgrestore.zoom(np.zeros(shape), scale=2)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("shape", [(64, 64, 31), (24, 24, 200), (2, 64, 5)])
def test_spectral_images_get_none(shape):
    with warnings.catch_warnings(action="error"):
        assert imgrestore.zoom(np.zeros(shape), scale=2).shape[2] == shape[2]


def test_degrade_follows_a_files_tone_curve_as_the_command_does(cli):
    cli(f"degrade {save('plain.png', colour(32))} -o tagged.png --transfer srgb")
    cli("degrade tagged.png -o blurred.png --psf gaussian:2")
    blurred = imgrestore.degrade("tagged.png", psf="gaussian:2").frames[0]
    np.testing.assert_array_equal(blurred, imgrestore.read("blurred.png"))
    assert not np.array_equal(blurred, imgrestore.degrade("plain.png", psf="gaussian:2").frames[0])


def test_a_range_beyond_the_files_is_an_error(tmp_path):
    paths = [save(str(tmp_path / f"{index}.png"), colour(8)) for index in range(2)]
    with pytest.raises(imgrestore.InputError, match="picks none of the 2 files"):
        imgrestore.read_frames(*paths, range=slice(5, 6))
