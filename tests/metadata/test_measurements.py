"""TIFFs whose values mean something: ImageJ's and GDAL's calibration, and gaps."""

import re

import numpy as np
import pytest
import tifffile
from scenes import grey, noise, to_bytes

from imgrestore import read

pytestmark = pytest.mark.usefixtures("in_empty_folder")
GREEN = np.outer([0, 1, 0], np.arange(256) * 257).astype(np.uint16)
SCENE = to_bytes(grey(24))[:16]


def save_imagej(path, image, description="", **options):
    tifffile.imwrite(path, image, description=f"ImageJ=1.54f\n{description}", metadata=None, **options)


def save_geo(path, image, no_data, **options):
    tifffile.imwrite(path, image, extratags=[(42113, "s", 0, no_data)], metadata=None, **options)


def with_gaps(path):
    """The values, and where they are missing, as GDAL would find them."""
    with tifffile.TiffFile(path) as tiff:
        values, mark = tiff.pages[0].asarray(), tiff.pages[0].tags.valueof(42113, "nan")
        if len(tiff.pages) > 1:
            assert tiff.pages[1].subfiletype == 4
            return values, ~tiff.pages[1].asarray()
    return values, np.isnan(values) | (values == float(mark))


@pytest.mark.parametrize(
    ("image", "options"),
    [
        (SCENE, {"photometric": "palette", "colormap": GREEN}),
        (SCENE.astype(np.uint16), {"extratags": [(320, "H", 768, GREEN.ravel())]}),
        (SCENE.astype(np.float32), {"photometric": "miniswhite"}),
    ],
)
def test_display_tables_leave_values_alone_and_are_kept(image, options, cli):
    save_imagej("a.tif", image, **options)
    cli("zoom a.tif -o b.tif --scale 2 --method nearest")
    with tifffile.TiffFile("a.tif") as before, tifffile.TiffFile("b.tif") as after:
        np.testing.assert_array_equal(after.asarray()[::2, ::2], image, strict=True)
        np.testing.assert_array_equal(after.pages[0].colormap, before.pages[0].colormap)
        assert after.pages[0].photometric == before.pages[0].photometric
    assert "display table" in cli("zoom a.tif -o b.png --scale 2").err


def test_the_tables_of_a_composite_are_kept(cli):
    tables = [(GREEN >> 8).astype(np.uint8), (GREEN[[1, 0, 2]] >> 8).astype(np.uint8)]
    tifffile.imwrite("a.tif", noise((2, 8, 8)), imagej=True, metadata={"axes": "CYX", "LUTs": tables, "Info": "note"})
    cli("zoom a.tif -o b.tif --scale 2")
    with tifffile.TiffFile("b.tif") as tiff:
        np.testing.assert_array_equal(tiff.imagej_metadata["LUTs"], tables)
        assert tiff.imagej_metadata["Info"] == "note"


@pytest.mark.parametrize(
    ("command", "resolution", "origin"),
    [
        ("zoom --scale 2", (200, 100), (12, 8)),
        ("superres --scale 3 --roi 2,1,8,8 --method mean", (300, 150), (12, 9)),
        ("rotate --angle 90", (50, 100), (4, 18)),
    ],
)
def test_imagej_size_and_origin(command, resolution, origin, cli):
    save_imagej("a.tif", SCENE, "unit=cm\nxorigin=6\nyorigin=4", resolution=(100, 50), resolutionunit="centimeter")
    cli(f"{command} a.tif -o b.tif")
    with tifffile.TiffFile("b.tif") as tiff:
        assert (tiff.pages[0].resolution, tiff.pages[0].resolutionunit) == (resolution, 3)
        assert (tiff.imagej_metadata["xorigin"], tiff.imagej_metadata["yorigin"]) == origin


def test_a_quarter_turn_swaps_the_sides_of_an_ome_pixel(cli):
    tifffile.imwrite("a.ome.tif", SCENE, metadata={"PhysicalSizeX": 0.5, "PhysicalSizeY": 2.0})
    cli("rotate a.ome.tif -o b.tif --angle -90")
    pixels = tifffile.xml2dict(tifffile.tiffcomment("b.tif"))["OME"]["Image"]["Pixels"]
    assert (pixels["PhysicalSizeX"], pixels["PhysicalSizeY"]) == (2, 0.5)


@pytest.mark.parametrize("command", ["zoom --scale 1", "restore --stack --method mean"])
@pytest.mark.parametrize("depth", ["8", "float"])
@pytest.mark.parametrize("kind", ["gdal", "line", "exponential"])
def test_depth_leaves_physical_values_alone(kind, depth, command, cli):
    stored = SCENE.astype(np.uint16) * 4 + 3000
    expected = 2 * np.exp(0.001 * stored) if kind == "exponential" else 0.5 * stored - 1000
    if kind == "gdal":
        items = (
            '<Item name="OFFSET" sample="0" role="offset">-1000</Item>'
            '<Item name="SCALE" sample="0" role="scale">0.5</Item>'
        )
        tifffile.imwrite("a.tif", stored, extratags=[(42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>")])
    else:
        save_imagej("a.tif", stored, "cf=0\nc0=-1000\nc1=0.5" if kind == "line" else "cf=4\nc0=2\nc1=0.001")
    cli(f"{command} a.tif -o b.tif --depth {depth}")
    with tifffile.TiffFile("b.tif") as tiff:
        values, imagej = tiff.asarray(), tiff.imagej_metadata or {}
        gdal = dict(re.findall(r'role="(\w+)">([^<]*)', tiff.pages[0].tags.valueof(42112, "")))
    assert (values.dtype, imagej.get("cf", 0)) == (np.uint8 if depth == "8" else np.float32, 0)
    physical = values * float(gdal.get("scale", imagej.get("c1", 1))) + float(gdal.get("offset", imagej.get("c0", 0)))
    np.testing.assert_allclose(physical, expected, atol=np.ptp(expected) / (500 if depth == "8" else 1e4))


def save_with_gap(kind):
    """Data from 1 to 255 with edges that ring, and a gap at rows and columns 4 to 7."""
    image, known = np.where(SCENE > 100, 255, 1).astype(np.uint8), np.ones(SCENE.shape, bool)
    known[4:8, 4:8] = False
    if kind == "mask":
        with tifffile.TiffWriter("a.tif") as tiff:
            tiff.write(np.dstack([image] * 3), metadata=None)
            tiff.write(known, subfiletype=4, photometric="mask", metadata=None)
    elif kind == "palette":
        save_geo("a.tif", image * known, "0", photometric="palette", colormap=GREEN)
    elif kind == "nan":
        tifffile.imwrite("a.tif", np.where(known, image, np.nan).astype(np.float32))
    elif kind == "huge":
        save_geo("a.tif", np.where(known, image, np.finfo(np.float32).min).astype(np.float32), "-3.40282e+38")
    else:
        save_geo("a.tif", image * known, "0")
    return known


@pytest.mark.parametrize("kind", ["zero", "huge", "nan", "mask", "palette"])
def test_gaps_stay_gaps_and_data_stays_data(kind, cli):
    gaps = ~save_with_gap(kind).repeat(2, 0).repeat(2, 1)
    for depth in ("", "--depth 16"):
        cli(f"zoom a.tif -o b.tif --scale 2 --overwrite {depth}")
        values, missing = with_gaps("b.tif")
        np.testing.assert_array_equal(missing, gaps)
    assert np.ptp(values[~gaps]) > 50_000
    cli("zoom a.tif -o b.png --scale 2")
    np.testing.assert_array_equal(read("b.png")[..., -1] == 0, gaps)
    cli("rotate a.tif -o c.tif --angle 30")
    missing = with_gaps("c.tif")[1]
    assert (missing[0, 0], missing[len(missing) // 2, 18]) == (True, False)


def test_a_mask_is_read_as_transparency():
    known = save_with_gap("mask")
    np.testing.assert_array_equal(read("a.tif")[..., 3], 255 * known)


def test_an_rpc_model_follows_the_scale_or_is_named(cli):
    model = np.zeros(92)
    model[[2, 3, 7, 8]] = 7.5, 11.5, 8, 12
    tifffile.imwrite("a.tif", SCENE, extratags=[(50844, "d", 92, model)])
    cli("zoom a.tif -o b.tif --scale 2,3")
    with tifffile.TiffFile("b.tif") as tiff:
        assert np.take(tiff.pages[0].tags[50844].value, [2, 3, 7, 8]).tolist() == [23.5, 23.5, 24, 24]
    for line in ("zoom a.tif -o b.png --scale 2", "rotate a.tif -o c.tif --angle 90"):
        assert "RPC" in cli(line).err
