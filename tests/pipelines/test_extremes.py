"""Values that no camera gives: one-pixel patterns, fill values, hot pixels, and channels that are not colours."""

import threading

import numpy as np
import pytest
import tifffile
from scenes import burst, colour, grey, load, noisy, psnr, save, to_bytes

import imgrestore
from imgrestore.estimate.bands import are_unrelated_bands
from imgrestore.estimate.gauge import predict_noise
from imgrestore.estimate.hatching import hatched_pixels
from imgrestore.solve import cleaning

PATCH, BELOW_PATCH = np.s_[6:30, 20:44], np.s_[40:, :]
FILL = np.float32(-3.4e38)


def hatched(image, kind, dark=40, bright=220):
    (y, x), result = np.indices((24, 24)), image.copy()
    pattern = np.where({"checks": x + y, "rows": y, "columns": x}[kind] % 2, bright, dark)
    result[PATCH] = pattern[..., None] if image.ndim == 3 else pattern
    return result


def errors(result, truth):
    return np.sqrt(np.nanmean(np.square(result - truth), axis=(0, 1)))


def sequence(frames, **options):
    return [result.image for result in imgrestore.superres_sequence(frames, **{"scale": 1} | options)]


@pytest.mark.parametrize("kind", ["checks", "rows", "columns"])
def test_a_clean_picture_keeps_its_hatching(cli, kind):
    save("in.png", picture := hatched(colour(64), kind))
    cli("restore in.png -o out.png")
    assert np.array_equal(load("out.png")[PATCH], picture[PATCH])
    assert np.abs(load("out.png") - picture.astype(int)).mean() < 1


def test_noise_is_removed_beside_hatching_as_without_it():
    scene = colour(80)
    given = [to_bytes(noisy(each, 8)) for each in (hatched(scene, "checks"), scene)]
    with_patch, without = (psnr(scene[BELOW_PATCH], imgrestore.restore(each).image[BELOW_PATCH]) for each in given)
    assert with_patch > without - 0.3 > psnr(scene[BELOW_PATCH], given[1][BELOW_PATCH]) + 2


def test_black_and_white_lines_are_not_taken_for_stuck_pixels():
    picture = hatched(to_bytes(grey(64)).clip(1, 254), "rows", 0, 255)
    result = imgrestore.restore(picture)
    assert "stuck_values" not in result.found
    assert np.array_equal(result.image[PATCH], picture[PATCH])


def test_a_few_drawn_checks_are_not_taken_for_stuck_pixels():
    picture = np.full((48, 48, 3), 200, np.uint8)
    picture[20:24, 8:40] = np.where(np.indices((4, 32)).sum(axis=0) % 2, 230, 20)[..., None]
    assert np.abs(imgrestore.restore(picture).image - picture.astype(int)).max() <= 2


def test_a_picture_that_is_all_checks_comes_back():
    picture = (np.indices((32, 32)).sum(axis=0) % 2 * 200).astype(np.uint8)
    assert np.array_equal(imgrestore.restore(picture).image, picture)


def test_enlarged_hatching_stays_grey_in_a_picture_and_in_a_clip():
    frames = [hatched(np.roll(colour(48), shift, axis=1), "checks") for shift in range(2)]
    for result in (imgrestore.zoom(frames[1], scale=2, method="reconstruct"), sequence(frames, scale=2)[1]):
        assert np.array_equal(result[12:60, 40:88], frames[1][PATCH].repeat(2, 0).repeat(2, 1))


def test_noise_and_photographs_hold_no_hatching():
    for picture in (colour(), noisy(np.zeros((200, 200, 1)), 1), to_bytes(noisy(np.zeros((200, 200, 1)), 0.3))):
        assert hatched_pixels(picture) is None


def test_a_noise_reading_outside_the_network_s_range_is_unknown():
    planes = np.moveaxis(hatched(colour(64), "columns"), 2, 0) / np.float32(255)
    reading = predict_noise(planes, None, None)
    assert np.abs(reading.logs).max() <= 20
    assert not reading.usable[0, 2, 4]


@pytest.mark.parametrize(("dtype", "value"), [(np.float32, FILL), (np.float32, 1e6), (np.uint16, 65535)])
@pytest.mark.parametrize(
    "restore",
    [
        lambda frames: imgrestore.restore(frames[0]).image,
        lambda frames: imgrestore.restore(frames[0], psf="gaussian:1", method="wiener").image,
        lambda frames: np.vstack(sequence(frames)),
    ],
    ids=["picture", "wiener", "sequence"],
)
def test_an_outlier_stays_at_its_pixel(restore, dtype, value):
    frames = [noisy(grey(48) + 50, 4, seed).astype(dtype) for seed in range(2)]
    usual = restore(frames)
    frames[0][20, 30] = value
    result = restore(frames)
    assert result[20, 30] == value
    result[20, 30] = usual[20, 30]
    assert np.abs(result - usual.astype(float)).max() < 8
    assert np.abs(result - usual.astype(float)).mean() < 0.3


@pytest.mark.parametrize("method", ["lanczos3", "spline3", "reconstruct"])
def test_a_fill_value_does_not_spread_when_enlarged(method):
    picture = grey(32).astype(np.float32)
    usual = imgrestore.zoom(picture, scale=2, method=method)
    picture[10, 12] = FILL
    result = imgrestore.zoom(picture, scale=2, method=method)
    assert np.argwhere(result == FILL).tolist() == [[20, 24], [20, 25], [21, 24], [21, 25]]
    assert np.abs(result - usual)[result != FILL].max() < 10


def test_a_fill_value_does_not_spread_when_turned():
    picture = np.full((32, 32), 7, np.float32)
    picture[10, 12] = FILL
    result = imgrestore.rotate(picture, angle=10, canvas="inside")
    assert np.count_nonzero(result == FILL) == 1
    assert np.allclose(result[result != FILL], 7)


@pytest.mark.parametrize("value", [FILL, 1e6])
def test_a_burst_is_fused_as_without_its_outlier(value):
    frames = [frame.astype(np.float32) for frame in burst(grey(80), 4)[0]]
    usual = imgrestore.superres(frames, scale=2, effort="fast").image
    frames[0][20, 30] = value
    assert np.abs(imgrestore.superres(frames, scale=2, effort="fast").image - usual).mean() < 0.3


def unrelated_bands():
    """Three scenes, and the strength of each."""
    scene = grey(96)
    return np.dstack([scene[:48, :48], scene[48:, 48:].T, scene[24:72, :48][::-1]]), np.array([1, 1000, 0.001])


@pytest.mark.parametrize(
    "restore",
    [
        lambda frames: imgrestore.restore(frames[0], psf="none").image,
        lambda frames: imgrestore.restore(frames, stack=True, psf="none", effort="fast").image,
        lambda frames: sequence(frames, effort="fast")[1],
    ],
    ids=["picture", "stack", "sequence"],
)
def test_unlike_channels_are_each_restored_by_their_own_noise(restore):
    scene, strengths = unrelated_bands()
    frames = [(noisy(scene, 10, seed) * strengths).astype(np.float32) for seed in range(3)]
    assert (errors(restore(frames) / strengths, scene) < 7.5).all()


def test_unlike_channels_are_named_in_the_report(cli):
    scene, strengths = unrelated_bands()
    tifffile.imwrite("in.tif", (noisy(scene, 10) * strengths).astype(np.float32), photometric="rgb")
    found = cli("restore in.tif -o out.tif --method wiener --psf none --json --report page.html").json["found"]
    assert np.allclose(found["noise_by_channel"] / strengths, 10, rtol=0.3)


def test_channels_of_one_strength_are_told_apart_by_their_edges():
    assert are_unrelated_bands(to_bytes(noisy(unrelated_bands()[0], 5)))
    assert not are_unrelated_bands(to_bytes(noisy(colour(), 40)))
    assert not are_unrelated_bands(noisy(np.zeros((96, 96, 3)), 1))


@pytest.mark.parametrize("gap", [np.s_[5, 7], np.s_[:, :20], np.s_[:, :]], ids=["pixel", "part", "all"])
def test_nan_in_one_band_leaves_the_others_their_data(gap):
    scene = colour(40).astype(float)
    frames = [noisy(scene, 10, seed).astype(np.float32) for seed in range(2)]
    for frame in frames:
        frame[*gap, 1] = np.nan
    stack = imgrestore.restore(frames, stack=True, method="mean", motion="none").image
    for result in (imgrestore.restore(frames[0]).image, sequence(frames, effort="fast")[1], stack):
        assert np.array_equal(np.isnan(result), np.isnan(frames[0]))
        assert (errors(result[..., ::2], scene[..., ::2]) < 8).all()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [(lambda change: change * np.nan, "it is not finite"), (lambda change: change - 1, "its mean is")],
    ids=["nan", "dark"],
)
def test_a_result_that_fails_the_check_is_not_written(cli, tmp_path, monkeypatch, damage, cause):
    correction = cleaning.correction
    monkeypatch.setattr(cleaning, "correction", lambda *given: damage(correction(*given)))
    save("in.png", colour(32))
    assert f"in.png: the result was discarded, because {cause}" in cli("restore in.png -o out.png", status=1).err
    assert [path.name for path in tmp_path.iterdir()] == ["in.png"]


def test_a_sequence_may_change_its_units():
    scene = grey(32)
    frames = [(noisy(scene, 5, seed) * unit).astype(np.float32) for seed, unit in enumerate((1e-20, 1e20))]
    for result, unit in zip(sequence(frames), (1e-20, 1e20), strict=True):
        assert errors(result / unit, scene) < 4.5


def test_a_very_bright_star_is_kept_and_spoils_nothing_in_a_sequence():
    frames = [noisy(grey(64), 5, seed).astype(np.float32) for seed in range(3)]
    for frame in frames:
        frame[50, 30:32] = 1e7
    results = list(imgrestore.restore_sequence(frames, effort="fast"))
    assert [result.starts_shot for result in results] == [True, False, False]
    assert (results[2].image[50, 30:32] == 1e7).all()
    assert errors(results[2].image[:40], grey(64)[:40]) < 4


def test_a_sequence_reads_its_frames_on_the_caller_s_thread_and_can_be_left():
    readers, threads = [], threading.active_count()

    def endless():
        while True:
            readers.append(threading.current_thread())
            yield to_bytes(noisy(grey(32), 3, len(readers)))

    results = imgrestore.restore_sequence(endless(), effort="fast", jobs=2)
    for _ in range(6):
        next(results)
    assert set(readers) == {threading.current_thread()}
    assert len(readers) < 12
    # No thread is left waiting for a loop that may never go on.
    assert threading.active_count() <= threads


def test_editing_a_result_of_a_sequence_changes_no_other():
    first, second = (to_bytes(noisy(grey(32), 3, seed)) for seed in range(2))
    frames = [first, first, first, second]
    usual = sequence(frames, effort="fast")
    for result, expected in zip(imgrestore.restore_sequence(frames, effort="fast"), usual, strict=True):
        assert np.array_equal(result.image, expected)
        result.image[...] = 0
    assert first.any()
