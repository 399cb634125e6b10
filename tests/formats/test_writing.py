"""Depth, pages and metadata on the way out, reopened with other libraries."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageCms, ImageSequence
from scenes import colour, load, noise, save

from imgrestore import UsageError, read, write
from imgrestore.formats import png

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


@given(
    st.integers(1, 300), st.integers(1, 400), st.integers(1, 4), st.sampled_from([np.uint8, np.uint16]), st.booleans()
)
def test_libpng_reads_what_we_write(rows, cols, channels, dtype, drawn):
    image = noise((rows, cols, channels), dtype) * (noise((rows, cols, 1)) > 250 * drawn)
    np.testing.assert_array_equal(imagecodecs.png_decode(png.encoded(image)).reshape(image.shape), image)


@pytest.mark.parametrize(
    ("name", "dtype", "channels"),
    [
        ("a.tif", np.int16, 5),
        ("a.tif", np.float64, 4),
        ("a.webp", np.uint8, 3),
        ("a.bmp", np.uint8, 3),
        ("a.ppm", np.uint16, 3),
        ("a.pfm", np.float32, 3),
    ],
)
def test_lossless_round_trip(name, dtype, channels, tmp_path):
    write(tmp_path / name, image := noise((9, 11, channels), dtype))
    np.testing.assert_array_equal(read(tmp_path / name), image, strict=True)
    with pytest.raises(UsageError, match="overwrite"):
        write(tmp_path / name, image)


@pytest.mark.parametrize("source", ["jpg", "png", "tif"])
@pytest.mark.parametrize("target", ["jpg", "png", "tif"])
def test_profile_exif_and_dpi(source, target, cli):
    exif = Image.Exif()
    exif[271], exif[0x8769] = "Maker", {0x8827: 800}
    save(f"a.{source}", colour(16), icc_profile=PROFILE, exif=exif.tobytes(), dpi=(300, 300))
    assert "warning" not in cli(f"zoom a.{source} -o b.{target} --scale 2").err
    with Image.open(f"b.{target}") as result:
        assert result.info["icc_profile"] == PROFILE
        assert result.info["dpi"] == pytest.approx((600, 600), abs=0.02)
        assert (result.getexif()[271], result.getexif().get_ifd(0x8769)[0x8827]) == ("Maker", 800)


def test_imagej_stack_keeps_its_axes_and_pixel_size(cli):
    tifffile.imwrite(
        "a.tif",
        noise((3, 2, 8, 10), np.uint16),
        imagej=True,
        resolution=(4, 4),
        metadata={"axes": "ZCYX", "unit": "um", "spacing": 2.0},
    )
    cli("zoom a.tif -o b.tif --scale 2")
    with tifffile.TiffFile("b.tif") as tiff:
        assert (tiff.series[0].shape, tiff.pages[0].resolution) == ((3, 2, 16, 20), (8, 8))
        assert (tiff.imagej_metadata["unit"], tiff.imagej_metadata["spacing"]) == ("um", 2)
    assert "ImageJ pixel size" in cli("zoom a.tif -o b.png --scale 2 --range 0").err


def test_ome_stack_follows_the_scale(cli):
    tifffile.imwrite("a.ome.tif", noise((5, 8, 10)), metadata={"axes": "TYX", "PhysicalSizeX": 0.5})
    cli("zoom a.ome.tif -o b.ome.tif --scale 2")
    with tifffile.TiffFile("b.ome.tif") as tiff:
        assert (tiff.series[0].axes, tiff.asarray().shape) == ("TYX", (5, 16, 20))
        assert 'PhysicalSizeX="0.25"' in tiff.ome_metadata


def test_geotiff_placement(cli):
    tags = [
        (33550, "d", 3, (30, 30, 0)),
        (33922, "d", 6, (0, 0, 0, 5000, 9000, 0)),
        (34735, "H", 8, (1, 1, 0, 1, 1025, 0, 1, 1)),
    ]
    tifffile.imwrite("a.tif", noise((20, 20)), extratags=tags)
    cli("superres a.tif -o b.tif --scale 3 --roi 2,4,8,8 --method mean")
    with tifffile.TiffFile("b.tif") as tiff:
        assert (tiff.pages[0].tags[33550].value, tiff.pages[0].tags[33922].value) == (
            (10, 10, 0),
            (0, 0, 0, 5060, 8880, 0),
        )
    assert "GeoTIFF placement" in cli("rotate a.tif -o c.tif --angle 10").err


@pytest.mark.parametrize("command", ["zoom --scale 2", "rotate --angle 20", "restore"])
def test_a_no_data_value_is_not_taken_for_data(command, cli):
    image = np.full((20, 20), 500, np.int16)
    image[5:9, 5:9] = -9999
    tifffile.imwrite("a.tif", image, extratags=[(42113, "s", 0, "-9999")])
    cli(f"{command} a.tif -o b.tif")
    np.testing.assert_array_equal(np.unique(tifffile.imread("b.tif")), np.array([-9999, 500], np.int16), strict=True)


def test_what_jpeg_cannot_hold_is_converted(cli):
    image = np.full((16, 32, 4), (20_000, 30_000, 40_000, 65535), np.uint16)
    image[:, 16:, 3] = 0
    write("a.png", image)
    warnings = cli("zoom a.png -o b.jpg --scale 1").err
    assert "8 bits" in warnings
    assert "transparency" in warnings
    np.testing.assert_allclose(load("b.jpg")[8, [4, 28]], [[78, 117, 156], [255] * 3], atol=2)


@pytest.mark.parametrize(("low", "high"), [(0, 1), (0, 255), (-3e5, 7e5)])
def test_floats_are_scaled_and_not_clipped(low, high, tmp_path):
    with pytest.warns(UserWarning, match="scaled to 16 bits"):
        write(tmp_path / "a.png", np.linspace(low, high, 6)[None])
    np.testing.assert_allclose(load(tmp_path / "a.png")[0], np.linspace(0, 65535, 6), atol=1)


@pytest.mark.parametrize(
    "command", ["zoom --scale 2", "rotate --angle 9 --canvas inside", "restore --effort fast", "degrade --psf box:3"]
)
def test_depth_changes_the_type_and_not_the_look(command, cli):
    save("a.png", colour(24))
    for depth in ("8", "16", "float"):
        cli(f"{command} a.png -o {depth}.tif --depth {depth}")
    shallow, deep, floats = (tifffile.imread(f"{depth}.tif") for depth in ("8", "16", "float"))
    np.testing.assert_allclose(deep / 257, shallow, atol=0.51)
    np.testing.assert_allclose(np.clip(floats, 0, 1) * 255, shallow, atol=0.51)
    assert (deep % 257).any()


@pytest.mark.parametrize("extension", ["tif", "gif", "webp", "png"])
@pytest.mark.parametrize("command", ["zoom --scale 2", "rotate --angle 90", "restore"])
def test_every_page_is_processed(extension, command, cli):
    first, *rest = (Image.new("RGB", (8, 6), (level, 0, 0)) for level in (10, 120, 240))
    first.save(f"a.{extension}", save_all=True, append_images=rest, duration=[50, 70, 90], lossless=True)
    cli(f"{command} a.{extension} -o b.{extension}")
    with Image.open(f"b.{extension}") as result:
        pages = [
            (page.convert("RGB").getpixel((2, 2))[0], page.info.get("duration"))
            for page in ImageSequence.Iterator(result)
        ]
    assert pages == list(zip((10, 120, 240), [None] * 3 if extension == "tif" else (50, 70, 90), strict=True))
    assert "one page, not 3" in cli(f"{command} a.{extension} -o b.jpg", status=1).err
    assert not Path("b.jpg").exists()


def test_a_fourth_band_is_not_taken_for_alpha(cli):
    image = np.full((6, 6, 4), (9, 8, 7, 0), np.uint16)
    tifffile.imwrite("a.tif", image, photometric="rgb", extrasamples=["unspecified"])
    cli("restore a.tif -o b.tif")
    with tifffile.TiffFile("b.tif") as tiff:
        assert tiff.pages[0].extrasamples == (0,)
        np.testing.assert_array_equal(tiff.asarray(), image)
