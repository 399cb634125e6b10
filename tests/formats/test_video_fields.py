"""Interlacing and telecine are found from the pixels, and progressive footage is left whole."""

import pickle
from fractions import Fraction

import av
import numpy as np
import pytest
from clips import beep, decoded, sound_of, write_clip
from scenes import noisy, psnr, to_bytes
from scipy import ndimage

from imgrestore import read_frames
from imgrestore.batch import videos
from imgrestore.formats.picture import ALL_PAGES
from imgrestore.formats.video.source import VideoSource

pytestmark = pytest.mark.usefixtures("in_empty_folder")
FLAGGED = {"flags": av.codec.context.Flags.interlaced_dct}
ROWS = np.arange(56)[:, None, None]


def film(count, seed=0, step=(0, 2)):
    """A texture that moves by whole pixels, down and across."""
    texture = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(97, 211, 1)), (2, 2, 0), mode="wrap")
    scene = to_bytes(128 + 40 * texture / texture.std()).repeat(3, 2)
    return np.array([np.roll(scene, np.multiply(step, n), (0, 1))[:56, :72] for n in range(count)])


def woven(pictures, shown, first="top"):
    """Field by field, from the pictures with these numbers."""
    fields = pictures[shown[: len(shown) // 2 * 2]]
    return list(np.where((first == "top") == ROWS % 2, fields[1::2], fields[::2]))


def pulldown(count):
    return np.repeat(np.arange(count), np.resize([2, 3], count))


def pictures_in(frames, pages=ALL_PAGES, **settings):
    write_clip("in.ts", frames, **settings)
    source = VideoSource("in.ts", pages, "auto")
    return source, [frame for _, frame in source.frames(0, 10**6)]


def numbers_of(frames, pictures):
    """Which picture each frame is, or -1 if it is none of them."""
    scores = np.array([[psnr(picture[..., :1], np.atleast_3d(frame)) for picture in pictures] for frame in frames])
    return np.where(scores.max(axis=1) > 36, scores.argmax(axis=1), -1).tolist()


@pytest.mark.parametrize("first", ["top", "bottom"])
def test_combing_is_found_without_a_flag_and_after_a_still_opening(cli, first):
    pictures, shown = film(16), np.r_[[0] * 40, 0:16]
    write_clip("in.mkv", woven(pictures, shown, first))
    told = cli("zoom in.mkv -o out.mkv --scale 1 --codec ffv1 --json").json
    assert told["found"]["fields"] == first
    assert numbers_of(read_frames("out.mkv"), pictures) == shown.tolist()


@pytest.mark.parametrize("command", ["zoom --scale 1", "rotate --angle 180"])
def test_combed_frames_can_be_left_whole(cli, command):
    write_clip("in.mkv", woven(film(16), np.arange(16)))
    cli(f"{command} in.mkv -o out.mkv --fields none")
    assert len(read_frames("out.mkv")) == 8
    assert "needs a video" in cli(f"{command} in.mkv -o out.tif --fields top", status=2).err


@pytest.mark.parametrize(("first", "settings"), [("top", {}), ("bottom", {}), ("top", FLAGGED)])
@pytest.mark.parametrize("phase", range(5))
def test_telecine_in_any_phase_gives_the_film_s_frames_at_an_even_pace(phase, first, settings):
    pictures, shown = film(16), pulldown(16)[2 * phase :][:30]
    source, frames = pictures_in(woven(pictures, shown, first), **settings)
    assert numbers_of(frames, pictures) == [n for n in range(16) if (shown == n).sum() > 1]
    assert source.footage.rate == 20
    assert set(np.diff([source.time_of(n) for n in range(1, len(frames))])) == {Fraction(1, 20)}


@pytest.mark.parametrize("shown", [pulldown(12), np.arange(12)])
def test_a_worker_that_is_given_the_plan_makes_the_same_frames_from_anywhere(shown):
    source, frames = pictures_in(woven(film(12), shown))
    worker = VideoSource("in.ts", ALL_PAGES, "auto", plan=pickle.loads(pickle.dumps(source.plan)))
    for number, frame in enumerate(frames):
        ((_, made),) = worker.frames(number, number + 1)
        np.testing.assert_array_equal(made, frame)


def test_film_whose_fields_are_shifted_by_one_is_matched():
    pictures = film(12)
    _, frames = pictures_in(woven(pictures, np.repeat(np.arange(12), 2)[1:]))
    assert numbers_of(frames, pictures) == list(range(1, 11))


@pytest.mark.parametrize(("length", "phase"), [(12, 2), (13, 3), (14, 4), (15, 2), (13, 0)])
def test_an_edit_that_breaks_the_cadence_leaves_no_combed_frame(length, phase):
    pictures = np.concatenate([film(16), film(16, seed=1)])
    shown = np.r_[pulldown(16)[: 2 * length], 16 + pulldown(16)[2 * phase :][:30]]
    _, frames = pictures_in(woven(pictures, shown))
    assert numbers_of(frames, pictures) == [n for n in range(32) if (shown == n).sum() > 1]


def test_a_combed_stretch_late_in_a_long_progressive_video_is_followed():
    pictures = film(200)
    shown = np.r_[np.repeat(np.arange(540) % 60, 2), 60:200]
    source, frames = pictures_in(woven(pictures, shown), gop_size=20)
    assert (len(frames), source.footage.rate) == (540 + 140, 25)
    assert numbers_of(frames[530::15], pictures[50:]) == list(range(0, 150, 15))
    assert source.time_of(600) - source.time_of(0) == Fraction(570, 25)


@pytest.mark.parametrize("step", [(0, 0), (0, 2), (1, 0), (2, 0), (3, 1)])
def test_progressive_footage_with_fine_lines_is_left_whole(step):
    lines = (np.arange(56)[:, None, None] + step[0] * np.arange(12)[:, None, None, None]) % 2
    for pictures in (film(12, step=step) * (1 - 0.4 * lines), film(12, step=step) * (1 - 0.4 * (ROWS % 2))):
        source, frames = pictures_in(list(to_bytes(pictures)))
        assert not source.findings
        assert min(psnr(*pair) for pair in zip(pictures, frames, strict=True)) > 36


def test_rows_that_jitter_are_no_combing():
    shifts = np.random.default_rng(0).integers(-1, 2, (300, 56))
    (picture,) = film(1)
    frames = [np.array([np.roll(*pair, axis=0) for pair in zip(picture, each, strict=True)]) for each in shifts]
    assert not pictures_in(frames, gop_size=300)[0].findings


def test_a_noisy_tape_that_seldom_moves_is_interlaced():
    shown = np.r_[[0] * 100, 0:30, [29] * 100]
    frames = [to_bytes(noisy(frame / 4 + 96, 6, n)) for n, frame in enumerate(woven(film(30, step=(0, 4)), shown))]
    assert len(pictures_in(frames, gop_size=300)[1]) == len(shown)


def test_the_film_keeps_its_sound_in_step_across_segments_and_in_a_range(cli, monkeypatch):
    monkeypatch.setattr(videos, "SEGMENT", 7)
    pictures = film(20)
    write_clip("in.mkv", woven(pictures, pulldown(20)), extras=beep("flac", at=0.6))
    told = cli("zoom in.mkv -o out.mkv --scale 1 --codec ffv1 --json").json
    assert told["found"] == {"telecine": "3:2", "telecine_frames": 25}
    assert numbers_of(read_frames("out.mkv"), pictures) == list(range(20))
    assert [frame.time for frame in decoded("out.mkv")] == pytest.approx(np.arange(20) / 20)
    assert sound_of("out.mkv")[2] == pytest.approx(0.6, abs=0.003)
    cli("zoom in.mkv -o part.mkv --scale 1 --codec ffv1 --range 10:15")
    assert numbers_of(read_frames("part.mkv"), pictures) == [8, 9, 10, 11]
    assert sound_of("part.mkv")[2] == pytest.approx(0.2, abs=0.003)


@pytest.mark.parametrize(
    ("pages", "numbers"), [(slice(4, 5), [3]), (slice(2, 4), [1, 2, 3]), (slice(0, 15, 5), [0, 4, 8])]
)
def test_any_range_of_film_gives_whole_pictures(pages, numbers):
    pictures = film(16)
    assert numbers_of(pictures_in(woven(pictures, pulldown(16)), pages)[1], pictures) == numbers
