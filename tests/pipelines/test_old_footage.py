"""Grain, stripes, jitter and specks leave a sequence, and what only looks like them stays."""

import numpy as np
import pytest
import tifffile
from clips import panning, write_clip
from scenes import colour, noisy, psnr, save_burst, to_bytes
from scipy import ndimage

from imgrestore import InputError, UsageError, read_frames, restore_sequence, superres, superres_sequence
from imgrestore.estimate.motion.jitter import row_shifts

TRUTHS = panning(5, 96, step=(1.3, 0.4))[0]
RANDOM = np.random.default_rng


def restored(frames, **options):
    return [result.image for result in restore_sequence([to_bytes(frame) for frame in frames], **options)]


def least_gain(frames, results, truths=TRUTHS):
    return min(
        psnr(truth, result) - psnr(truth, frame) for truth, frame, result in zip(truths, frames, results, strict=True)
    )


def run(cli, frames, flags=""):
    """What the command found, and its results."""
    tifffile.imwrite("in.tif", to_bytes(frames), photometric="rgb")
    return cli(f"restore in.tif -o out.tif --sequence --overwrite --json {flags}").json["found"], read_frames("out.tif")


def slid(image, shifts):
    return np.array([ndimage.shift(row, (shift, 0), mode="nearest") for row, shift in zip(image, shifts, strict=True)])


@pytest.mark.parametrize("channels", [1, 3])
def test_coarse_grain_is_taken_for_noise(channels):
    grain = ndimage.gaussian_filter(RANDOM(0).normal(size=(5, 96, 96, channels)), (0, 1.2, 1.2, 0))
    frames = to_bytes(TRUTHS + 6 * grain / grain.std())
    results = list(restore_sequence(frames))
    assert all(3.5 < result.noise < 8 for result in results)
    assert least_gain(frames, [result.image for result in results]) > 1


def test_clean_frames_are_changed_by_little():
    assert min(psnr(truth, result) for truth, result in zip(TRUTHS, restored(TRUTHS), strict=True)) > 42


@pytest.mark.parametrize(
    ("shape", "fact"), [((96, 1), "column_offsets"), ((96, 1, 1), "row_offsets"), ((5, 96, 1, 1), "row_offsets")]
)
def test_stripes_go_whether_they_are_fixed_or_new_in_each_frame(cli, shape, fact):
    frames = noisy(TRUTHS + RANDOM(1).normal(0, 5, shape), 4)
    found, results = run(cli, frames)
    assert 2.5 < found[fact] < 6
    assert least_gain(frames, results) > 3


def test_a_fence_and_a_border_that_stay_put_are_no_stripes(cli):
    truths = np.array(TRUTHS)
    truths[:, :, ::9], truths[:, :, :7] = 230, 0
    frames = noisy(truths, 3)
    found, results = run(cli, frames)
    assert not found
    assert least_gain(frames, results, truths) > 0


def test_jitter_goes(cli):
    frames = noisy(np.array([slid(truth, RANDOM(n).normal(0, 0.7, 96)) for n, truth in enumerate(TRUTHS)]), 2)
    found, results = run(cli, frames, "--effort fast")
    assert found["jitter"] == pytest.approx(0.7, rel=0.3)
    assert least_gain(frames, results) > 3


def test_a_zigzag_that_stays_and_the_combing_of_interlace_are_no_jitter():
    scene, shifts = colour(96).astype(float), RANDOM(0).normal(0, 0.6, 96)
    plain, zigzag, combed = (slid(scene, each).mean(axis=2) for each in (0 * shifts, shifts, np.arange(96) % 2))
    assert np.corrcoef(row_shifts(zigzag, plain), shifts)[0, 1] > 0.8
    assert row_shifts(zigzag, np.roll(zigzag, 1, axis=1)) is None
    assert row_shifts(combed, plain) is None


def test_specks_go_only_if_that_is_asked(cli):
    frames, places = noisy(np.array(TRUTHS), 2), [(n, 20 + 12 * n, 70 - 10 * n) for n in range(5)]
    for n, row, col in places:
        frames[n, row - 1 : row + 2, col - 1 : col + 2] = 255 * (TRUTHS[n][row, col].mean() < 128)
    found, removed = run(cli, frames, "--moving remove --effort fast")
    assert 5 <= found["specks"] < 10
    kept = restored(frames)
    for n, row, col in places:
        assert np.abs(removed[n][row, col] - TRUTHS[n][row, col]).max() < 25
        assert np.abs(kept[n][row, col] - frames[n, row, col]).max() < 15


def test_a_large_thing_that_lasts_one_frame_is_no_speck():
    frames = to_bytes(noisy(np.array(TRUTHS[:3]), 2))
    frames[1, 30:60, 30:60] = 0
    assert restored(frames, moving="remove", effort="fast")[1][35:55, 35:55].mean() < 3


@pytest.mark.parametrize(
    ("wanted", "shape"), [({"width": 100}, (80, 100)), ({"height": 48}, (48, 60)), ({"size": (90, 40)}, (40, 90))]
)
def test_a_size_in_place_of_a_scale(wanted, shape):
    frames = [to_bytes(truth[:32, :40]) for truth in TRUTHS[:2]]
    assert superres(frames, effort="fast", **wanted).image.shape[:2] == shape
    assert {result.image.shape[:2] for result in superres_sequence(frames, effort="fast", **wanted)} == {shape}
    with pytest.raises(UsageError, match="exactly one"):
        superres(frames, scale=2, **wanted)


def test_the_command_takes_a_size_and_refuses_one_that_shrinks(cli):
    frames = [to_bytes(truth[:32, :40]) for truth in TRUTHS[:2]]
    save_burst("frames", frames)
    for output in ("out.png", "out.mp4"):
        told = cli(f"superres frames -o {output} --width 60 --roi 0,0,20,16 --effort fast --json").json
        assert (told["width"], told["height"], told["scale"]) == (60, 48, 3)
        assert "zoom shrinks" in cli(f"superres frames -o small-{output} --height 20", status=1).err
    with pytest.raises(InputError, match="5 times"):
        list(superres_sequence(frames, width=200))


@pytest.mark.usefixtures("in_empty_folder")
def test_python_takes_a_video_s_fields_apart():
    frames = [to_bytes(truth[:32, :40]) for truth in TRUTHS[:2]]
    write_clip("in.mkv", frames)
    assert len(list(restore_sequence("in.mkv", fields="top", effort="fast"))) == 4
    with pytest.raises(UsageError, match="only a video's fields"):
        list(restore_sequence(frames, fields="top"))
