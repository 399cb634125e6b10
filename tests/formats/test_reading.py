"""Files as people have them, each made here by another library."""

import io
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps
from scenes import colour, load, noise, save

from imgrestore import InputError, read, read_frames

RGB = colour(32)[:24]
pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "TIFF", "WEBP", "BMP", "GIF", "PPM"])
@pytest.mark.parametrize("name", ["picture.JPG", "picture.dat"])
def test_read_by_content(kind, name):
    save(name, RGB, format=kind)
    with Image.open(name) as image:
        np.testing.assert_allclose(read(name), image.convert("RGB"), atol=1)


def test_sixteen_bit_colour_stays_distinct():
    deep = np.array([[[1000, 1001, 65535], [1001, 1000, 0]]], np.uint16)
    Path("a.png").write_bytes(imagecodecs.png_encode(deep))
    Path("a.ppm").write_bytes(b"P6 2 1\n# note\n65535\n" + deep.astype(">u2").tobytes())
    for name in ("a.png", "a.ppm"):
        np.testing.assert_array_equal(read(name), deep, strict=True)


@pytest.mark.parametrize("extension", ["png", "tif", "gif", "bmp"])
@pytest.mark.parametrize("bits", [1, 2, 4])
def test_palettes_become_colours(extension, bits):
    indexed = Image.fromarray(RGB).quantize(2**bits)
    indexed.save(f"a.{extension}", bits=bits)
    np.testing.assert_array_equal(read(f"a.{extension}"), indexed.convert("RGB"))


@pytest.mark.parametrize("mode", ["P", "L", "RGB"])
def test_a_transparent_colour_becomes_alpha(mode):
    image = Image.fromarray(RGB).convert(mode)
    image.save("a.png", transparency=image.getpixel((0, 0)))
    alpha = read("a.png")[..., -1]
    assert (alpha[0, 0], alpha.max()) == (0, 255)


def png_file(header, data):
    chunks = [b"IHDR" + struct.pack(">IIBBBBB", *header), b"IDAT" + zlib.compress(data), b"IEND"]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks
    )


def test_interlaced_two_bit_grey():
    Path("a.png").write_bytes(png_file((2, 2, 2, 0, 0, 0, 1), bytes([0, 0b00000000, 0, 0b01000000, 0, 0b10110000])))
    np.testing.assert_array_equal(read("a.png"), [[0, 85], [170, 255]])


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.uint16])
def test_min_is_white(dtype):
    tifffile.imwrite(
        "a.tif", np.array([[0, 1 if dtype is bool else np.iinfo(dtype).max]], dtype), photometric="miniswhite"
    )
    assert read("a.tif").tolist() == [[65535 if dtype is np.uint16 else 255, 0]]


@pytest.mark.parametrize(("mode", "name"), [("CMYK", "a.tif"), ("CMYK", "a.jpg"), ("LAB", "a.tif"), ("YCbCr", "a.tif")])
def test_other_colour_spaces_look_right(mode, name):
    Image.fromarray(RGB).convert(mode).save(name, **{"quality": 98} if name == "a.jpg" else {})
    assert np.abs(read(name) - RGB.astype(float)).mean() < 2


@pytest.mark.parametrize("dtype", [np.uint16, np.int16, np.int32, np.float16, np.float64])
@pytest.mark.parametrize(
    "options", [{"compression": "lzw"}, {"tile": (16, 16)}, {"byteorder": ">"}, {"bigtiff": True}], ids=str
)
def test_tiff_keeps_type_and_range(dtype, options):
    image = (noise((20, 30), float) * 3000 - 1000 * (dtype != np.uint16)).astype(dtype)
    tifffile.imwrite("a.tif", image, **options)
    np.testing.assert_array_equal(read("a.tif"), image, strict=True)


@pytest.mark.parametrize("layout", ["contig", "separate", None])
def test_many_channels(layout):
    image = noise((20, 30, 6), np.uint16)
    tifffile.imwrite(
        "a.tif",
        np.moveaxis(image, 2, 0) if layout == "separate" else image,
        photometric="minisblack",
        planarconfig=layout,
    )
    np.testing.assert_array_equal(read("a.tif"), image)


def test_a_bad_extra_samples_tag():
    image = noise((8, 8, 2))
    tifffile.imwrite("a.tif", image, photometric="minisblack", extrasamples=[2])
    with tifffile.TiffFile("a.tif", mode="r+") as tiff:
        tiff.pages[0].tags[338].overwrite(999)
    np.testing.assert_array_equal(read("a.tif"), image)


def test_premultiplied_alpha_is_undone():
    tifffile.imwrite(
        "a.tif", np.full((2, 2, 4), (50, 25, 0, 51), np.uint8), photometric="rgb", extrasamples=["assocalpha"]
    )
    assert read("a.tif")[0, 0].tolist() == [250, 125, 0, 51]


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("extension", ["jpg", "png", "tif", "webp"])
def test_orientation_is_applied_and_reset(orientation, extension, cli):
    exif, stored = Image.Exif(), Image.fromarray(RGB)
    exif[274] = orientation
    stored.save(
        f"a.{extension}",
        exif=exif,
        **{"jpg": {"quality": 100, "subsampling": 0}, "webp": {"lossless": True}}.get(extension, {}),
    )
    stored.getexif()[274] = orientation
    cli(f"zoom a.{extension} -o b.png --scale 1")
    np.testing.assert_allclose(load("b.png"), ImageOps.exif_transpose(stored), atol=5)
    with Image.open("b.png") as result:
        assert result.getexif().get(274, 1) == 1


def encoded(kind, **options):
    Image.fromarray(noise((64, 64, 3))).save(stream := io.BytesIO(), kind, **options)
    return stream.getvalue()


BROKEN = {"empty": (b"", "empty"), "text": (b"hello, world", "not an image")} | {
    kind: (encoded(kind)[: len(encoded(kind)) // 2], "truncated")
    for kind in ("PNG", "JPEG", "TIFF", "WEBP", "BMP", "GIF", "PPM")
}


@pytest.mark.parametrize("kind", BROKEN)
def test_a_broken_file_gets_one_line(kind, cli):
    Path("bad.png").write_bytes(BROKEN[kind][0])
    (line,) = cli("zoom bad.png -o out.png --scale 2", status=1).err.splitlines()
    assert "bad.png" in line
    assert BROKEN[kind][1] in line
    assert not Path("out.png").exists()


def test_a_stack_cut_short_is_not_read_in_part():
    whole = encoded("TIFF", save_all=True, append_images=[Image.fromarray(noise((64, 64, 3)))] * 2)
    Path("a.tif").write_bytes(whole[: len(whole) // 3])
    with pytest.raises(InputError, match="truncated"):
        read_frames("a.tif")


def test_limits_apply_from_the_header(cli):
    assert "No such file" in cli("zoom gone.png -o out.png --scale 2", status=1).err
    Path("huge.png").write_bytes(png_file((60_000, 60_000, 8, 0, 0, 0, 0), b""))
    assert "1,000,000,000 pixels" in cli("zoom huge.png -o out.png --scale 0.1", status=1).err
    save("a.png", RGB)
    assert (
        "the result is 64x48, above the limit of 1,000"
        in cli("zoom a.png -o out.png --scale 2 --max-pixels 1000", status=1).err
    )
    assert "GB of memory" in cli("zoom a.png -o out.png --scale 100000 --max-pixels 1e15", status=1).err


def test_a_200_megapixel_scan(cli):
    Path("scan.png").write_bytes(png_file((16_000, 12_500, 1, 0, 0, 0, 0), (b"\0" + b"\xff" * 2000) * 12_500))
    cli("zoom scan.png -o small.png --width 160 --method area")
    np.testing.assert_array_equal(load("small.png"), np.full((125, 160), 255))


def test_a_range_that_misses_a_still_image_is_remarked_on(cli):
    save("a.png", RGB)
    assert "range was ignored" in cli("zoom a.png -o b.png --scale 2 --range 3:5").err
    assert "warning" not in cli("zoom a.png -o c.png --scale 2 --range 0").err


def test_an_animation_is_read_backwards(tmp_path):
    first, *others = (Image.fromarray(np.full((8, 8), 40 * index, np.uint8)) for index in range(5))
    first.save(tmp_path / "a.gif", save_all=True, append_images=others)
    assert [frame.max() for frame in read_frames(tmp_path / "a.gif", range=slice(3, None, -2))] == [120, 40]
