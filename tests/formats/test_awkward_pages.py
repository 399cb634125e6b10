"""Files whose pages, thumbnails and metadata are not where they usually are."""

import io
import re
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, PngImagePlugin
from scenes import colour, noise, save

from imgrestore import InputError, read, read_frames

pytestmark = pytest.mark.usefixtures("in_empty_folder")
PLANES = noise((8, 10, 20), np.uint16)


def jpeg(image, **options):
    Image.fromarray(image).save(stream := io.BytesIO(), "JPEG", **options)
    return stream.getvalue()


def exif_block(*directories, tail=b""):
    """Little-endian directories of (tag, type, count, value), each leading to the next."""
    block = b"II*\0" + struct.pack("<I", 8)
    for entries in directories:
        block += struct.pack("<H", len(entries)) + b"".join(struct.pack("<HHII", *entry) for entry in entries)
        block += struct.pack("<I", 0 if entries is directories[-1] else len(block) + 4)
    return b"Exif\0\0" + block + tail


THUMBNAIL = jpeg(colour(16))
WITH_THUMBNAIL = exif_block([(274, 3, 1, 1)], [(513, 4, 1, 56), (514, 4, 1, len(THUMBNAIL))], tail=THUMBNAIL)


@pytest.mark.parametrize("rest", [b"", THUMBNAIL])
def test_a_jpeg_cut_short_is_refused_whatever_else_is_whole(rest):
    Path("a.jpg").write_bytes(jpeg(noise((64, 64, 3)), exif=WITH_THUMBNAIL)[:-500] + rest)
    with pytest.raises(InputError, match="truncated"):
        read("a.jpg")


@pytest.mark.parametrize("extension", ["jpg", "png", "webp", "avif"])
def test_the_thumbnail_is_dropped(extension, cli):
    Path("a.jpg").write_bytes(jpeg(colour(32), exif=WITH_THUMBNAIL, progressive=True))
    cli(f"superres a.jpg -o b.{extension} --scale 1 --roi 0,0,8,8 --method mean")
    assert THUMBNAIL[-60:] not in Path(f"b.{extension}").read_bytes()
    with Image.open(f"b.{extension}") as result:
        assert not result.getexif().get_ifd(-1)


@pytest.mark.parametrize("extension", ["jpg", "tif"])
def test_malformed_exif(extension, cli):
    Path("junk.jpg").write_bytes(jpeg(colour(16), exif=b"Exif\0\0garbage!garbage!"))
    assert "malformed EXIF" in cli(f"zoom junk.jpg -o a.{extension} --scale 2").err
    # The altitude is signed, which it should not be, and the artist's name lies outside the block.
    odd = exif_block(
        [(315, 2, 50, 9000), (34853, 4, 1, 38)], tail=struct.pack("<HHHIIIii", 1, 6, 10, 1, 56, 0, -50, 10)
    )
    Path("odd.jpg").write_bytes(jpeg(colour(16), exif=odd))
    assert ("malformed" in cli(f"zoom odd.jpg -o b.{extension} --scale 2").err) == (extension == "tif")
    assert struct.pack("<ii", -50, 10) in Path(f"b.{extension}").read_bytes()
    assert read(f"b.{extension}").shape == (32, 32, 3)


def test_gain_maps_and_colour_chunks_are_named_when_lost(cli):
    xmp = b'<x hdrgm:Version="1.0" dc:title="kept"/>'
    Path("a.jpg").write_bytes(jpeg(colour(16), xmp=xmp) + jpeg(colour(8), xmp=xmp))
    assert "gain map" in cli("zoom a.jpg -o b.jpg --scale 2").err
    assert b'<x dc:title="kept"/>' in Path("b.jpg").read_bytes()
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", struct.pack(">I", 100_000))
    save("a.png", colour(16), pnginfo=chunks)
    assert "gAMA" in cli("zoom a.png -o c.jpg --scale 2").err
    assert "warning" not in cli("zoom a.png -o c.png --scale 2").err


def save_stk(path):
    """MetaMorph counts its planes by the length of one tag, which has six numbers for each."""
    tags = [(33628, "I", 2, (0, 0)), (33629, "2I", 24, (1, 1, 2455000, 0, 2455000, 0) * 8)]
    tifffile.imwrite(path, PLANES[0], extratags=tags, metadata=None)
    with tifffile.TiffFile(path) as tiff:
        places = [tiff.pages[0].tags[code].offset + 4 for code in (33628, 33629)]
    data = bytearray(Path(path).read_bytes() + PLANES[1:].tobytes())
    for place, count in zip(places, (1, 8), strict=True):
        struct.pack_into("<I", data, place, count)
    Path(path).write_bytes(data)


def save_scanimage(path):
    with tifffile.TiffWriter(path) as tiff:
        for plane in PLANES:
            tiff.write(plane, description="state.configPath='x'", metadata=None)


STACKS = {
    "a.stk": save_stk,
    "scanimage.tif": save_scanimage,
    "one-directory.tif": lambda path: tifffile.imwrite(path, PLANES, truncate=True, byteorder=">"),
    "imagej.tif": lambda path: tifffile.imwrite(path, PLANES, truncate=True, imagej=True),
    "volume.tif": lambda path: tifffile.imwrite(path, PLANES, volumetric=True, tile=(16, 16, 16)),
    "a.pgm": lambda path: Path(path).write_bytes(
        b"".join(b"P5 20 10 65535\n" + p.byteswap().tobytes() for p in PLANES)
    ),
}


@pytest.mark.parametrize("name", STACKS)
def test_every_page_and_no_other(name):
    STACKS[name](name)
    np.testing.assert_array_equal(read_frames(name), PLANES)
    np.testing.assert_array_equal(read_frames(name, range=slice(1, 6, 2)), PLANES[1:6:2])
    Path(name).write_bytes(Path(name).read_bytes()[:-300])
    with pytest.raises(InputError, match="truncated"):
        read_frames(name)


def test_small_pages_plain_streams_and_a_hidden_default_image():
    tifffile.imwrite("a.tif", small := noise((20, 15, 15), np.float32))
    np.testing.assert_array_equal(read_frames("a.tif"), small)
    Path("a.pnm").write_bytes(b"P1 2 1 01\nP2 2 1 # P5\n3 1 3\nP4 2 1\n\x80")
    assert [page.tolist() for page in read_frames("a.pnm")] == [[[255, 0]], [[85, 255]], [[0, 255]]]
    hidden, *shown = (Image.new("L", (4, 4), level) for level in (1, 2, 3))
    hidden.save("a.png", save_all=True, append_images=shown, default_image=True)
    assert [page[0, 0] for page in read_frames("a.png")] == [2, 3]


@pytest.mark.parametrize(("axes", "kind"), [("TCYX", "ome"), ("CTYX", "ome"), ("TCZYX", "ome"), ("TZCYX", "imagej")])
def test_channels_are_never_frames_and_a_fused_stack_keeps_its_pixel_size(axes, kind, cli):
    shape = [{"C": 2, "Y": 16, "X": 16}.get(axis, 3) for axis in axes]
    stack = noise(shape) // 8 + (100 * np.indices(shape)[axes.index("C")]).astype(np.uint8)
    size = {"PhysicalSizeX": 0.5, "PhysicalSizeXUnit": "nm"} if kind == "ome" else {"unit": "nm"}
    tifffile.imwrite(
        "a.tif", stack, photometric="minisblack", resolution=(2, 2), metadata={"axes": axes} | size, **{kind: True}
    )
    line = "superres a.tif -o b.tif --scale 2 --method mean --motion none"
    (hint,) = re.findall(r"--range \S+", cli(line, status=1).err)
    assert cli(f"{line} {hint} --json").json["frames"][2]["name"].startswith("a.tif[")
    with tifffile.TiffFile("b.tif") as tiff:
        assert tiff.asarray().max() < 50
        if kind == "ome":
            pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
            assert (pixels["PhysicalSizeX"], pixels["PhysicalSizeXUnit"], pixels["SizeX"]) == (0.25, "nm", 32)
        else:
            assert (tiff.pages[0].resolution, tiff.imagej_metadata["unit"]) == ((4, 4), "nm")


def test_a_psf_with_negative_lobes(cli):
    save("a.png", colour(24))
    line = "restore a.png --psf unsharp:0.5,1,1.5 --method tikhonov --noise 2 --overwrite -o b.png --save-psf"
    assert "negative lobes" in cli(f"{line} psf.png").err
    assert "negative lobes" not in cli(f"{line} psf.tif").err
    assert tifffile.imread("psf.tif").min() < 0
