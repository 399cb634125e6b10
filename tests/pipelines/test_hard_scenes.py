"""Scenes that defeat a plain stacker, each with its right answer."""

import numpy as np
import pytest
from scenes import burst, capture, colour, gain, grey, noisy, psnr, to_bytes
from scipy import ndimage

from imgrestore import InputError, UsageError, restore, superres, zoom
from imgrestore.model import psf

SCENE = grey(160)
FRAMES, SHIFTS = burst(SCENE, 8, reach=4)
Y, X = np.indices((96, 96))


def fast(frames, **options):
    return superres(frames, **{"scale": 2, "effort": "fast", "psf": "gaussian:0.8"} | options)


def stack(frames, **options):
    return restore(frames, **{"stack": True, "psf": "none"} | options)


def stars(places, fluxes, sigma=1.2):
    squares = (X - places[:, :1, None]) ** 2 + (Y - places[:, 1:, None]) ** 2
    return np.tensordot(fluxes, np.exp(-squares / (2 * sigma**2)), 1) / (2 * np.pi * sigma**2)


def night(count=8):
    """The true first frame, dithered exposures, and their shifts."""
    random = np.random.default_rng(4)
    places, fluxes = random.uniform(0, 96, (25, 2)), 10 ** random.uniform(2.9, 4.1, 25)
    shifts = np.r_[[[0, 0]], random.uniform(-5, 5, (count - 1, 2))]
    light = [stars(places + shift, fluxes) + 200 for shift in shifts]
    return light[0], [random.poisson(each).astype(float) for each in light], shifts


@pytest.mark.parametrize("kind", ["bars", "eyepiece", "caption"])
def test_an_overlay_pulls_nothing_and_stays(kind):
    y, x = np.indices((80, 80))
    covered = {
        "bars": (y < 10) | (y >= 70),
        "eyepiece": np.hypot(y - 40, x - 40) > 42,
        "caption": (y > 66) & (y < 76) & (x > 6) & (x < 60) & ((x % 6 < 2) | (y % 8 == 3)),
    }[kind]
    level = 255 if kind == "caption" else 4
    frames = [
        to_bytes(np.where(covered, noisy(0 * x + level, 2 * (kind == "eyepiece"), n), frame))
        for n, frame in enumerate(FRAMES)
    ]
    result = fast(frames)
    np.testing.assert_allclose(result.shifts, SHIFTS, atol=0.06)
    assert result.noise == pytest.approx(2, rel=0.25)
    assert result.found["overlay"] > 0.02
    shown = np.kron(covered, np.ones((2, 2), bool))
    assert np.abs(result.image - 1.0 * zoom(frames[0], scale=2, method="cubic"))[shown].mean() < 4
    assert psnr(SCENE, result.image, 40) > psnr(SCENE, fast(FRAMES).image, 40) - 0.7


@pytest.mark.parametrize("side", [1, 3, 6])
def test_hot_pixels_of_any_size_go(side):
    truth, frames, shifts = night()
    hot = np.zeros((96, 96))
    hot.flat[np.random.default_rng(1).choice(hot.size, 36 // side)] = 2000
    result = stack([frame + ndimage.maximum_filter(hot, side) for frame in frames])
    np.testing.assert_allclose(result.shifts, shifts, atol=0.12)
    assert result.found["defects"] >= 3
    sound = ndimage.maximum_filter(hot, side + 4) == 0
    seen = sum(ndimage.shift(sound, -shift[::-1], order=0) for shift in shifts) > 0
    assert (result.image - truth)[8:-8, 8:-8][seen[8:-8, 8:-8]].std() < 6


def test_shading_stays_and_dust_goes():
    shading = 1 - 0.4 * (np.hypot(X - 47.5, Y - 47.5) / 68) ** 2
    dust = 1 - 0.15 * np.exp(-((X - 30) ** 2 + (Y - 60) ** 2) / 10)
    shifts = np.r_[[[0, 0]], np.random.default_rng(2).uniform(-9, 9, (9, 2))]
    views = [capture(170 + grey(192) / 4, *shift) for shift in shifts]
    result = stack([noisy(view * shading * dust, 1.5, n) for n, view in enumerate(views)])
    np.testing.assert_allclose(result.shifts, shifts, atol=0.08)
    assert result.found["shading"] == pytest.approx(0.4, abs=0.08)
    assert "dust" in result.found
    assert np.abs(ndimage.gaussian_filter(result.image - views[0] * shading, 1))[10:-10, 10:-10].max() < 5


def test_light_that_changes_across_the_frame_is_neither_shading_nor_dust():
    saddle = np.exp((X - 47.5) * (Y - 47.5) / 9000) * (1 - 0.15 * np.exp(-((X - 50) ** 2 / 300 + (Y - 95) ** 2 / 40)))
    shifts = np.r_[[[0, 0]], np.random.default_rng(2).uniform(-9, 9, (9, 2))]
    frames = [noisy(capture(120 + grey(192) / 4, *shift) * saddle, 1.5, n) for n, shift in enumerate(shifts)]
    assert not {"shading", "dust"} & set(stack(frames, effort="fast").found)


def test_a_still_scene_is_not_taken_for_the_sensor():
    frames = [noisy(grey(128), 2, n) for n in range(6)]
    for n, frame in enumerate(frames):
        frame[50:66, 4 + 17 * n : 20 + 17 * n] = noisy(grey(16), 2, n)
    result = stack(frames, effort="fast")
    assert np.abs(result.shifts).max() < 0.05
    assert set(result.found) == {"prior"}


def test_dark_flat_and_mask_frames():
    random, mask = np.random.default_rng(0), np.ones((80, 80), np.uint8)
    dark, flat, mask[30:34, 40:44] = random.uniform(0, 30, (80, 80)), random.uniform(0.7, 1.3, (80, 80)), 0
    frames = [(frame * flat + dark) * mask for frame in FRAMES]
    darks = [dark, dark, dark + 900 * (X[:80, :80] == 7)]
    result = fast(frames, dark=darks, flat=1000 * flat + np.median(dark), mask=mask)
    assert psnr(SCENE, result.image) > psnr(SCENE, fast(FRAMES).image) - 0.7
    assert (result.found["dark"], result.found["flat"], result.found["mask"]) == (3, 1, 1)
    with pytest.raises(InputError, match="the dark is 9x9"):
        fast(frames, dark=np.zeros((9, 9)))


@pytest.mark.parametrize("angle", [180, 90, -137])
def test_frames_turned_by_any_angle(angle):
    for frames in (night(3)[1], [noisy(grey(96), 2, n) for n in range(3)]):
        frames[2] = ndimage.rotate(frames[2], angle, reshape=False, mode="reflect")
        turned = stack(frames, method="mean").frames[2]
        found = np.degrees(np.arctan2(turned.motion.matrix[0, 1], turned.motion.matrix[0, 0]))
        assert turned.used
        assert abs((found - angle + 180) % 360 - 180) < 0.2


def test_a_trail_in_the_reference_goes_unless_kept():
    truth, frames, shifts = night()
    trail = 500 * np.exp(-((Y - 0.6 * X - 20) ** 2) / 3)
    frames[0] += trail
    removed, kept = (stack(frames, moving=moving) for moving in ("auto", "keep"))
    np.testing.assert_allclose(removed.shifts, shifts, atol=0.12)
    assert abs((removed.image - truth)[trail > 250].mean()) < 5
    assert (kept.image - truth)[trail > 250].mean() > 300


def test_a_passing_thing_is_removed_when_asked():
    frames = [frame.copy() for frame in FRAMES]
    for n, frame in enumerate(frames):
        frame[55:67, 4 + 9 * n : 14 + 9 * n] = 250
    result = fast(frames, moving="remove")
    assert np.abs(result.image - SCENE)[110:134, 8:28].mean() < 6
    assert result.found["outvoted"] >= 1


@pytest.mark.parametrize("effort", ["fast", "full"])
def test_a_few_photons(effort):
    discs = ((20, 25, 1.0), (60, 30, 2.0), (45, 70, 1.5), (78, 74, 2.0))
    truth = 0.08 + ndimage.gaussian_filter(sum(level * (np.hypot(X - x, Y - y) < 11) for x, y, level in discs), 1)
    random = np.random.default_rng(0)
    frames = [random.poisson(np.roll(truth, n // 3, 1)).astype(float) for n in range(12)]
    result = stack(frames, effort=effort)
    assert all(frame.used for frame in result.frames)
    assert result.noise == pytest.approx(truth.mean() ** 0.5, rel=0.25)
    assert result.image.mean() == pytest.approx(truth.mean(), rel=0.04)
    assert np.square(result.image - truth).mean() < 0.6 * truth.mean() / 12


def test_faint_stars_keep_their_light_and_bright_ones_have_no_rings():
    random = np.random.default_rng(0)
    places, fluxes = np.mgrid[12:90:12, 12:90:12].reshape(2, -1).T + random.uniform(-1, 1, (49, 2)), np.full(49, 250.0)
    fluxes[::4] = 8000
    shifts = np.r_[[[0, 0]], random.uniform(-2, 2, (7, 2))]
    result = stack([random.poisson(stars(places + shift, fluxes, 1) + 200.0) * 1.0 for shift in shifts], psf="auto")
    faint = stars(places, fluxes * (fluxes < 999), 1)
    assert (result.image - 200)[faint > 0.3].sum() == pytest.approx(faint[faint > 0.3].sum(), rel=0.07)
    assert result.image[6:-6, 6:-6].min() > 200 - 15


@pytest.mark.parametrize("effort", ["fast", "full"])
def test_a_saturated_star_has_no_dark_pixels_beside_it(effort):
    random = np.random.default_rng(0)
    places, fluxes = np.r_[[[48, 48]], random.uniform(5, 91, (30, 2))], np.r_[2e6, np.full(30, 600.0)]
    shifts = np.r_[[[0, 0]], random.uniform(-2, 2, (7, 2))]
    frames = [np.minimum(random.normal(stars(places + shift, fluxes, 0.8) + 350, 1.5), 4000) for shift in shifts]
    assert superres(frames, scale=2, effort=effort).image[70:122, 70:122].min() > 340


def test_stars_keep_their_light_while_the_air_and_the_sky_change():
    random = np.random.default_rng(5)
    places, fluxes = random.uniform(0, 96, (30, 2)), 10 ** random.uniform(3.3, 4.5, 30)
    gains, shifts = [1, 1, 1, 0.8, 1, 1, 1.25, 1], np.r_[[[0, 0]], random.uniform(-5, 5, (7, 2))]
    light = [gains[n] * stars(places + shifts[n], fluxes, 1.15 if n else 1) + 200 + 9 * n for n in range(8)]
    result = stack([random.poisson(each).astype(float) for each in light])
    assert [frame.gain for frame in result.frames] == pytest.approx(gains, abs=0.03)
    assert "outvoted" not in result.found
    lit = ndimage.binary_dilation(light[0] > 230, iterations=2)
    assert (result.image - 200)[lit].sum() == pytest.approx((light[0] - 200)[lit].sum(), rel=0.07)


def test_clipped_star_cores_are_no_stuck_pixels():
    places = np.mgrid[8:92:10, 8:92:10].reshape(2, -1).T
    image = to_bytes(noisy(stars(places, np.full(len(places), 900.0), 0.6) + 20, 2))
    result = restore(image, psf="none")
    assert "stuck_values" not in result.found
    assert result.image[8:92:10, 8:92:10].min() > 235


def test_saturated_lights_leave_no_ghosts():
    lit = sum(np.hypot(X - x, Y - y) < 2.5 for x, y in ((25, 30), (70, 60)))
    scene, streak = 0.45 * colour() + lit[..., None] * [3000, 1500, 150], np.ones((1, 11)) / 11
    frame = to_bytes(noisy(ndimage.convolve(scene, streak[..., None]), 1.5))
    away = ~ndimage.binary_dilation((frame == 255).any(axis=2), iterations=3)
    errors = [np.square(image - scene)[away].mean() for image in (restore(frame, psf=streak).image, frame)]
    assert errors[0] < 0.6 * errors[1]


def test_saturated_lights_do_not_hide_the_blur():
    y, x = np.indices((256, 256))
    lit = sum(np.hypot(x - col, y - row) < 2.5 for row, col in np.random.default_rng(0).uniform(20, 236, (8, 2)))
    scene, streak = 0.45 * colour(256) + lit[..., None] * [3000, 1500, 150], psf.motion(11, 20)
    frame = to_bytes(noisy(ndimage.convolve(scene, streak.kernel[..., None]), 1.5))
    assert restore(frame, effort="fast").psf.width == pytest.approx(streak.width, rel=0.2)


def test_bars_beside_a_busy_scene_are_found_and_do_not_sway_the_blur():
    scene = np.clip(128 + 500 * ndimage.gaussian_filter(noisy(np.zeros((160, 160)), 1), 2), 20, 250)
    frames, y = burst(scene, 8, reach=2.5)[0], np.indices((80, 80))[0]
    covered, plain = (fast([frame * keep for frame in frames], psf="auto") for keep in ((y >= 10) & (y < 70), 1))
    assert covered.found["overlay"] == pytest.approx(0.25, abs=0.05)
    assert covered.psf.width == pytest.approx(plain.psf.width, abs=0.2)


@pytest.mark.parametrize("first", ["top", "bottom"])
def test_interlaced_frames(first):
    fields = [noisy(capture(SCENE, 0.65 * n, 0.11 * n), 2, n) for n in range(8)]
    late = np.arange(80)[:, None] % 2 == (first == "top")
    frames = [to_bytes(np.where(late, second, early)) for early, second in zip(fields[::2], fields[1::2], strict=True)]
    result = fast(frames)
    assert (result.found["fields"], len(result.frames)) == (first, 4)
    assert gain(SCENE, fields[0], result.image) > max(2, gain(SCENE, fields[0], fast(frames, fields="none").image) + 2)


def test_only_the_sharpest_are_kept():
    frames = [to_bytes(ndimage.gaussian_filter(frame * 1.0, 0 if n in (2, 5) else 1)) for n, frame in enumerate(FRAMES)]
    for keep in (2, "25%"):
        result = stack(frames, keep=keep, method="mean")
        assert [n for n, frame in enumerate(result.frames) if frame.used] == [2, 5]
        assert "2 sharpest" in result.frames[0].reason
    for keep in (0, "150%", "some"):
        with pytest.raises(UsageError, match="keep must be"):
            stack(frames, keep=keep)


@pytest.mark.parametrize(("radius", "ground"), [(40, 0), (60, 0), (40, 255)])
def test_a_clipped_ground_hides_neither_the_noise_nor_the_fit(radius, ground):
    disc = np.clip(radius - np.hypot(*(np.indices(SCENE.shape) - 80)), 0, 1)
    moon = ground + disc * (110 + 0.2 * SCENE - ground)
    frames = [
        np.where(capture(disc, *at) > 0.1, noisy(capture(moon, *at), 6, seed), ground) for seed, at in enumerate(SHIFTS)
    ]
    result = superres(list(map(to_bytes, frames)), scale=2)
    assert result.noise == pytest.approx(6, rel=0.15)
    assert "reference_alone" not in result.found


def test_colours_as_bright_as_each_other_are_not_smoothed_together():
    shapes = ndimage.gaussian_filter(1.0 * (ndimage.gaussian_filter(noisy(0 * SCENE, 1), 4) > 0), 1)
    scene = np.array([190, 110, 140]) + shapes[..., None] * [-90, 60, -20]
    frames, _ = burst(scene, 8, level=3)
    assert gain(scene, frames[0], fast(frames, effort="full").image) > gain(scene, frames[0], fast(frames).image) + 1


def test_a_small_vivid_thing_on_a_plain_ground_keeps_its_edge():
    disc = np.clip(20 - np.hypot(*(np.indices(SCENE.shape) - 80)), 0, 1)[..., None]
    scene = np.array([110, 150, 215]) + disc * [-100, 70, -160]
    frames, _ = burst(scene, 8)
    assert gain(scene, frames[0], fast(frames, effort="full").image) > 6
