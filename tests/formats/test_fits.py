"""FITS, made and reopened with Astropy."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from scenes import noise

from imgrestore import InputError, read, read_frames, write

pytestmark = [
    pytest.mark.usefixtures("in_empty_folder"),
    pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning"),
]
SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 250.0, "CRVAL2": 36.0, "CRPIX1": 9.5, "CRPIX2": 14.0}
STEPS = {"CDELT1": -0.001, "CDELT2": 0.002}
SYSTEMS = {
    "CROTA": STEPS | {"CROTA2": 30.0},
    "PC": STEPS | {"PC1_1": 0.8, "PC1_2": -0.6, "PC2_1": 0.6, "PC2_2": 0.8},
    "SIP": {"CD1_1": -0.001, "CD1_2": 0.0004, "CD2_1": 0.0003, "CD2_2": 0.001, "A_ORDER": 2, "B_ORDER": 2}
    | {
        "A_2_0": 0.002,
        "A_1_1": -0.001,
        "B_0_2": 0.003,
        "B_2_0": 0.001,
        "CTYPE1": "RA---TAN-SIP",
        "CTYPE2": "DEC--TAN-SIP",
    },
}


@pytest.mark.parametrize("dtype", [np.uint8, np.int8, np.int16, np.uint16, np.uint32, np.float32, np.float64])
def test_values_and_header_are_kept(dtype, cli):
    fits.writeto("a.fits", image := noise((10, 12), dtype), fits.Header({"OBJECT": "M13"}), checksum=True)
    np.testing.assert_array_equal(read("a.fits"), image, strict=True)
    assert "warning" not in cli("zoom a.fits -o b.fits --scale 2 --method nearest").err
    with fits.open("b.fits", checksum=True, memmap=False) as (result,):
        np.testing.assert_array_equal(result.data[::2, ::2], image)
        assert (result.header["OBJECT"], result.data.dtype.name) == ("M13", image.dtype.name)


@pytest.mark.parametrize("depth", ["", "--depth 16", "--depth 8"])
def test_scaled_and_blank_values(depth, cli):
    stored = noise((10, 12), np.int16) // 100
    stored[3, 4] = -1
    unit = fits.PrimaryHDU(stored)
    unit.header.update(BSCALE=0.5, BZERO=-40, BLANK=-1)
    unit.writeto("a.fits")
    cli(f"zoom a.fits -o b.fits --scale 1 {depth}")
    expected = np.where(stored == -1, np.nan, 0.5 * stored - 40)
    np.testing.assert_array_equal(read("a.fits"), expected)
    np.testing.assert_allclose(fits.getdata("b.fits", memmap=False), expected, atol=0.33 if "8" in depth else 0.002)


def test_compressed_files_in_a_folder(cli):
    Path("in").mkdir()
    image = noise((20, 24), np.uint16)
    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(image)]).writeto("in/a.fits.fz")
    fits.writeto("in/b.fit.gz", image)
    cli("zoom in -o out --scale 1")
    for name in ("out/a.fits", "out/b.fit"):
        np.testing.assert_array_equal(fits.getdata(name, memmap=False), image)


def test_extensions_cubes_and_colour(cli):
    cube, colours, plain = noise((4, 6, 8), np.int16), noise((3, 10, 8), np.float32), noise((5, 7))
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1.0])], name="STARS")
    units = [fits.ImageHDU(data, name=name) for name, data in (("SCI", cube), ("RGB", colours), ("DQ", plain))]
    fits.HDUList([fits.PrimaryHDU(header=fits.Header({"OBSERVER": "Ada"})), *units, table]).writeto("a.fits")
    assert [page.shape for page in read_frames("a.fits")] == [(6, 8)] * 4 + [(10, 8, 3), (5, 7)]
    assert "STARS" in cli("zoom a.fits -o b.fits --scale 2 --method nearest").err
    with fits.open("b.fits", memmap=False) as result:
        assert result[0].header["OBSERVER"] == "Ada"
        for unit in units:
            np.testing.assert_array_equal(result[unit.name].data[..., ::2, ::2], unit.data)
    assert "--range 0:5" in cli("restore --stack a.fits -o c.fits", status=1).err


def test_three_planes_of_a_cube_stay_planes_with_their_coordinates(cli):
    axis = {"CTYPE3": "FREQ", "CRPIX3": 1.0, "CRVAL3": 100.0, "CDELT3": 10.0}
    fits.writeto("a.fits", noise((8, 12, 12)), fits.Header(SKY | STEPS | axis))
    cli("zoom a.fits -o b.fits --scale 2 --range 1:6:2")
    assert WCS(fits.getheader("b.fits")).sub([3]).wcs_pix2world([0, 1, 2], 0)[0] == pytest.approx([110, 130, 150])
    assert len(read_frames("b.fits")) == 3
    cli("restore --stack a.fits -o c.fits --method mean --motion none")
    assert WCS(fits.getheader("c.fits")).naxis == 2


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize(
    ("command", "factors", "origin"),
    [("zoom --scale 2,3", (2, 3), (0, 0)), ("superres --scale 2 --roi 3,5,10,8 --method mean", (2, 2), (3, 5))],
)
def test_world_coordinates_follow(system, command, factors, origin, cli):
    fits.writeto("a.fits", noise((20, 24), np.float32), fits.Header(SKY | SYSTEMS[system]))
    cli(f"{command} a.fits -o b.fits")
    points = np.array([[0, 0], [15, 2], [7, 13.0]])
    before = WCS(fits.getheader("a.fits")).all_pix2world((points + 0.5) / factors - 0.5 + origin, 0)
    np.testing.assert_allclose(WCS(fits.getheader("b.fits")).all_pix2world(points, 0), before, atol=1e-9, rtol=0)


def test_what_cannot_be_kept_is_named(cli):
    fits.writeto("a.fits", noise((8, 8)), fits.Header(SKY | STEPS))
    assert "world coordinate" in cli("rotate a.fits -o b.fits --angle 10").err
    assert "CRVAL1" not in fits.getheader("b.fits")
    assert "FITS header" in cli("zoom a.fits -o b.png --scale 2").err


@pytest.mark.parametrize(
    "cards", [{"BAYERPAT": "GRBG"}, {"BAYERPAT": "RGGB", "XBAYROFF": 1}, {"BAYERPAT": "BGGR", "ROWORDER": "BOTTOM-UP"}]
)
def test_a_mosaic_comes_out_in_colour(cards, cli):
    fits.writeto("a.fits", np.tile(np.uint16([[14146, 30000], [3000, 14146]]), (8, 8)), fits.Header(cards))
    line = "restore --stack a.fits --method mean"
    for ending in ("-o b.fits", "-o linear.tif --linear-output", "-o curved.tif"):
        cli(f"{line} {ending}")
    cli("zoom a.fits -o zoomed.tif --scale 2")
    assert "BAYERPAT" not in fits.getheader("b.fits")
    for pixel in (
        fits.getdata("b.fits", memmap=False)[:, 8, 8],
        *(tifffile.imread(f"{name}.tif")[8, 8] for name in ("linear", "zoomed")),
    ):
        np.testing.assert_allclose(pixel, (30000, 14146, 3000), atol=1)
    assert tifffile.imread("curved.tif")[8, 8, 1] / 257 == pytest.approx(128, abs=0.1)


def test_cut_short_or_without_an_image():
    write("a.fits", noise((60, 60), np.float32))
    Path("a.fits").write_bytes(Path("a.fits").read_bytes()[:9000])
    fits.PrimaryHDU().writeto("b.fits")
    for name, cause in (("a.fits", "truncated"), ("b.fits", "no image")):
        with pytest.raises(InputError, match=f"{name}.*{cause}"):
            read(name)


@pytest.mark.parametrize(("shape", "axis"), [((1, 6), 3), ((6, 1), 4), ((4, 6), 3)])
@pytest.mark.parametrize(("wanted", "megahertz"), [("2:5", [120, 130, 140]), ("1::2", [110, 130, 150]), ("3", [130])])
def test_frequencies_under_a_range_whatever_the_order_of_the_axes(shape, axis, wanted, megahertz, cli):
    values = {axis: ("FREQ", 100e6, 10e6), 7 - axis: ("STOKES", 1.0, 1.0)}
    cards = {
        f"{key}{n}": value
        for n in values
        for key, value in zip(("CTYPE", "CRVAL", "CDELT", "CRPIX"), (*values[n], 1.0), strict=True)
    }
    fits.writeto("a.fits", noise((*shape, 6, 6)), fits.Header(SKY | STEPS | cards))
    cli(f"zoom a.fits -o b.fits --scale 2 --range {wanted}")
    header = fits.getheader("b.fits")
    assert header[f"NAXIS{axis}"] == len(megahertz)
    assert WCS(header).spectral.wcs_pix2world(range(len(megahertz)), 0)[0] / 1e6 == pytest.approx(megahertz)


def test_planes_that_are_no_grid_lose_their_coordinates_with_a_warning(cli):
    fits.writeto("a.fits", noise((2, 4, 6, 6)), fits.Header(SKY | STEPS | {"CTYPE3": "FREQ", "CRVAL3": 1.0}))
    assert "coordinate system of the planes" in cli("zoom a.fits -o b.fits --scale 2 --range 2:7").err
    assert "CRVAL3" not in fits.getheader("b.fits")


@pytest.mark.parametrize("kind", ["old spelling", "inherited", "inherited by two", "partly inherited"])
def test_inherited_and_old_coordinates_follow(kind, cli):
    matrix, image = {"CD1_1": -0.001, "CD1_2": 0.0004, "CD2_1": 0.0003, "CD2_2": 0.001}, noise((8, 8))
    if kind == "old spelling":
        fits.writeto("a.fits", image, fits.Header(SKY | {f"CD00{k[2]}00{k[4]}": v for k, v in matrix.items()}))
    else:
        own = SKY | {"INHERIT": True} if kind == "partly inherited" else {}
        images = [fits.ImageHDU(image, fits.Header(own)) for _ in range(1 + (kind == "inherited by two"))]
        fits.HDUList([fits.PrimaryHDU(header=fits.Header(matrix if own else SKY | matrix)), *images]).writeto("a.fits")
    cli("zoom a.fits -o b.fits --scale 2,3")
    points = np.array([[0, 0], [15, 2], [7, 13.0]])
    before = WCS(fits.Header(SKY | matrix)).all_pix2world((points + 0.5) / (2, 3) - 0.5, 0)
    with fits.open("b.fits", memmap=False) as units:
        for unit in units:
            np.testing.assert_allclose(WCS(unit.header).all_pix2world(points, 0), before, atol=1e-9, rtol=0)


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("zoom --scale 2", lambda flags: flags.repeat(2, 0).repeat(2, 1)),
        ("zoom --scale 3 --depth 8", lambda flags: flags.repeat(3, 0).repeat(3, 1)),
        ("zoom --scale 2 --range 1", lambda flags: flags.repeat(2, 0).repeat(2, 1)),
        ("rotate --angle 90", np.rot90),
        ("restore --effort fast --psf none --roi 2,1,12,14", lambda flags: flags[1:15, 2:14]),
        ("rotate --angle 20", None),
    ],
)
def test_flags_are_never_interpolated(command, expected, cli):
    science, flags = noise((16, 18), np.float32), np.uint32([0, 4, 2**31 + 1])[noise((16, 18)) % 3]
    science[3, 3] = np.nan
    units = [fits.ImageHDU(data, fits.Header(SKY | STEPS), name) for name, data in (("SCI", science), ("DQ", flags))]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto("a.fits")
    cli(f"{command} a.fits -o b.fits")
    with fits.open("b.fits", memmap=False) as result:
        np.testing.assert_array_equal(np.unique(result["DQ"].data), np.unique(flags), strict=True)
        if expected:
            np.testing.assert_array_equal(result["DQ"].data, expected(flags))
        if "range" not in command:
            assert result["SCI"].shape == result["DQ"].shape
            assert result["SCI"].header.get("CRPIX1") == result["DQ"].header.get("CRPIX1")
