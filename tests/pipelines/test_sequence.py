"""Each frame of a sequence is helped by its neighbours, and harmed by none."""

import itertools
import weakref

import numpy as np
import pytest
from clips import panning
from scenes import colour, gain, grey, noisy, psnr, to_bytes
from scipy import ndimage

from imgrestore import InputError, restore, restore_sequence, superres_sequence


def images(results):
    return [result.image for result in results]


def alone(frame):
    return restore(frame, psf="none").image


@pytest.mark.parametrize(
    ("scale", "effort", "floor"), [(2, "full", 2), (2, "fast", 1.5), (3, "full", 1), (4, "full", 1)]
)
def test_neighbours_add_detail_from_the_first_frame_on(scale, effort, floor):
    truths, frames = panning(8, 144, scale, level=1)
    results = images(superres_sequence(frames, scale=scale, effort=effort))
    gains = [gain(*each) for each in zip(truths, frames, results, strict=True)]
    (lone,) = images(superres_sequence(frames[:1], scale=scale, effort=effort))
    assert min(gains) > max(floor, gain(truths[0], frames[0], lone))


@pytest.mark.parametrize(("effort", "lead"), [("full", 1), ("fast", -0.5)])
def test_neighbours_remove_noise(effort, lead):
    truths, frames = panning(8, 96, level=15)
    results = list(restore_sequence(frames, effort=effort))
    assert results[-1].noise == pytest.approx(15, rel=0.2)
    for index in (0, 6):
        assert psnr(truths[index], results[index].image) > psnr(truths[index], alone(frames[index])) + lead


@pytest.mark.parametrize(("level", "other"), [(3, 150), (252, 100)])
def test_clipped_noise_does_not_draw_black_or_white_towards_grey(level, other):
    scene = np.full((96, 96, 3), other)
    scene[:, :32] = level
    frames = [to_bytes(noisy(scene, 20, seed)) for seed in range(8)]
    drawn, left = (abs(np.mean(each, 0)[:, 2:26].mean() - level) for each in (frames, images(restore_sequence(frames))))
    assert left < 0.6 * drawn


def test_flat_floats_are_enlarged_flat():
    (result,) = images(superres_sequence([np.full((40, 40), 0.25, np.float32)], scale=2))
    np.testing.assert_allclose(result, np.full((80, 80), 0.25), atol=1e-4)


def test_a_still_scene_neither_flickers_nor_drifts():
    scene = colour(48)
    frames = [to_bytes(noisy(scene, 10, seed)) for seed in range(80)]
    results = np.array(images(restore_sequence(frames)), float)
    assert np.diff(results[20:], axis=0).std() < 0.6 * np.diff([1.0 * alone(each) for each in frames[:3]], axis=0).std()
    assert psnr(scene, results[-2]) > psnr(scene, results[10]) - 0.1


def test_a_cut_a_flash_and_a_repeat_leave_no_ghost():
    first, second = panning(5, 80)[0], [np.dstack([0.5 * grey(80)] * 3)] * 6
    truths = [*first, *second[:3], second[3] * 1.8, *second[4:]]
    frames = [to_bytes(noisy(truth, 6, seed)) for seed, truth in enumerate(truths)]
    truths, frames = ([*each[:3], *each[2:]] for each in (truths, frames))
    results = list(restore_sequence(frames))
    assert [index for index, result in enumerate(results) if result.starts_shot] == [0, 6]
    np.testing.assert_array_equal(results[3].image, results[2].image)
    for truth, frame, result in zip(truths, frames, results, strict=True):
        assert psnr(truth, result.image) > psnr(truth, alone(frame)) - 0.7


def test_units_channels_and_threads():
    frames = [frame[..., 1] for frame in panning(3, 64, 2, level=6)[1]]
    usual = images(superres_sequence(frames, scale=2, jobs=1))
    np.testing.assert_array_equal(images(superres_sequence(frames, scale=2, jobs=3)), usual)
    deep = images(superres_sequence([frame * np.uint16(257) for frame in frames], scale=2))
    assert deep[2].dtype == np.uint16
    assert psnr(usual[2], deep[2] / 257) > 42
    floats = images(superres_sequence([frame * 1e-6 - 1 for frame in frames], scale=2))
    assert psnr(usual[2], (floats[2] + 1) * 1e6) > 42
    for shape in [(1, 1), (5, 40, 2), (9, 9, 5)]:
        (flat, _) = images(restore_sequence([np.full(shape, 7, np.uint8)] * 2))
        np.testing.assert_array_equal(flat, np.full(shape, 7))


def test_only_a_few_frames_are_held():
    alive = []

    def endless():
        for seed in itertools.count():
            alive.append(weakref.ref(frame := to_bytes(noisy(grey(32), 3, seed))))
            yield frame

    results = restore_sequence(endless(), effort="fast")
    for _ in range(60):
        next(results)
    assert len(alive) < 70
    assert sum(each() is not None for each in alive) < 12


def test_frames_must_be_alike():
    with pytest.raises(InputError, match="frame 1"):
        list(restore_sequence([grey(32), grey(40)]))
    assert not list(restore_sequence([]))


def test_a_texture_that_moves_with_the_scene_lowers_the_noise_that_is_read():
    grain = np.random.default_rng(0).normal(0, 20, (96, 110))
    scene = ndimage.gaussian_filter(colour(110)[:96].mean(axis=2), 3) + grain
    frames = [to_bytes(noisy(scene[:, shift : shift + 96], 4, shift)) for shift in range(4)]
    (lone,) = restore_sequence(frames[:1])
    assert all(3 < result.noise < 0.7 * lone.noise for result in restore_sequence(frames))


def test_frames_may_come_in_one_buffer():
    frames = panning(4)[1]

    def refilled(buffer):
        for frame in frames:
            buffer[...] = frame
            yield buffer

    assert np.array_equal(images(restore_sequence(refilled(frames[0].copy()))), images(restore_sequence(frames)))
