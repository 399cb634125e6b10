"""Each piece of metadata follows the geometry, and is either written or named."""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image, IptcImagePlugin
from PIL.TiffImagePlugin import IFDRational
from scenes import colour, noise, save

from imgrestore.formats.catalogue import FORMATS
from imgrestore.formats.picture import Picture
from imgrestore.formats.writing import write_picture
from imgrestore.metadata import pieces
from imgrestore.metadata.change import Change
from imgrestore.metadata.record import Metadata

pytestmark = pytest.mark.usefixtures("in_empty_folder")
CAPTION = b"\x1c\x02\x78\0\x05Hello"


def test_every_field_has_its_row_and_sinks_keep_only_fields():
    assert {field.name for field in fields(Metadata)} == pieces.PIECES.keys()
    assert {name for entry in FORMATS.values() for name in entry.keeps} <= pieces.PIECES.keys()


def test_a_forgotten_field_is_named():
    @dataclass(frozen=True)
    class Later(Metadata):
        depth_map: bytes | None = None

    metadata = Later(depth_map=b"1", xmp=b"<x/>", iptc=CAPTION)
    (warning,) = write_picture("a.gif", Picture([noise((4, 4))], metadata=metadata), FORMATS["gif"])[1]
    assert warning == "GIF cannot hold the XMP block, the IPTC block and the depth map, which were dropped"
    scaled = pieces.followed(metadata, [Change((4, 4), (8, 8), (2, 2))])
    assert (scaled.depth_map, scaled.unkept) == (None, ("depth map",))


@pytest.mark.parametrize(("source", "target"), [("heic", "png"), ("avif", "avif"), ("webp", "webp"), ("png", "jpg")])
def test_resolution_in_exif_follows(source, target, cli):
    exif = Image.Exif()
    exif[282], exif[283], exif[296], exif[0x8769] = 300.0, 100.0, 2, {41486: IFDRational(4000)}
    if source == "heic":
        heif = pillow_heif.from_bytes("RGB", (64, 64), colour(64).tobytes())
        heif.save("a.heic", exif=exif.tobytes(), enc_params={"preset": "ultrafast"})
    else:
        save(f"a.{source}", colour(16), exif=exif.tobytes(), speed=10)
    cli(f"zoom a.{source} -o b.{target} --scale 2")
    with Image.open(f"b.{target}") as result:
        assert (result.getexif()[282], result.getexif()[283], result.getexif().get_ifd(0x8769)[41486]) == (
            600,
            200,
            8000,
        )


@pytest.mark.parametrize("maker", [None, "Maker"])
def test_resolution_goes_into_exif_where_there_is_no_other_place(maker, cli):
    exif = Image.Exif()
    exif[271] = maker
    save("a.png", colour(8), dpi=(300, 300), **({"exif": exif.tobytes()} if maker else {}))
    assert "warning" not in cli("zoom a.png -o b.webp --scale 2").err
    with Image.open("b.webp") as result:
        assert [result.getexif().get(tag) for tag in (271, 282, 283, 296)] == [maker, 600, 600, 2]
    assert "the resolution" in cli("zoom a.png -o b.ppm --scale 2").err


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("zoom --width 32", [(400, 200), (600, 600)]),
        ("rotate --angle 90", [(50, 100), (300, 300)]),
        ("restore --effort fast", [(100, 50), (300, 300)]),
    ],
)
def test_each_page_keeps_its_own_resolution(command, expected, cli):
    with tifffile.TiffWriter("a.tif") as tiff:
        for side, resolution in ((8, (100, 50)), (16, (300, 300))):
            tiff.write(noise((side, side)), resolution=resolution, resolutionunit="inch", metadata=None)
    cli(f"{command} a.tif -o b.tif")
    with tifffile.TiffFile("b.tif") as tiff:
        np.testing.assert_allclose([page.resolution for page in tiff.pages], expected)


def test_iptc_is_kept_or_named(cli):
    words = np.frombuffer(CAPTION.ljust(12, b"\0"), "<u4").tolist()
    tifffile.imwrite("a.tif", colour(8), extratags=[(33723, "I", 3, words)])
    for source, target in (("a.tif", "b.jpg"), ("b.jpg", "c.tif")):
        assert "warning" not in cli(f"zoom {source} -o {target} --scale 2").err
        assert CAPTION in Path(target).read_bytes()
    with Image.open("b.jpg") as image:
        assert IptcImagePlugin.getiptcinfo(image)[2, 120] == b"Hello"
    assert "IPTC" in cli("zoom c.tif -o d.png --scale 2").err
