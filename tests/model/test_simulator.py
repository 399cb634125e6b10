"""The simulator's steps against planted values and other libraries, and the histories that `degrade` draws."""

import io
import pickle

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scenes import colour, psnr, to_bytes
from scipy import fft, ndimage

from imgrestore import degrade
from imgrestore.core.errors import InputError
from imgrestore.model import psf
from imgrestore.model.simulator import analogue, cameras, codecs, histories, optics, processing, sensor
from imgrestore.model.simulator.steps import NoiseOf, run

SCENE = (colour(64) / 255).astype(np.float32)
GREY = np.full((96, 96, 3), 0.5, np.float32)


def through(*steps, frames=(SCENE,), seed=0):
    return np.array(run(steps, frames, np.random.default_rng(seed)))


def decibels(first, second):
    return -10 * np.log10(np.square(first - second).mean() + 1e-12)


@pytest.mark.parametrize("blur", [psf.gaussian(1.3), psf.from_array([[0, 0, 1], [0, 2, 3], [0, 0, 0]])])
def test_blur_is_a_true_convolution(blur):
    np.testing.assert_allclose(
        through(optics.Blur(blur))[0], ndimage.convolve(SCENE, blur.kernel[..., None]), atol=1e-5
    )


def test_the_tone_curve_undoes_the_change_to_light():
    np.testing.assert_allclose(through(optics.ToLight(), optics.ToneCurve())[0], SCENE, atol=1e-6)


@pytest.mark.parametrize(("kernel", "theirs"), [("cubic", Image.BICUBIC), ("lanczos3", Image.LANCZOS)])
def test_resizing_is_pillows(kernel, theirs):
    expected = np.asarray(Image.fromarray(SCENE[..., 0].copy()).resize((40, 27), theirs))
    found = through(processing.Resize((27, 40), kernel))[0, ..., 0]
    np.testing.assert_allclose(found[4:-4, 4:-4], expected[4:-4, 4:-4], atol=1e-4)


def test_noise_of_other_steps_leaves_the_scene_as_it_is():
    steps = sensor.WhiteNoise(1.0), optics.Blur(psf.gaussian(2))
    noise = through(NoiseOf(steps, deviation=0.02))[0] - SCENE
    assert noise.std() == pytest.approx(0.02, rel=1e-3)
    np.testing.assert_allclose(noise, through(NoiseOf(steps, 0.02), frames=[0 * SCENE])[0], atol=1e-5)
    assert np.corrcoef(noise[1:].ravel(), noise[:-1].ravel())[0, 1] == pytest.approx(np.exp(-1 / 16), abs=0.02)


def test_a_jpeg_states_the_tables_and_grid_that_it_used():
    step = codecs.Jpeg(30, cropped=(3, 5))
    stated, result = codecs.stated_compression([step], 1), through(step, frames=[SCENE[..., 1:2] / 2 + 0.25])
    top, left = (start % 8 for start in stated.origin)
    steps = (
        fft.dctn(
            (result[0, top : top + 48, left : left + 48, 0] - 128 / 255).reshape(6, 8, 6, 8), axes=(1, 3), norm="ortho"
        )
        / stated.luma[:, None]
    )
    assert np.abs(steps - np.rint(steps)).max() < 0.1 < np.abs(steps).max()
    assert codecs.stated_compression([step, codecs.Webp(90)], 1) is None


def test_webp_is_what_a_file_holds():
    Image.fromarray(to_bytes(255 * SCENE)).save(stream := io.BytesIO(), "WEBP", quality=40)
    np.testing.assert_allclose(255 * through(codecs.Webp(40))[0], np.asarray(Image.open(stream)), atol=1e-3)


@pytest.mark.parametrize("colours", [1, 3])
@pytest.mark.parametrize(
    ("good", "poor"),
    [
        (codecs.Avif(90), codecs.Avif(20)),
        (codecs.Video(8), codecs.Video(38)),
        (codecs.Video(8, "mpeg4"), codecs.Video(38, "mpeg4")),
        (codecs.Video(8, "mpeg2video"), codecs.Video(38, "mpeg2video")),
        (processing.Dither(256), processing.Dither(8)),
    ],
)
def test_a_poorer_setting_loses_more_and_keeps_the_light(good, poor, colours):
    frames = np.array([np.roll(SCENE, index, 1)[:45, :51, :colours] for index in range(3)])
    better, worse = (through(step, frames=frames) for step in (good, poor))
    assert better.shape == worse.shape == frames.shape
    assert decibels(frames, better) > max(decibels(frames, worse) + 3, 32)
    np.testing.assert_allclose(better.mean(axis=(1, 2)), frames.mean(axis=(1, 2)), atol=1 / 255)


def test_a_video_codec_repeats_its_errors_in_a_still_scene():
    errors = through(codecs.Video(30), frames=[SCENE] * 4) - SCENE
    assert np.corrcoef(errors[1].ravel(), errors[3].ravel())[0, 1] > 0.95


def test_dither_diffuses_its_error():
    ramp = np.broadcast_to(np.linspace(0, 1, 96, dtype=np.float32)[:, None], (96, 96, 1))
    result = through(processing.Dither(4), frames=[ramp])[0]
    assert len(np.unique(result)) == 4
    assert np.abs(result.mean(axis=0) - ramp[0])[24:-24].mean() < 0.02


def test_grain_has_its_deviation_and_its_fixed_share():
    first, second = through(analogue.Grain(0.03, 0.6, fixed=0.4), frames=[GREY] * 2) - GREY
    assert first.std() == pytest.approx(0.03, rel=0.05)
    assert np.corrcoef(first.ravel(), second.ravel())[0, 1] == pytest.approx(0.4, abs=0.06)
    np.testing.assert_allclose(first[..., 0], first[..., 2], atol=1e-6)


@pytest.mark.parametrize("axis", [0, 1])
def test_stripes_stay_put(axis):
    offsets = through(analogue.Stripes(0.02, axis), frames=[GREY] * 2) - GREY
    assert np.ptp(offsets, axis=(0, 2 - axis, 3)).max() == 0
    assert offsets.std() == pytest.approx(0.02, rel=0.2)


def test_jitter_moves_each_row_as_a_whole():
    ramp = np.broadcast_to(np.arange(40.0)[:, None], (300, 40, 1))
    shifts = (through(analogue.Jitter(0.6), frames=[ramp])[0] - ramp)[:, 6:-6, 0]
    assert np.ptp(shifts, axis=1).max() < 1e-4
    assert shifts.std() == pytest.approx(0.6, rel=0.15)


def test_specks_are_as_many_as_asked_and_new_in_each_frame():
    first, second = np.abs(through(analogue.Specks(5e-4), frames=[np.full((300, 300, 1), 0.5)] * 2) - 0.5) > 0.3
    assert ndimage.label(first)[1] == pytest.approx(45, abs=15)
    assert (first & second).sum() < 0.1 * first.sum()


def test_interlacing_takes_the_odd_rows_from_the_next_frame():
    woven = through(analogue.Interlace(), frames=[np.full((4, 1, 1), index) for index in range(3)])
    assert woven[..., 0, 0].tolist() == [[0, 1, 0, 1], [1, 2, 1, 2], [2, 2, 2, 2]]


@pytest.mark.parametrize(
    "step",
    [
        processing.Sharpen(1, threshold=0.01, limit=0.2, dark=0.5),
        processing.ReduceNoise(0.2, 0.1),
        processing.LowPass((0.3, 0.2), 4),
        processing.SubsampleChroma((2, 4)),
    ],
)
def test_filters_change_detail_and_keep_flat_colours(step):
    flat = np.broadcast_to(np.float32([0.2, 0.5, 0.7]), (9, 13, 3))
    np.testing.assert_allclose(through(step, frames=[flat])[0], flat, atol=1e-5)
    assert 20 < decibels(SCENE, through(step)[0]) < 50


NOISES = [cameras.white_noise, cameras.raw_noise, cameras.camera_noise, cameras.detector_noise, cameras.grain]


@given(st.integers(0, 2**32), st.integers(1, 21), st.integers(1, 21), st.sampled_from([1, 3]))
def test_any_draw_keeps_the_shape_and_its_input_and_follows_its_seed(seed, rows, cols, colours):
    random, frame = np.random.default_rng(seed), SCENE[:rows, :cols, :colours].copy()
    frame.flags.writeable = False
    steps = [NOISES[seed % 5](random, colours), *cameras.sharpening(random, 1.0, 1.0)]
    steps += list(histories.HISTORIES.values())[seed % 3](random, (rows, cols), colours)
    first, second = (through(*each, frames=[frame] * 2) for each in (steps, pickle.loads(pickle.dumps(steps))))
    assert first.shape == (2, *frame.shape)
    assert np.isfinite(first).all()
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("camera", ["web", "tape", "film"])
def test_a_history_is_the_same_in_any_type_and_spares_alpha_and_gaps(camera):
    picture = to_bytes(255 * SCENE)
    worn = degrade(picture, camera=camera, seed=4).frames[0]
    assert worn.dtype == np.uint8
    assert 18 < psnr(picture, worn) < 42
    assert (worn != degrade(picture, camera=camera, seed=5).frames[0]).any()
    deep = degrade(picture * np.uint16(257), camera=camera, seed=4).frames[0]
    assert psnr(worn, deep / 257 + 0.01) > psnr(picture, worn) + 2

    floats = np.dstack([SCENE, np.full((64, 64), 0.5, np.float32)])
    floats[10:14, 20:24, :3] = np.nan
    result = degrade(floats, camera=camera, psf="box:1").frames[0]
    np.testing.assert_array_equal(np.isnan(result), np.isnan(floats))
    np.testing.assert_allclose(result[..., 3], 0.5, atol=1e-5)


@pytest.mark.parametrize("camera", ["web", "film"])
@pytest.mark.parametrize(("dtype", "black", "span"), [(np.uint16, 0, 4095), (np.float32, -300, 5000)])
def test_a_history_follows_the_scale_of_the_data(camera, dtype, black, span):
    worn = degrade((black + span * SCENE).astype(dtype), camera=camera, seed=4).frames[0]
    assert 18 < decibels(SCENE, (worn - np.float32(black)) / span) < 42


def test_the_pages_of_a_file_share_one_tape(cli):
    pages = np.array([np.full((32, 32), level, np.uint8) for level in (60, 180, 60)])
    tifffile.imwrite("clip.tif", pages, photometric="minisblack")
    cli("degrade clip.tif -o tape.tif --camera tape")
    first = tifffile.imread("tape.tif")[0]
    assert (first[::2].mean(), first[1::2].mean()) == pytest.approx((60, 180), abs=6)


def test_a_history_needs_one_colour_or_three():
    with pytest.raises(InputError, match="the web camera holds one colour or three"):
        degrade(np.zeros((8, 8, 5)), camera="web")
