"""Metadata in places where it is easily overlooked."""

import io
import struct
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageCms, PngImagePlugin
from scenes import colour, save

from imgrestore.formats.reading import read_picture

pytestmark = pytest.mark.usefixtures("in_empty_folder")
CROP = "restore in.png -o out.png --roi 0,0,16,16 --method wiener --psf none --noise 1"


def thumbnail():
    Image.fromarray(colour(16)).save(stream := io.BytesIO(), "JPEG")
    return stream.getvalue()


def exif_with_thumbnail():
    first = struct.pack("<H HHI4s I", 1, 315, 2, 4, b"Ada\0", 26)
    second = struct.pack("<H HHII HHII I", 2, 513, 4, 1, 56, 514, 4, 1, len(thumbnail()), 0)
    return b"Exif\0\0II*\0\x08\0\0\0" + first + second + thumbnail()


def everything_in(path):
    """The file's bytes, with its text unpacked."""
    with Image.open(path) as image:
        return Path(path).read_bytes() + "".join(image.text.values()).replace("\n", "").encode()


@pytest.mark.parametrize(("name", "compressed"), [("exif", True), ("exif", False), ("APP1", True)])
def test_exif_in_a_png_s_text_loses_its_thumbnail(cli, name, compressed):
    text, data = PngImagePlugin.PngInfo(), exif_with_thumbnail()
    lines = data.hex("\n", -36)
    text.add_text(f"Raw profile type {name}", f"\n{name}\n{len(data):8}\n{lines}\n", zip=compressed)
    text.add_text("Title", "Portrait")
    save("in.png", colour(32), pnginfo=text)
    cli(CROP)
    pixels = thumbnail()[-60:-10]
    assert pixels.hex().encode() in everything_in("in.png")
    assert not any(form in everything_in("out.png") for form in (pixels, pixels.hex().encode()))
    with Image.open("out.png") as result:
        assert (result.getexif()[315], result.text["Title"]) == ("Ada", "Portrait")


def test_compressed_xmp_in_a_png_loses_its_thumbnail(cli):
    text = PngImagePlugin.PngInfo()
    text.add_itxt(
        "XML:com.adobe.xmp", "<x><dc:title>Ada</dc:title><xmp:Thumbnails>secret</xmp:Thumbnails></x>", zip=True
    )
    save("in.png", colour(32), pnginfo=text)
    cli(CROP)
    assert b"Ada" in everything_in("out.png")
    assert b"secret" not in everything_in("out.png")


def test_a_preview_in_the_maker_s_note_is_wiped():
    (exif := Image.Exif())[34665] = {37500: b"Maker" + thumbnail() + b"note"}
    block = read_picture(save("in.jpg", colour(32), exif=exif)).metadata.exif
    assert b"Maker" + bytes(len(thumbnail())) + b"note" in block


def test_extended_xmp_is_named_and_no_longer_pointed_to(cli):
    save("in.jpg", colour(32), xmp=b'<x dc:title="Ada" xmpNote:HasExtendedXMP="' + b"A" * 32 + b'"/>')
    body = b"http://ns.adobe.com/xmp/extension/\0" + b"A" * 32 + struct.pack(">II", 4, 0) + b"<y/>"
    data = Path("in.jpg").read_bytes()
    Path("in.jpg").write_bytes(data[:2] + struct.pack(">HH", 0xFFE1, len(body) + 2) + body + data[2:])
    assert "extended XMP was dropped" in cli("zoom in.jpg -o out.jpg --scale 2").err
    with Image.open("out.jpg") as result:
        assert result.info["xmp"] == b'<x dc:title="Ada"/>'


@pytest.mark.parametrize("name", ["out.tif", "out.png"])
def test_adobe_rgb_that_only_exif_marks(cli, name):
    (exif := Image.Exif())[34665] = {40961: 0xFFFF, 40965: {1: "R03"}}
    save("in.jpg", np.full((16, 16, 3), (144, 100, 60), np.uint8), exif=exif, quality=100)
    cli(f"zoom in.jpg -o {name} --scale 2")
    with Image.open(name) as result:
        shown = ImageCms.profileToProfile(
            result, io.BytesIO(result.info["icc_profile"]), ImageCms.createProfile("sRGB")
        )
    # By the matrix from Adobe RGB (1998) to sRGB.
    light = np.array([[1.3984, -0.3984, 0], [0, 1, 0], [0, -0.0429, 1.0429]]) @ (np.array([144, 100, 60]) / 255) ** 2.2
    np.testing.assert_allclose(shown.getpixel((8, 8)), 255 * (1.055 * light ** (1 / 2.4) - 0.055), atol=2)
