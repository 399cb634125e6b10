"""A JPEG's tables and grid, from its file and from its pixels; and the intervals that they allow."""

import io

import numpy as np
import pytest
from PIL import Image
from scenes import colour, grey, load, noisy, save, to_bytes
from scipy import fft

from imgrestore import restore
from imgrestore.estimate.compression import find_compression, quality_of
from imgrestore.formats.reading import read_picture

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def compressed(image, quality):
    Image.fromarray(to_bytes(image)).save(stream := io.BytesIO(), "JPEG", quality=quality)
    with Image.open(stream) as decoded:
        return np.atleast_3d(decoded), np.reshape(decoded.quantization[0], (8, 8))


@pytest.mark.parametrize("quality", [15, 50, 85])
@pytest.mark.parametrize("scene", [grey(200), colour(200)], ids=["grey", "colour"])
def test_grid_and_table_are_found_after_a_crop(scene, quality):
    decoded, table = compressed(scene, quality)
    found = find_compression(decoded[3:, 5:])
    assert (found.origin, found.stated) == ((5, 3), False)
    np.testing.assert_array_equal(found.luma[:2, :2], table[:2, :2])
    assert quality_of(found) == pytest.approx(quality, abs=2)


def test_an_earlier_and_coarser_saving_counts():
    save("again.jpg", compressed(colour(200), 30)[0][2:, 2:], quality=98)
    assert restore("again.jpg").found["jpeg_quality"] == pytest.approx(30, abs=2)


@pytest.mark.parametrize("scene", [grey(200), colour(200), noisy(colour(200), 5), np.eye(64) * 255])
def test_none_is_found_where_there_was_none(scene):
    assert find_compression(np.atleast_3d(to_bytes(scene))) is None


@pytest.mark.parametrize("orientation", range(1, 9))
def test_what_the_file_states_is_turned_with_its_pixels(orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    picture = read_picture(save("turned.jpg", colour(190)[:157], quality=40, exif=exif))
    stated, found = picture.compression, find_compression(picture.pages[0])
    assert tuple(start % 8 for start in stated.origin) == found.origin
    np.testing.assert_array_equal(stated.luma[:2, :2], found.luma[:2, :2])


def test_the_result_would_compress_to_nearly_the_same_file():
    decoded = load(save("grey.jpg", to_bytes(40 + 0.7 * grey(96)), quality=20)).astype(np.float32)
    change = restore("grey.jpg", noise=0, psf="none").image - decoded
    cosines = fft.dctn(change.reshape(12, 8, 12, 8).swapaxes(1, 2), axes=(2, 3), norm="ortho")
    assert change.std() > 1.5
    # The result is rounded to whole levels.
    assert (np.abs(cosines) <= read_picture("grey.jpg").compression.luma / 2 + 1.2).mean() > 0.995
