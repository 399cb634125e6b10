"""The default on bursts, with nothing told."""

import tracemalloc
from unittest.mock import Mock

import numpy as np
import pytest
from PIL import Image
from scenes import burst, capture, colour, gain, grey, noise, noisy, psnr, save, to_bytes
from scipy import ndimage

from imgrestore import InputError, UsageError, degrade, restore, superres, zoom
from imgrestore.estimate import imaging
from imgrestore.solve import alternation

SCENE = grey()
FRAMES, SHIFTS = burst(SCENE)


def fast(frames, **options):
    return superres(frames, **{"scale": 2, "effort": "fast"} | options)


def jpeg_frames(folder, frames, **options):
    return [save(f"{folder}/{index}.jpg", frame, **options) for index, frame in enumerate(frames)]


def test_everything_is_found_and_detail_is_added():
    stages = []
    result = superres(FRAMES, scale=2, progress=lambda stage, done: stages.append(done))
    np.testing.assert_allclose(result.shifts, SHIFTS, atol=0.02)
    assert result.noise == pytest.approx(2, rel=0.15)
    assert result.psf.width == pytest.approx(0.8, abs=0.15)
    assert gain(SCENE, FRAMES[0], result.image) > max(5.5, gain(SCENE, FRAMES[0], fast(FRAMES).image))
    assert (result.image.dtype, result.warnings) == (np.uint8, [])
    assert stages == sorted(stages)
    assert stages[-1] == pytest.approx(1)


def test_colour_has_no_fringes():
    frames, _ = burst(np.dstack([SCENE] * 3))
    assert np.ptp(fast(frames).image, axis=2).mean() < 0.6 * np.ptp(frames[0], axis=2).mean()
    frames, _ = burst(colour())
    assert gain(colour(), frames[0], superres(frames, scale=2, psf="gaussian:0.8").image) > 4


def test_a_tint_that_leaves_luma_alone_is_kept_out_of_the_quick_result():
    scene = np.clip(colour(), 50, 200)
    frames = [frame.astype(float) for frame in burst(scene)[0]]
    plain = fast([to_bytes(frame) for frame in frames], psf="gaussian:0.8").image
    for index, frame in enumerate(frames[1:]):
        frame[10:22, 4 + 4 * index : 16 + 4 * index] += (40, -10, -30)
    tinted = fast([to_bytes(frame) for frame in frames], psf="gaussian:0.8").image
    assert np.abs(ndimage.uniform_filter(tinted - plain.astype(float), (7, 7, 0))).max() < 3
    assert gain(scene, frames[0], plain) > 3


@pytest.mark.parametrize("subsampling", [0, 2])
def test_jpeg_frames_gain_in_colour_too_and_beat_the_quick_result(cli, subsampling):
    scene = colour(128)
    jpeg_frames("jpeg", burst(scene, 8)[0], quality=80, subsampling=subsampling)
    cli("superres jpeg -o full.png --scale 2 --psf gaussian:0.8")
    cli("superres jpeg -o quick.png --scale 2 --psf gaussian:0.8 --effort fast")
    first, full, quick = (np.asarray(Image.open(path)) for path in ("jpeg/0.jpg", "full.png", "quick.png"))
    assert gain(scene, first, full) > max(1.5, gain(scene, first, quick))
    assert (
        gain(*(128 + each - each.mean(axis=2, keepdims=True) for each in (1.0 * scene, 1.0 * first, 1.0 * full))) > 0.3
    )


@pytest.mark.parametrize("subsampling", [0, 2])
def test_a_jpeg_burst_gains_from_its_tables(tmp_path, subsampling):
    scene = colour(128)
    paths = jpeg_frames(tmp_path, burst(scene, 8)[0], quality=70, subsampling=subsampling)
    pixels = [np.asarray(Image.open(path)) for path in paths]
    with_tables, without = (psnr(scene, superres(each, scale=2, psf="gaussian:0.8").image) for each in (paths, pixels))
    assert with_tables > without


@pytest.mark.parametrize("subsampling", [0, 2])
def test_a_moving_object_leaves_no_ghost_in_a_jpeg_burst(tmp_path, subsampling):
    staged = [colour(128).copy() for _ in SHIFTS]
    for number, scene in enumerate(staged):
        scene[90:106, 10 + 17 * number : 26 + 17 * number] = 240
    frames = [to_bytes(noisy(capture(staged[n], *shift), 2, n)) for n, shift in enumerate(SHIFTS)]
    result = superres(jpeg_frames(tmp_path, frames, quality=90, subsampling=subsampling), scale=2).image
    assert result[94:102, 14:22].min() > 220
    assert np.abs(ndimage.gaussian_filter((result - 1.0 * staged[0]).mean(axis=2), 2)[90:106, 34:112]).max() < 6


@pytest.mark.parametrize("subsampling", [0, 2])
def test_jpeg_frames_pay_for_one_pass_of_the_prior(cli, monkeypatch, subsampling):
    jpeg_frames("jpeg", burst(colour(96), 8)[0], quality=90, subsampling=subsampling)
    prior = Mock(wraps=alternation.corrected)
    monkeypatch.setattr(alternation, "corrected", prior)
    cli("superres jpeg -o fused.png --scale 2 --psf gaussian:0.8")
    assert prior.call_count == 1


@pytest.mark.parametrize("scale", [1.5, 2.5, 8])
def test_any_scale(scale):
    result = fast([frame[:32, :40] for frame in FRAMES], scale=scale).image
    assert result.shape == (32 * scale, 40 * scale)
    assert (
        psnr(SCENE[:64, :80], zoom(result, size=(80, 64)))
        > psnr(SCENE[:64, :80], zoom(FRAMES[0][:32, :40], scale=2)) + 1
    )


def test_each_frame_has_its_own_blur():
    sigmas = [1.2, 0.7, 1.6, 0.7]
    frames = [to_bytes(noisy(capture(SCENE, *SHIFTS[n], sigma=sigma), 1, n)) for n, sigma in enumerate(sigmas)]
    np.testing.assert_allclose([frame.psf.width for frame in fast(frames).frames], sigmas, atol=0.2)
    assert fast(frames, reference="best").reference in (1, 3)


@pytest.mark.parametrize("told", [False, True])
def test_soft_frames_do_not_spoil_a_sharp_reference(told):
    blurs = ["gaussian:0.7"] + ["gaussian:2.5"] * 4
    frames = degrade(SCENE, frames=5, scale=2, psf=blurs, noise=2).frames
    assert gain(SCENE, frames[0], superres(frames, scale=2, psf=blurs if told else "auto").image) > 1.5


def test_numpy_arguments_and_plain_mistakes():
    result = fast(
        np.array(FRAMES), reference=np.int64(1), roi=np.array([4, 4, 20, 30]), psf=[[1, 2, 1], [2, 4, 2], [1, 2, 1]]
    )
    assert (result.reference, result.image.shape, result.psf.kernel[1, 1]) == (1, (60, 40), 0.25)
    for frames, options in (
        (colour(), {}),
        (FRAMES, {"roi": (0.5, 0, 9, 9)}),
        (FRAMES, {"shifts": SHIFTS, "motion": "affine"}),
        (FRAMES, {"reference": 9}),
    ):
        with pytest.raises(UsageError):
            fast(frames, **options)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: ndimage.gaussian_filter(frame.astype(float), 3),
        lambda frame: frame.astype(np.uint16),
        lambda frame: frame * 1e-7 - 5,
    ],
    ids=["smooth", "16-bit holding 0..255", "tiny floats"],
)
def test_awkward_frames_are_registered(change):
    frames = [change(frame)[6:-6, 6:-6] for frame in FRAMES]
    np.testing.assert_allclose(fast(frames, psf="none").shifts, SHIFTS, atol=0.03)


def test_shifts_over_half_the_frame():
    whole, corners = grey(300), [(100, 100), (100, 165), (38, 90)]
    frames = [noisy(whole[y : y + 110, x : x + 110], 2, y) for y, x in corners]
    result = restore(frames, stack=True, method="mean")
    np.testing.assert_allclose(result.shifts, [(100 - x, 100 - y) for y, x in corners], atol=0.05)


def test_thirty_pixels_and_ten_degrees():
    moves = [(0, 0, 0), (30, -8, 10), (-12, 30, -10)]
    result = restore([noisy(capture(grey(400), *move), 2)[30:170, 30:170] for move in moves], stack=True, method="mean")
    np.testing.assert_allclose(result.shifts, np.array(moves)[:, :2], atol=0.05)
    assert [frame.motion.kind for frame in result.frames] == ["shift", "affine", "affine"]


def test_perspective():
    matrix, scene = (
        np.array([[1.01, 0.01, -2], [0, 0.99, 1.5], [2e-4, -1e-4, 1]]),
        ndimage.gaussian_filter(grey(200), 0.8),
    )
    y, x = np.indices(scene.shape)
    u, v, depth = np.tensordot(np.linalg.inv(matrix), [x, y, np.ones_like(x)], 1)
    frames = [scene, ndimage.map_coordinates(scene, [v / depth, u / depth], mode="reflect")]
    found = restore([noisy(frame, 1, n) for n, frame in enumerate(frames)], stack=True, method="mean").frames[1].motion
    assert found.kind == "homography"
    np.testing.assert_allclose(found.to_frame(u / depth, v / depth), (x, y), atol=0.1)


def test_dense_flow_follows_what_no_matrix_can():
    y, x = np.indices(SCENE.shape)
    bent = [
        ndimage.map_coordinates(SCENE, [y + n * np.sin(x / 25 + n) / 2, x + n * np.cos(y / 25) / 2], mode="reflect")
        for n in range(6)
    ]
    frames = [to_bytes(noisy(capture(scene), 2, n)) for n, scene in enumerate(bent)]
    dense, rigid = (
        gain(SCENE, frames[0], fast(frames, motion=motion, psf="gaussian:0.8").image) for motion in ("flow", "shift")
    )
    assert dense > max(rigid + 0.5, 3)


@pytest.mark.parametrize("gains", [(1, 0.5, 2, 1, 0.5, 2), (2, 1, 0.5, 1, 1, 1)])
def test_exposure_is_fitted_and_clipping_ignored(gains):
    frames = [
        to_bytes(noisy(capture(SCENE, *shift) * each, 1, n))
        for n, (shift, each) in enumerate(zip(SHIFTS, gains, strict=True))
    ]
    result = fast(frames)
    np.testing.assert_allclose([frame.gain for frame in result.frames], np.divide(gains, gains[0]), rtol=0.04)
    np.testing.assert_allclose(result.shifts, SHIFTS, atol=0.06)
    assert gain(to_bytes(SCENE * gains[0]), frames[0], result.image) > 3


@pytest.mark.parametrize("effort", ["fast", "full"])
def test_a_moving_object_leaves_no_ghost(effort):
    staged = [SCENE.copy() for _ in SHIFTS]
    for number, scene in enumerate(staged):
        scene[90:106, 10 + 17 * number : 26 + 17 * number] = 240
    frames = [
        to_bytes(noisy(capture(scene, *shift), 2, n))
        for n, (scene, shift) in enumerate(zip(staged, SHIFTS, strict=True))
    ]
    result = fast(frames, effort=effort).image
    assert result[94:102, 14:22].min() > 220
    assert np.abs(ndimage.gaussian_filter(result - staged[0], 2)[90:106, 34:112]).max() < 6


def test_stripes_that_the_reference_hides_are_no_moving_object():
    scene = SCENE.copy()
    scene[60:92, 60:92] = 128 + 60 * np.cos(np.pi / 2 * (np.arange(32)[:, None] + 0.5))
    shifts = [(0, 0), (0.5, 0.5), (0.25, -0.4), (-0.5, 0.1), (1.1, 0.6), (0.7, 1.3)]
    frames = [to_bytes(capture(scene, *shift)) for shift in shifts]
    assert frames[0][33:43, 33:43].std() < 1
    assert np.abs(fast(frames, psf="gaussian:0.8").image - scene)[68:84, 68:84].mean() < 5


def test_noise_that_frames_repeat_is_not_taken_for_detail():
    frames = [noisy(capture(SCENE, *shift), 8, n) for n, shift in enumerate(SHIFTS)]
    video = [to_bytes(noisy(frames[n // 5], 4, 50 + n)) for n in range(5 * len(frames))]
    once, often = (psnr(SCENE, superres(each, scale=2).image) for each in (frames, video))
    assert often > once - 1.8


def test_bad_pixels_go_and_a_star_stays():
    scene = SCENE.copy()
    scene[10:40, 10:40], scene[24:26, 24:26] = 10, 900
    frames, random = burst(scene)[0], np.random.default_rng(1)
    hit = [np.where(random.random(frame.shape) < 0.02, np.uint8(255), frame) for frame in frames]
    result, clean = (fast(each, psf="gaussian:0.8").image for each in (hit, frames))
    assert psnr(to_bytes(scene), result) > psnr(to_bytes(scene), clean) - 1
    assert result[24:26, 24:26].min() > 240


def test_clouds_are_filled_from_other_frames():
    frames = [frame.astype(np.float32) for frame in FRAMES]
    frames[0][10:30, 10:30] = np.nan
    for frame in frames:
        frame[44:56, 44:56] = np.nan
    result = fast(frames).image
    assert (
        psnr(SCENE[20:60, 20:60], result[20:60, 20:60])
        > psnr(SCENE[20:60, 20:60], zoom(FRAMES[0], scale=2)[20:60, 20:60]) + 2
    )
    assert np.isnan(result[96:104, 96:104]).all()
    assert np.isfinite(result[:80]).all()


SPOILT = {
    "black": np.zeros_like(FRAMES[0]),
    "half-covered": FRAMES[2] * (np.arange(64) < 32),
    "unrelated": to_bytes(colour(64).mean(axis=2)),
    "static": noise((64, 64)),
}


@pytest.mark.parametrize("kind", SPOILT)
def test_a_useless_frame_is_left_out(kind):
    result = fast([*FRAMES[:3], SPOILT[kind], *FRAMES[3:]])
    assert [frame.used for frame in result.frames] == [True] * 3 + [False] + [True] * 3
    assert result.frames[3].reason
    assert gain(SCENE, FRAMES[0], result.image) > 4.5


@pytest.mark.parametrize("kind", ["black", "unrelated"])
def test_a_useless_first_frame_gives_way(kind):
    result = fast([SPOILT[kind], *FRAMES])
    assert [frame.used for frame in result.frames] == [False] + [True] * 6
    assert "is the reference" in result.warnings[0]


@pytest.mark.parametrize(
    "frames",
    [FRAMES[:1], FRAMES[:1] * 4, [to_bytes(noisy(capture(SCENE, n, -n), 2, n)) for n in range(4)]],
    ids=["one frame", "duplicates", "whole pixels"],
)
def test_frames_that_add_nothing_still_beat_bicubic(frames):
    result = fast(frames)
    assert "add no detail" in result.warnings[0]
    assert gain(SCENE, frames[0], result.image) > 0.5


@pytest.mark.parametrize("level", [0, 3])
def test_no_texture(level):
    result = superres([noisy(np.full((40, 40), 90.0), level, seed) for seed in range(4)], scale=2)
    assert "add no detail" in result.warnings[0]
    assert np.abs(result.image - 90).max() <= level + 1e-3


def test_too_few_frames_for_the_scale():
    assert "cannot support scale 4" in fast([frame[:32, :32] for frame in FRAMES[:3]], scale=4).warnings[0]


def test_a_region_follows_its_own_motion():
    plate = grey(200)[100:164, 110:174]
    frames = [noisy(capture(SCENE), 1, n) for n in range(6)]
    for number, (frame, shift) in enumerate(zip(frames, SHIFTS, strict=True)):
        frame[16:48, 4 + 3 * number : 36 + 3 * number] = noisy(capture(plate, *shift), 1, number)
    result = fast(frames, roi=(8, 20, 24, 24))
    np.testing.assert_allclose(result.shifts, SHIFTS + np.outer(np.arange(6), (3, 0)), atol=0.06)
    assert gain(plate[8:56, 8:56], frames[0][20:44, 8:32], result.image) > 3


def test_the_result_lies_on_the_chosen_reference():
    truth = ndimage.shift(SCENE, SHIFTS[2, ::-1] * 2, mode="reflect")
    for shifts in (None, SHIFTS):
        result = fast(FRAMES, reference=2, shifts=shifts)
        np.testing.assert_allclose(result.shifts, SHIFTS - SHIFTS[2], atol=0.03)
        assert gain(truth, FRAMES[2], result.image) > 4.5


def test_stacking_beats_the_mean():
    frames = degrade(SCENE, frames=8, noise=15).frames
    default, mean = (psnr(SCENE, restore(frames, stack=True, method=method).image) for method in ("auto", "mean"))
    assert default > mean + 2 > psnr(SCENE, frames[0]) + 9


def test_result_does_not_depend_on_threads():
    frames = burst(grey(340), 3)[0]
    np.testing.assert_array_equal(fast(frames, jobs=1).image, fast(frames, jobs=4).image)


@pytest.mark.parametrize("other", [FRAMES[1][:-1], np.dstack([FRAMES[1]] * 3), FRAMES[1].astype(np.uint16)])
def test_unlike_frames_are_both_named(other):
    with pytest.raises(InputError, match=r"a\.png .* b\.png"):
        fast([FRAMES[0], other], names=["a.png", "b.png"])


def test_memory_does_not_grow_with_the_number_of_frames(monkeypatch):
    monkeypatch.setattr(imaging, "_PILOT_FRAMES", 20)
    scene, peaks, scores = grey(64), [], []
    for count in (4, 41, 81):
        made = degrade(scene, frames=count, scale=2, psf="gaussian:0.8", noise=6)
        tracemalloc.start()
        result = superres(made.frames, scale=2, effort="fast", psf="gaussian:0.8", jobs=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        scores.append(psnr(scene, result.image))
    assert (peaks[2] - peaks[1]) / 40 < 10_000
    assert scores[2] > scores[1] + 0.3
    assert np.abs(result.shifts - made.shifts).mean() < 0.03


def test_what_sways_comes_from_the_reference_alone():
    scene, random = grey(192), np.random.default_rng(0)
    y, x = np.indices(scene.shape)
    frames = []
    for index, shift in enumerate(random.uniform(-2, 2, (8, 2)) * (np.arange(8) > 0)[:, None]):
        down, across = (
            ndimage.gaussian_filter(random.normal(0, 28, (2, *scene.shape)), (0, 5, 5)) * (y > 96) * (index > 0)
        )
        swayed = ndimage.map_coordinates(scene, [y + down, x + across], order=3, mode="reflect")
        frames.append(to_bytes(noisy(capture(swayed, *shift), 2, index)))
    result = superres(frames, scale=2)
    assert 0.04 < result.found["reference_alone"] < 0.55
    assert gain(scene[104:], frames[0][52:], result.image[104:]) > 0.3
    assert gain(scene[:88], frames[0][:44], result.image[:88]) > 3
    assert "reference_alone" not in superres(burst(scene, 8)[0], scale=2).found


def test_the_zippers_of_demosaicing_are_fused_away_and_not_taken_for_movement():
    disc = np.hypot(*(np.indices((192, 192)) - 96)) < 50
    scene = to_bytes(np.where(disc[..., None], [235, 90, 170], 20) + 0.1 * (colour(192) - 128.0))
    camera = {"transfer": "srgb", "photons": 4000, "bayer": "RGGB", "demosaic": True, "sharpen": 0.8}
    frames = degrade(scene, frames=8, scale=2, psf="gaussian:0.7", shift=2, **camera).frames
    result = superres(frames, scale=2, transfer="srgb")
    assert result.found.get("reference_alone", 0) < 0.03
    assert gain(scene, frames[0], result.image) > 2.5


def test_a_told_noise_far_below_the_misfit_makes_no_detail_of_it():
    frames, shifts = burst(scene := grey(128), 8, level=8)
    told = {"scale": 2, "psf": "gaussian:0.8", "shifts": shifts}
    low, right = (superres(frames, noise=noise, **told) for noise in (0.5, 8))
    assert low.noise == 0.5
    assert psnr(scene, low.image) > psnr(scene, right.image) - 1.5
