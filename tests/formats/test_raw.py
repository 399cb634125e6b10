"""Camera raw, as DNG files that are written here from a known scene."""

import struct
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import rawpy
import tifffile
from PIL import Image, ImageOps
from scenes import capture, colour, psnr

from imgrestore import InputError, read, restore, superres

pytestmark = pytest.mark.usefixtures("in_empty_folder")
XYZ = np.array([[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]])
MIXING = np.array([[0.7, 0.25, 0.05], [0.1, 0.75, 0.15], [0.03, 0.27, 0.7]])
NEUTRAL, BLACK, WHITE = np.array([0.5, 1, 0.7]), np.array([[250, 256], [256, 262]]), 4095
RAMP = np.dstack(np.broadcast_arrays(np.linspace(60, 200, 40), np.linspace(190, 70, 30)[:, None], 120))


def light(levels):
    return np.where(levels < 10.31, levels / 255 / 12.92, ((np.maximum(levels, 0) / 255 + 0.055) / 1.055) ** 2.4)


def fractions(values):
    return [part for value in np.ravel(values) for part in (round(value * 10_000), 10_000)]


def save_dng(path, scene, pattern="RGGB", orientation=1, neutral=NEUTRAL, seed=None, tags=()):
    """`scene` is linear sRGB. The first directory is a blank thumbnail, as in a camera's file."""
    side = int(len(pattern) ** 0.5)
    cell = np.reshape(["RGB".index(letter) for letter in pattern], (side, side))
    rows, cols = np.indices(scene.shape[:2])
    counts = (scene @ MIXING.T * neutral)[rows, cols, cell[rows % side, cols % side]] * (WHITE - BLACK.min())
    if seed is not None:
        counts += np.random.default_rng(seed).normal(0, np.sqrt(4 + 0.2 * counts.clip(0)))
    counts = np.clip(np.rint(counts + BLACK[rows % 2, cols % 2]), 0, WHITE).astype(np.uint16)
    shot = [
        (271, "s", 0, "Maker"), (272, "s", 0, "Model"), (274, "H", 1, orientation), (50706, "B", 4, (1, 4, 0, 0)),
        (50721, "2i", 9, fractions(np.diag(NEUTRAL) @ MIXING @ np.linalg.inv(XYZ))),
        (50728, "2I", 3, fractions(neutral)), (50778, "H", 1, 21),
    ]  # fmt: skip
    sensor = [
        (33421, "H", 2, (side, side)), (33422, "B", cell.size, cell.ravel().tolist()), (50713, "H", 2, (2, 2)),
        (50714, "H", 4, BLACK.ravel().tolist()), (50717, "H", 1, WHITE),
    ]  # fmt: skip
    Path(path).parent.mkdir(exist_ok=True)
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(np.zeros((8, 8, 3), np.uint8), subfiletype=1, subifds=1, extratags=shot, metadata=None)
        tiff.write(counts, photometric="cfa", extratags=[*sensor, *tags], metadata=None)


def assert_shows(image, levels, tolerance=1.5):
    assert (image.shape, image.dtype) == (levels.shape, np.uint16)
    np.testing.assert_allclose(image[6:-6, 6:-6] / 257, levels[6:-6, 6:-6], atol=tolerance)


@pytest.mark.parametrize(
    ("pattern", "orientation", "cols"),
    [("RGGB", 1, 40), ("GRBG", 6, 40), ("BGGR", 3, 39), ("GBRG", 8, 39), ("RGGB", 5, 40), ("RGGB", 2, 40)],
)
def test_developed_at_once_or_after_solving_it_shows_the_scene(pattern, orientation, cols):
    save_dng("a.dng", light(RAMP[:, :cols]), pattern, orientation)
    expected = Image.fromarray(np.rint(RAMP[:, :cols]).astype(np.uint8))
    expected.getexif()[274] = orientation
    expected = np.asarray(ImageOps.exif_transpose(expected))
    assert_shows(read("a.dng"), expected)
    assert_shows(restore(["a.dng"], stack=True, method="mean").image, expected)


def test_a_burst_solved_as_mosaics_beats_developing_first():
    truth, shifts = colour(96), np.vstack([[0, 0], np.random.default_rng(1).uniform(-1.5, 1.5, (7, 2))])
    for index, shift in enumerate(shifts):
        save_dng(f"burst/{index}.dng", capture(light(truth), *shift), seed=index)
    how = {"scale": 2, "effort": "fast", "psf": "gaussian:0.8"}
    direct = superres("burst", **how)
    first = superres([read(path) for path in sorted(Path("burst").iterdir())], transfer="srgb", **how)
    scores = [psnr(truth, result.image / 257, 8) for result in (direct, first)]
    assert scores[0] > scores[1] + 1.5
    np.testing.assert_allclose(direct.shifts, shifts, atol=0.08)


def test_results_say_whether_they_are_linear(cli):
    save_dng("burst/0.dng", light(RAMP), neutral=NEUTRAL * (1.1, 1, 0.9))
    save_dng("burst/1.dng", light(RAMP))
    line = "restore --stack burst --method mean --motion none --roi 3,5,30,20 --reference 1"
    cli(f"{line} -o out/")
    cli(f"{line} -o linear.png --linear-output")
    np.testing.assert_allclose(tifffile.imread("out/burst.tif") / 257, RAMP[5:25, 3:33], atol=9)
    linear = imagecodecs.png_decode(Path("linear.png").read_bytes())
    np.testing.assert_allclose(linear / 65535, light(tifffile.imread("out/burst.tif") / 257), atol=1e-4)
    for name, transfer in (("out/burst.tif", "srgb"), ("linear.png", "linear")):
        with Image.open(name) as image:
            assert (image.getexif()[271], image.info["icc_profile"][36:40]) == ("Maker", b"acsp")
        assert cli(f"degrade {name} -o as-{transfer}.png --json").json["transfer"] == transfer


def test_clipped_highlights_are_white_and_noise_below_black_averages_out():
    scene = np.zeros((48, 48, 3))
    scene[:, 24:] = 3
    for index in range(4):
        save_dng(f"burst/{index}.dng", scene, seed=index)
    image = restore("burst", stack=True, method="mean", motion="none", linear_output=True).image
    assert image[:, 32:].min() > 65400
    first = np.mean([light(read(f"burst/{index}.dng")[:, :16] / 257) for index in range(4)]) * 65535
    assert image[:, :16].mean() < 0.7 * first


def test_other_sensors_are_developed_first():
    save_dng("a.dng", light(np.full((516, 516, 3), (150, 110, 90.0))), "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG")
    with rawpy.imread("a.dng") as raw:
        assert raw.raw_pattern.shape == (6, 6)
    image = restore(["a.dng"], stack=True, method="mean", roi=(60, 60, 16, 16)).image
    assert_shows(image, np.full((16, 16, 3), (150, 110, 90)), 3)


@pytest.mark.parametrize("name", ["a.dng", "a.tif"])
def test_without_the_extra_there_is_no_picture(name, cli, monkeypatch):
    save_dng(name, light(RAMP))
    monkeypatch.setitem(sys.modules, "rawpy", None)
    assert 'pip install ".[photo]"' in cli(f"zoom {name} -o b.png --scale 2", status=2).err
    assert not Path("b.png").exists()


def test_a_scanner_file_gives_its_picture_and_not_its_thumbnail():
    with tifffile.TiffWriter("a.nef") as tiff:
        tags = [(271, "s", 0, "Nikon"), (37398, "B", 4, (1, 0, 0, 0))]
        tiff.write(colour(8), subfiletype=1, subifds=1, extratags=tags, metadata=None)
        tiff.write(colour(32), metadata=None)
    np.testing.assert_array_equal(read("a.nef"), colour(32).astype(np.uint16) * 257)


def test_unlike_or_damaged_frames_are_refused():
    save_dng("a.dng", light(RAMP))
    save_dng("b.dng", light(RAMP), "BGGR")
    with pytest.raises(InputError, match=r"a\.dng .* RGGB and b\.dng .* BGGR"):
        superres(["a.dng", "b.dng"], scale=2)
    Path("b.dng").write_bytes(Path("a.dng").read_bytes()[:-900])
    with pytest.raises(InputError, match=r"b\.dng: .*damaged"):
        read("b.dng")


@pytest.mark.parametrize("reference", [0, 1, "best"])
def test_lights_darks_and_flats_are_matched_on_the_sensor(reference):
    glow, shade, scene = np.zeros((30, 40, 3)), np.full((30, 40, 3), 0.5), light(RAMP) * 0.6
    glow[:12, :16], shade[16:, :20] = 0.2, 0.3

    def fused(*orientations, **frames):
        for index, orientation in enumerate(orientations[:3]):
            save_dng(f"lights/{index}.dng", scene * shade / 0.5 + glow, orientation=orientation)
        save_dng("dark.dng", glow, orientation=orientations[3])
        save_dng("flat.dng", shade, orientation=orientations[4])
        return restore("lights", stack=True, method="mean", motion="none", reference=reference, **frames)

    both = {"dark": "dark.dng", "flat": "flat.dng"}
    flipped, plain = fused(1, 6, 3, 3, 8, **both), fused(1, 1, 1, 1, 1, **both).image
    np.testing.assert_allclose(flipped.image, np.rot90(plain, (0, -1, 2)[flipped.reference]), atol=20)
    assert np.abs(plain - fused(1, 1, 1, 1, 1).image.astype(float)).max() > 10_000


def test_a_gain_map_and_a_default_crop_are_named(cli):
    gain_map = struct.pack(">5I4i4I2I4dIf", 1, 9, 0x01030000, 1, 80, 0, 0, 30, 40, 0, 1, 1, 1, 1, 1, 1, 1, 0, 0, 1, 2)
    save_dng("a.dng", light(RAMP), tags=[(51009, 7, len(gain_map), gain_map), (50720, "H", 2, (32, 24))])
    assert "not applied: gain map, default crop to 32x24" in cli("zoom a.dng -o a.tif --scale 1").err
    save_dng("b.dng", light(RAMP), tags=[(50720, "H", 2, (40, 30))])
    assert "warning" not in cli("zoom b.dng -o b.tif --scale 1").err


def test_a_raw_exposure_bracket_gives_radiance_or_a_picture(cli):
    lighting = 2 ** np.linspace(-4, 3, 96)[:, None]
    scene = (light(colour(96)).mean(axis=2, keepdims=True) + 0.02).repeat(3, 2) * lighting
    for index, stop in enumerate((0, -3, 3)):
        save_dng(f"in/{index}.dng", scene * 2.0**stop, seed=index)
    assert cli("restore --stack in -o light.tif --linear-output --depth float --json").json["found"]["bracket"]
    assert np.median(np.abs(np.log2(read("light.tif").clip(1e-6) / (scene / 8)))) < 0.15
    picture = restore("in", stack=True, effort="fast").image / 65535
    assert 0.15 < picture[:, :12].mean() < picture[:, -12:].mean() < 0.9
