"""The light of faint counts is kept, and floats that become integers share one scale."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from scenes import grey, load, save

import imgrestore

RATES = grey(48) * 0.3 / grey(48).mean()


def counts(frames, dtype=np.uint16):
    return np.random.default_rng(0).poisson(RATES, (frames, *RATES.shape)).astype(dtype)


def write_stack(path, pages, **options):
    tifffile.imwrite(path, pages, photometric="minisblack", **options)


@pytest.mark.parametrize(
    ("frames", "command"),
    [
        (1, "restore"),
        (6, "restore --stack --motion none"),
        (1, "restore --effort fast"),
        (6, "superres --scale 2"),
        (4, "restore --sequence"),
        (1, "zoom --scale 0.25"),
    ],
)
def test_faint_counts_are_written_as_floats_or_refused(cli, frames, command):
    write_stack("in.tif", given := counts(frames))
    assert "the result holds floats" in cli(f"{command} in.tif -o out.tif").err
    result = tifffile.imread("out.tif")
    assert result.dtype == np.float32
    assert result.mean() == pytest.approx(given.mean(), rel=0.07)
    assert "in.tif: it is so faint that rounding would lose" in cli(f"{command} in.tif -o out.png", status=1).err
    assert not Path("out.png").exists()


def test_faint_counts_are_refused_for_a_video(cli):
    write_stack("in.tif", counts(3))
    assert "a video holds no floats" in cli("restore in.tif -o out.mkv", status=1).err


def test_faint_counts_with_a_no_data_value(cli):
    given = counts(1)[0]
    given[:4] = 9999
    write_stack("in.tif", given, extratags=[(42113, "s", 0, "9999")])
    cli("restore in.tif -o out.tif")
    result = tifffile.imread("out.tif")
    assert (result[:4] == 9999).all()
    assert result[4:].mean() == pytest.approx(given[4:].mean(), rel=0.07)


@pytest.mark.parametrize("command", ["restore", "restore --sequence"])
def test_a_depth_that_is_asked_for_is_obeyed(cli, command):
    write_stack("in.tif", given := counts(2))
    assert "has lost light" in cli(f"{command} in.tif -o whole.tif --depth 16").err
    assert tifffile.imread("whole.tif").dtype == np.uint16
    cli(f"{command} in.tif -o float.tif --depth float")
    assert 65535 * tifffile.imread("float.tif").mean() == pytest.approx(given.mean(), rel=0.07)


def test_faint_counts_in_python():
    given = counts(3, np.uint8)
    result = imgrestore.restore(given[0])
    assert result.image.mean() == pytest.approx(given[0].mean(), rel=0.07)
    assert any("holds floats" in note for note in result.notes)
    results = [each.image for each in imgrestore.restore_sequence(given)]
    assert np.mean(results) == pytest.approx(given.mean(), rel=0.07)


def test_a_night_sky_and_a_film_that_fades_in_stay_integers(cli):
    sky = counts(1, np.uint8)[0]
    sky[20:23, 20:23] = 255
    save("sky.png", sky)
    cli("restore sky.png -o out.png")
    write_stack("fade.tif", np.stack([counts(1, np.uint8)[0], *[grey(48).astype(np.uint8)] * 2]))
    cli("restore fade.tif -o out.tif --sequence --effort fast")
    assert tifffile.imread("out.tif").dtype == np.uint8


@pytest.mark.parametrize("gap", [500, np.nan], ids=["whole", "with-gap"])
def test_float_frames_in_files_of_their_own_share_one_scale(cli, gap):
    ramp = np.linspace(0, 1, 32, dtype=np.float32) * np.ones((32, 1), np.float32)
    pages = np.stack([1000 * ramp, 500 * ramp, 250 * ramp])
    pages[0, 0, 16] = gap
    write_stack("in.tif", pages)
    for folder, options, white in (("bytes", "--depth 8", 255), ("words", "", 65535)):
        cli(f"restore in.tif -o {folder}/ --sequence --effort fast --noise 0 --ext png {options}")
        ends = [np.atleast_3d(imgrestore.read(path))[16, -1, 0] for path in sorted(Path(folder).iterdir())]
        assert np.divide(ends, white) == pytest.approx([1, 0.5, 0.25], abs=0.02)


def test_the_frames_that_degrade_makes_share_one_scale(cli):
    picture = np.full((32, 32), 1000, np.float32)
    picture[:16] = 4000 * np.random.default_rng(0).random((16, 32))
    write_stack("in.tif", picture)
    assert "--sensor" in cli("degrade in.tif -o frames/ --frames 4 --ext png --sensor point").err
    assert np.ptp([imgrestore.read(path)[26, 16] for path in Path("frames").glob("*.png")]) <= 1


@pytest.mark.parametrize("outlier", [1e9, -3.4e38])
def test_an_outlier_does_not_set_the_scale(cli, outlier):
    picture = grey(48).astype(np.float32)
    picture[5, 5] = outlier
    write_stack("in.tif", picture)
    cli("zoom in.tif -o out.png --scale 1 --method nearest --depth 8")
    assert np.array_equal(load("out.png"), picture.clip(0, 255))


@pytest.mark.parametrize("output", ["out.tif", "out.mkv --codec ffv1"])
def test_clipping_is_named(cli, output):
    pages = np.stack([grey(32) / 255] * 2).astype(np.float32)
    write_stack("fits.tif", pages)
    pages[1, :4, :4] = 1.3
    write_stack("over.tif", pages)
    assert "clipped" not in cli(f"zoom fits.tif --scale 1 --depth 8 -o {output}").err
    warnings = cli(f"zoom over.tif --scale 1 --depth 8 --overwrite --json -o {output}").json["warnings"]
    assert warnings.count("values outside 0..1 were clipped") == 1
