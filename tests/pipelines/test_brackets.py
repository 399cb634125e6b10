"""Exposure and focus brackets."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from brackets import SIDE, developed, exposed, racked, radiance, to_light
from PIL import Image, TiffImagePlugin
from scenes import colour, load, noise, noisy, psnr, save, save_burst, to_bytes
from scipy import ndimage

import imgrestore
from imgrestore import UsageError, restore, superres
from imgrestore.pipelines.bracket import detect_bracket
from imgrestore.pipelines.recording import Radiometry, Recording
from imgrestore.pipelines.registry import STACK
from imgrestore.solve.blending import Blend, RunningMean
from imgrestore.solve.options import Options

STOPS, SHIFTS = (0, 3, -5, -2.5), [(0, 0), (2.4, -1.2), (-1.7, 3.1), (3.3, 1.5)]
INNER = np.s_[6:-6, 6:-6]


@pytest.fixture(scope="module")
def exposures():
    return [developed(exposed(radiance(), stop, *shift)) for stop, shift in zip(STOPS, SHIFTS, strict=True)]


@pytest.fixture(scope="module")
def focused():
    return racked()


def kind_of(frames, stops=(), **options):
    recording = Recording.of(frames)._replace(radiometry=Radiometry(stops=stops))
    return detect_bracket(recording, Options(method=STACK.method("auto"), transfer="srgb", **options))


def stops_off(truth, light):
    return np.abs(np.log2(np.maximum(light, 1e-9) / truth))[INNER]


def test_a_blend_of_one_frame_is_that_frame():
    planes, blend = noise((2, 37, 50), np.float32), Blend(lambda power, level: power, 1)
    blend.add(planes.copy(), np.ones((37, 50), np.float32))
    np.testing.assert_allclose(blend.result(), planes, atol=1e-5)


def test_a_running_mean_takes_weights_beyond_the_range_of_floats():
    planes, scores, mean = noise((5, 1, 8, 8), np.float32), 4 * noise((5, 8, 8), np.float32, 1), RunningMean()
    for frame, score in zip(planes, scores, strict=True):
        mean.add(frame.copy(), score + 500)
    np.testing.assert_allclose(mean.result()[0], np.average(planes[:, 0], 0, np.exp(scores)), atol=1e-4)


def test_radiance_from_frames_in_any_order(exposures):
    result = restore([frame / np.float32(255) for frame in exposures], stack=True, transfer="srgb", linear_output=True)
    assert result.found["bracket"] == "exposure"
    assert not result.warnings
    np.testing.assert_allclose(result.shifts, SHIFTS, atol=0.15)
    np.testing.assert_allclose(np.log2([frame.gain for frame in result.frames]), STOPS, atol=0.05)
    assert np.quantile(stops_off(radiance() * 2.0 ** min(STOPS), result.image), 0.95) < 0.2


def test_the_gain_of_a_frame_that_is_mostly_noise():
    scene = radiance() * np.where(np.arange(SIDE) < 110, 0.01, 0.3)[:, None]
    frames = [developed(noisy(scene * 2.0**stop, 0.002, -stop)) for stop in (0, -3, -6)]
    result = restore(frames, stack=True, bracket="exposure", motion="none", linear_output=True)
    np.testing.assert_allclose(np.log2([frame.gain for frame in result.frames]), (0, -3, -6), atol=0.15)


def test_linear_frames_of_14_bits_clip_at_their_own_level():
    frames = [np.rint(15000 * exposed(radiance(), stop).clip(0, 1)[..., 1]).astype(np.uint16) for stop in (0, -4, 3)]
    result = restore(frames, stack=True, linear_output=True)
    assert np.quantile(stops_off(15000 * radiance()[..., 1] / 16, result.image), 0.9) < 0.2


def test_the_picture_shows_both_shadows_and_highlights(exposures):
    image = restore(exposures, stack=True).image
    for part, stop in ((np.s_[6:-6, 6:22], 3), (np.s_[6:-6, -22:-6], -3.5)):
        wanted = developed(radiance() * 2.0**stop)[part]
        assert np.corrcoef(image[part].ravel(), wanted.ravel())[0, 1] > 0.9
        assert 50 < np.median(image[part]) < 200
        assert not 50 < np.median(exposures[0][part]) < 200


def test_a_window_in_a_dark_wall_draws_no_halo():
    scene = np.full((SIDE, SIDE, 3), 0.03)
    scene[40:90, 40:90] = 3
    frames = [developed(scene * 2.0**stop) for stop in (0, -3, 3)]
    row = restore(frames, stack=True, bracket="exposure").image[64, :, 1].astype(int)
    assert row[64] > row[:36].max() + 30
    assert np.abs(np.diff(row[:38])).max() <= 3


@pytest.mark.parametrize("linear_output", [False, True])
def test_what_moves_is_as_in_the_reference(linear_output):
    def merged(*lefts):
        scenes = [radiance() for _ in lefts]
        for scene, left in zip(scenes, lefts, strict=True):
            scene[20:40, left : left + 14] = 0.02, 0.5, 0.9
        frames = [developed(exposed(scene, stop)) / 255 for scene, stop in zip(scenes, (0, -2, 2), strict=True)]
        return restore(frames, stack=True, transfer="srgb", linear_output=linear_output, effort="fast")

    still, moving = merged(40, 40, 40), merged(40, 60, 20)
    assert "moved" not in still.found
    assert 0.03 < moving.found["moved"] < 0.3
    path = np.s_[20:40, 20:74]
    assert np.abs(moving.image - still.image)[path].mean() < 0.08 * still.image[path].mean()


def test_an_unrelated_frame_is_left_out_even_if_it_is_the_first(exposures):
    result = restore([noise((SIDE, SIDE, 3)), *exposures], stack=True, bracket="exposure", effort="fast")
    assert [frame.used for frame in result.frames] == [False, True, True, True, True]
    assert "is the reference" in result.warnings[0]


def test_gaps_are_filled_from_other_frames_and_stay_where_none_has_data():
    frames = [developed(exposed(radiance(), stop)) / np.float32(255) for stop in (0, -3, 3)]
    frames[0][20:30, 60:70] = np.nan
    for frame in frames:
        frame[100:104, 60:64] = np.nan
    image = restore(frames, stack=True, transfer="srgb", effort="fast").image
    assert np.isnan(image[100:104, 60:64]).all()
    assert np.isnan(image).sum() == 4 * 4 * 3


def test_bursts_are_not_brackets():
    scene, light = colour(SIDE), to_light(colour(SIDE) / 255)
    streaks = [ndimage.uniform_filter1d(scene * 1.0, 7, axis) for axis in (0, 1)]
    assert kind_of([to_bytes(noisy(frame, 2, n)) for n, frame in enumerate(streaks)]) == "none"
    assert kind_of([scene, to_bytes(ndimage.gaussian_filter(scene * 1.0, (2, 2, 0))), scene]) == "none"
    assert kind_of([developed(light * gain) for gain in (0.5, 1, 2)]) == "none"
    assert (
        kind_of([to_bytes(255 / (1 + np.exp(shift - scene / 20))) for shift in (4, 6, 8)], stops=(1, 0, -1)) == "none"
    )
    assert kind_of([scene, scene, to_bytes(noisy(scene * 0 + 10, 3))]) == "none"
    assert kind_of([scene, scene, 0 * scene]) == kind_of([scene, scene, 0 * scene + 255]) == "none"
    assert kind_of([scene] * 5 + [developed(light / 20)]) == "none"


def test_exif_says_how_far_apart_the_exposures_are(cli):
    for index, (gain, speed) in enumerate([(1, 100), (0.5, 400), (2, 25)]):
        exif = Image.Exif()
        exif[271], exif.get_ifd(0x8769)[33434] = "Maker", TiffImagePlugin.IFDRational(1, speed)
        save(f"in/{index}.jpg", developed(to_light(colour(SIDE) / 255) * gain), exif=exif, quality=95)
    assert cli("restore --stack in -o out.jpg --effort fast --json").json["found"]["bracket"] == "exposure"
    assert b"Maker" in Path("out.jpg").read_bytes()
    contrasty = [developed(to_light(colour(SIDE) / 255) * gain) for gain in (1, 0.35, 2.8)]
    assert [kind_of(contrasty), kind_of(contrasty, stops=(0, -1, 1))] == ["exposure", "none"]


def test_focus_is_followed_through_the_change_of_size(focused):
    scene, frames = focused
    result = restore(frames, stack=True)
    assert result.found["bracket"] == "focus"
    assert result.found["breathing"] == pytest.approx(0.02, abs=0.002)
    for band in np.split(np.arange(SIDE), 4):
        assert psnr(scene[band], result.image[band]) > 30
    assert psnr(scene, result.image) > psnr(scene, frames[0]) + 7


def test_frames_that_are_equally_sharp_are_averaged():
    scene = colour(64)
    frames = [to_bytes(noisy(scene, 4, seed)) for seed in range(8)]
    merged = restore(frames, stack=True, bracket="focus", effort="fast").image
    assert psnr(scene, merged) > psnr(scene, frames[0]) + 4


def test_units_opacity_region_and_threads_change_nothing_else(focused):
    frames = focused[1]
    plain = restore(frames, stack=True, effort="fast", jobs=1).image
    deep = [np.dstack([frame * np.uint16(257), np.full((SIDE, SIDE), 40000, np.uint16)]) for frame in frames]
    part = restore(deep, stack=True, effort="fast", roi=(30, 20, 64, 80)).image
    assert (part.dtype, part[..., 3].min(), part[..., 3].max()) == (np.uint16, 40000, 40000)
    assert psnr(plain[20:100, 30:94], part[..., :3] / 257) > 40
    np.testing.assert_array_equal(restore(frames, stack=True, effort="fast", jobs=3).image, plain)


def test_superres_enlarges_the_merged_picture(focused):
    scene, frames = focused
    result = superres(frames, scale=2, effort="fast", roi=(32, 64, 64, 64))
    assert psnr(scene[64:, 32:96], imgrestore.zoom(result.image, scale=0.5)) > 28


def test_saying_that_a_bracket_has_no_blur_changes_nothing(focused):
    usual, sharp = (superres(focused[1], scale=2, roi=(32, 64, 48, 48), **each) for each in ({}, {"psf": "none"}))
    np.testing.assert_array_equal(sharp.image, usual.image)


def test_a_long_focus_bracket_is_not_held_in_memory(cli):
    frames, peaks = racked(9, side=96)[1], []
    for repeats in (1, 1, 4):
        save_burst(folder := f"in{len(peaks)}", [frame for frame in frames for _ in range(repeats)])
        tracemalloc.start()
        cli(f"restore --stack {folder} -o {folder}.png --effort fast --jobs 1 --motion none --bracket focus")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 5 * frames[0].nbytes
    from_files, from_arrays = (restore(each, stack=True, effort="fast", reference=4) for each in ("in0", frames))
    np.testing.assert_array_equal(from_files.image, from_arrays.image)
    save("in0/img_4.png", frames[0][1:])
    assert "img_4.png is 96x95" in cli("restore --stack in0 -o bad.png", status=1).err


def test_the_command_tells_saves_and_reports(cli, exposures, focused):
    save_burst("in/dusk", exposures)
    save_burst("in/macro", focused[1])
    found = cli("restore --stack in -o out --each --effort fast --json --report pages --save-shifts shifts").json
    assert [result["found"]["bracket"] for result in found["results"]] == ["exposure", "focus"]
    assert "exposure bracket of 8.0 stops" in Path("pages/dusk.html").read_text("utf-8")
    cli("restore --stack in/macro -o again.png --effort fast --shifts shifts/macro.csv")
    np.testing.assert_allclose(load("out/macro.png"), load("again.png"), atol=1)
    assert "--depth float" in cli("restore --stack in/dusk -o light.png --linear-output").err


def test_options_that_only_a_burst_obeys(exposures):
    assert [kind_of(exposures, **given) for given in ({}, {"keep": 2}, {"bracket": "none"})] == [
        "exposure",
        "none",
        "none",
    ]
    for given in ({"method": "mean"}, {"keep": 2}, {"stack": False}):
        with pytest.raises(UsageError, match="bracket"):
            restore(exposures, **{"stack": True, "bracket": "exposure", **given})
    assert "--moving has no effect" in restore(exposures, stack=True, moving="remove", effort="fast").warnings[0]
