"""HEIC and AVIF, made and reopened with libheif and Pillow."""

import io
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import pytest
from PIL import Image, ImageCms, ImageOps, ImageSequence
from scenes import colour, noise, save

from imgrestore import InputError, read, read_frames, write
from imgrestore.formats.avif import boxes

pytestmark = pytest.mark.usefixtures("in_empty_folder")
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
RGB = colour(96)[:64]


def save_heic(path, image, mode, **options):
    heif = pillow_heif.from_bytes(mode, image.shape[1::-1], image.tobytes())
    heif.save(path, quality=-1, chroma=444, matrix_coefficients=0, enc_params={"preset": "ultrafast"}, **options)


@pytest.mark.parametrize("orientation", [2, 5, 6, 8])
@pytest.mark.parametrize("kind", ["heic", "avif"])
def test_turned_once_with_profile_and_exif(kind, orientation, cli):
    shown, exif = Image.fromarray(RGB), Image.Exif()
    shown.getexif()[274] = exif[274] = orientation
    exif[271] = "Maker"
    Path("in").mkdir()
    if kind == "heic":
        save_heic("in/a.heic", RGB, "RGB", exif=exif.tobytes(), icc_profile=PROFILE)
    else:
        save("in/a.avif", RGB, exif=exif.tobytes(), icc_profile=PROFILE, quality=100, subsampling="4:4:4", speed=10)
    assert "warning" not in cli("zoom in -o out --scale 1").err
    with Image.open("out/a.tif" if kind == "heic" else "out/a.avif") as result:
        np.testing.assert_allclose(result, ImageOps.exif_transpose(shown), atol=3)
        assert (result.getexif()[271], result.getexif().get(274, 1)) == ("Maker", 1)
        assert result.info["icc_profile"] == PROFILE


def test_deep_heic_with_alpha():
    image = noise((64, 64, 4), np.uint16)
    image[0, 0] = 65535
    save_heic("a.heic", image, "RGBA;16")
    np.testing.assert_allclose(read("a.heic"), image, atol=65)
    assert read("a.heic")[0, 0].tolist() == [65535] * 4


@pytest.mark.parametrize(("bits", "shape"), [(10, (16, 24, 4)), (12, (16, 24, 3)), (10, (16, 24))])
def test_deep_avif_keeps_its_depth(bits, shape, cli):
    image = noise(shape, np.uint16) >> 16 - bits
    Path("a.avif").write_bytes(imagecodecs.avif_encode(image, bitspersample=bits, speed=10))
    np.testing.assert_allclose(read("a.avif"), image * (65535 / (2**bits - 1)), atol=0.51)
    assert "warning" not in cli("rotate a.avif -o b.avif --angle 180").err
    np.testing.assert_array_equal(imagecodecs.avif_decode(Path("b.avif").read_bytes()), image[::-1, ::-1])


def test_sixteen_bits_go_to_twelve_with_a_warning():
    with pytest.warns(UserWarning, match="scaled to 12"):
        write("a.avif", image := noise((8, 8, 3), np.uint16))
    np.testing.assert_allclose(imagecodecs.avif_decode(Path("a.avif").read_bytes()), image / 65535 * 4095, atol=0.51)


def test_an_avif_is_cropped_before_it_is_turned():
    container = boxes.parsed(bytes(imagecodecs.avif_encode(RGB, speed=10)))
    aperture = struct.pack(">4IiIiI", 40, 1, 20, 1, -18, 1, 8, 1)
    turned = [boxes.Property(b"clap", aperture, True), boxes.Property(b"irot", b"\1", True)]
    container.items[container.primary].properties += turned
    Path("a.avif").write_bytes(boxes.packed(container))
    assert pillow_heif.open_heif("a.avif").size == (20, 40)
    np.testing.assert_array_equal(read("a.avif"), np.rot90(RGB[30:50, 10:50]))


def test_wide_primaries_become_a_profile(cli):
    Path("a.avif").write_bytes(imagecodecs.avif_encode(np.full((8, 8, 3), (200, 100, 50), np.uint8), primaries=12))
    cli("zoom a.avif -o b.tif --scale 1")
    with Image.open("b.tif") as image:
        shown = ImageCms.profileToProfile(image, io.BytesIO(image.info["icc_profile"]), io.BytesIO(PROFILE))
    # That colour of Display P3, by the published matrix.
    np.testing.assert_allclose(shown.getpixel((0, 0)), (215, 93, 31), atol=1.5)


def test_every_picture_of_a_collection_or_animation(cli):
    frames = [Image.new("RGB", (64, 64), (level,) * 3) for level in (20, 120, 220)]
    heif = pillow_heif.HeifFile()
    for frame in frames:
        heif.add_from_pillow(frame)
    heif.save("a.heic", primary_index=1, enc_params={"preset": "ultrafast"})
    assert [page[0, 0, 0] for page in read_frames("a.heic")] == pytest.approx([120, 20, 220], abs=3)
    frames[0].save("a.avif", save_all=True, append_images=frames[1:], duration=[50, 70, 90], speed=10)
    cli("zoom a.avif -o b.avif --scale 0.5")
    with Image.open("b.avif") as result:
        pages = [(page.getpixel((0, 0))[0], page.info["duration"]) for page in ImageSequence.Iterator(result)]
    np.testing.assert_allclose(pages, [(20, 50), (120, 70), (220, 90)], atol=3)


@pytest.mark.parametrize("name", ["a.heic", "a.avif"])
def test_cut_short(name):
    save_heic(name, RGB, "RGB") if name == "a.heic" else save(name, RGB, speed=10)
    Path(name).write_bytes(Path(name).read_bytes()[:-300])
    with pytest.raises(InputError, match=f"{name}.*truncated"):
        read(name)
