"""Sequences as jobs: where results go, what is refused, and what a failure or a kill leaves."""

import errno
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from clips import decoded, number_of, panning, steps, write_clip
from PIL import Image, ImageSequence
from scenes import grey, load, noisy, save_burst, to_bytes

from imgrestore import InputError, read_frames, restore_sequence
from imgrestore.batch import videos
from imgrestore.formats import atomic
from imgrestore.formats.video import codecs

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def files():
    return sorted(str(path) for path in Path().rglob("*") if path.is_file())


def test_pages_and_folders_give_what_the_library_does(cli):
    frames = panning(4, 48, level=8)[1]
    expected = [result.image for result in restore_sequence(frames)]
    tifffile.imwrite("in.tif", np.array(frames), photometric="rgb")
    save_burst("in", frames)
    assert cli("restore in.tif -o out.tif --sequence --json").json["pages"] == 4
    np.testing.assert_array_equal(read_frames("out.tif"), expected)
    cli("restore in -o out --sequence")
    np.testing.assert_array_equal([load(f"out/img_{number}.png") for number in (1, 2, 3, 4)], expected)
    cli("restore in.tif -o split --sequence --ext png")
    np.testing.assert_array_equal(read_frames("split"), expected)
    assert "--overwrite" in cli("restore in.tif -o split --sequence --ext png", status=2).err
    Path("split/frame_000000.png").unlink()
    assert "--overwrite" in cli("restore in.tif -o split --sequence --ext png", status=2).err
    assert cli("restore in.tif -o split --sequence --ext png --skip-existing --json").json["done"] == 1


def test_a_folder_of_videos(cli):
    Path("in").mkdir()
    for name in ("a.mp4", "b.avi"):
        write_clip(f"in/{name}", steps(3), "mpeg4")
    cli("superres in -o out --scale 1.5 --sequence --effort fast --roi 0,0,32,16")
    assert [read_frames(f"out/{name}")[2].shape for name in ("a.mp4", "b.mkv")] == [(24, 48, 3)] * 2
    assert "must be a folder" in cli("zoom in -o all.mp4 --scale 2", status=2).err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("superres in.mp4 -o out.mp4 --scale 2 --method ibp", "cannot run as a sequence"),
        ("superres in.mp4 -o out.mp4 --scale 5", "from 1 to 4"),
        ("superres in.mp4 -o out.mp4 --scale 2 --reference best", "--reference"),
        ("restore in.mp4 -o out.mp4 --psf gaussian:1", "--psf"),
        ("restore in.mp4 -o out.mp4 --report page.html", "--report"),
        ("restore in.mp4 -o out.mp4 --stack", "--stack"),
        ("zoom in.mp4 -o out.webm --scale 2 --codec h264", "does not hold h264"),
        ("zoom in.mp4 -o out.tif --scale 2 --codec h264", "--codec"),
        ("zoom in.mp4 -o out.mp4 --scale 2 --ext png", "contradicts"),
        ("zoom in.mp4 -o in.mp4 --scale 2 --overwrite", "is an input"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_work(cli, line, words):
    write_clip("in.mp4", steps(2))
    assert words in cli(line, status=2).err
    assert files() == ["in.mp4"]


def test_a_broken_input_a_missing_encoder_and_a_full_disk_get_one_line(cli, monkeypatch):
    Path("broken.mp4").write_bytes(b"\0\0\0\x18ftypisom" + bytes(100))
    write_clip("in.mp4", steps())
    assert cli("zoom broken.mp4 -o out.mp4 --scale 2", status=1).err.startswith("error: broken.mp4: ")
    monkeypatch.setitem(codecs.CODECS, "av1", codecs.Codec("absent", 0, 0, 0))
    assert "no encoder for av1" in cli("zoom in.mp4 -o out.mp4 --scale 2 --codec av1", status=1).err

    class Full(io.FileIO):
        def write(self, data):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(atomic._unfinished, "create", lambda path: Full(path, "x+"))
    error = cli("zoom in.mp4 -o out.mp4 --scale 2", status=1).err
    assert error == "error: in.mp4: out.mp4: cannot write: No space left on device\n"
    assert sorted(os.listdir()) == ["broken.mp4", "in.mp4"]  # noqa: PTH208


def test_the_same_command_goes_on_where_it_stopped(cli, monkeypatch):
    monkeypatch.setattr(videos, "SEGMENT", 4)
    write_clip("in.mp4", steps(14))
    write, written = videos.write_segment, []

    def until_killed(path, frames, encoding):
        if len(written) == 2:
            raise InputError("killed")
        written.append(write(path, frames, encoding))
        return written[-1]

    with monkeypatch.context() as patch:
        patch.setattr(videos, "write_segment", until_killed)
        cli("restore in.mp4 -o out.mp4 --effort fast", status=1)
    assert not Path("out.mp4").exists()
    # In a new process, as after a real kill.
    script = "from imgrestore import cli; from imgrestore.batch import videos; videos.SEGMENT = 4; cli.main()"
    command = [sys.executable, "-c", script, "restore", "in.mp4", "-o", "out.mp4", "--effort", "fast", "--json"]
    assert json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["resumed"] == 8
    assert [number_of(frame) for frame in decoded("out.mp4")] == list(range(14))
    assert files() == ["in.mp4", "out.mp4"]


def test_a_video_that_is_cut_short_gives_what_it_has(cli):
    write_clip("whole.mkv", panning(20)[1], "ffv1")
    Path("in.mkv").write_bytes(Path("whole.mkv").read_bytes()[: Path("whole.mkv").stat().st_size // 2])
    assert "cut short" in cli("zoom in.mkv -o out.mp4 --scale 2").err
    assert 5 < len(decoded("out.mp4")) < 12


def test_two_videos_are_compared_frame_by_frame(cli):
    frames = steps(4)
    write_clip("a.mkv", frames, "ffv1", "bgr0")
    write_clip("b.mkv", [frame + index for index, frame in enumerate(frames)], "ffv1", "bgr0")
    write_clip("short.mkv", frames[:3], "ffv1", "bgr0")
    assert [row["mse"] for row in cli("compare a.mkv b.mkv --json").json["results"]] == [0, 1, 4, 9]
    assert "short.mkv ends after 3 frames" in cli("compare a.mkv short.mkv", status=1).err


def test_folders_of_videos_are_compared_by_name(cli):
    for folder, change in (("before", 0), ("after", 2)):
        Path(folder).mkdir()
        write_clip(f"{folder}/clip.mkv", [frame + change for frame in steps(2)], "ffv1", "bgr0")
    assert [row["mse"] for row in cli("compare before after --json").json["results"]] == [4, 4]


def test_a_video_under_an_unusual_extension_loses_it_in_the_results_name(cli):
    write_clip("clip.ts", steps(12))
    cli("restore clip.ts -o out/ --sequence")
    assert [path.name for path in Path("out").iterdir()] == ["clip.mkv"]


@pytest.mark.parametrize("extension", ["gif", "png", "webp"])
def test_an_animation_keeps_its_length_when_frames_are_skipped(cli, extension):
    first, *others = map(Image.fromarray, steps(6))
    first.save(f"in.{extension}", save_all=True, append_images=others, duration=[20, 40, 60, 80, 100, 120])
    cli(f"zoom in.{extension} -o out.gif --scale 2 --range ::2")
    with Image.open("out.gif") as result:
        assert [frame.info["duration"] for frame in ImageSequence.Iterator(result)] == [60, 140, 220]


@pytest.mark.parametrize(("depth", "unit"), [("16", 257), ("float", 1 / 255)])
def test_a_told_noise_is_in_the_frames_units_at_any_depth(cli, depth, unit):
    tifffile.imwrite("in.tif", np.array([to_bytes(noisy(grey(48), 10, seed)) for seed in range(5)]))
    cli("restore in.tif --sequence -o bytes.tif --noise 10")
    assert cli(f"restore in.tif --sequence -o deep.tif --noise 10 --depth {depth} --json").json[
        "noise"
    ] == pytest.approx(10)
    assert 0.4 < np.abs((tifffile.imread("deep.tif") / unit).clip(0, 255) - tifffile.imread("bytes.tif")).max() < 0.51


def test_a_turned_video_s_background_keeps_its_colour_at_a_greater_depth(cli):
    write_clip("in.mp4", steps(2))
    cli("rotate in.mp4 -o out.mkv --angle 30 --background 255,255,255 --depth 16")
    assert decoded("out.mkv")[0].to_ndarray(format="rgb24")[:2, :2].min() > 240


@pytest.mark.parametrize("kept", [0, 2])
def test_skip_existing_keeps_the_frames_that_exist_and_writes_the_others(cli, kept):
    save_burst("frames", steps(3))
    names = sorted(path.name for path in Path("frames").iterdir())
    Path("out").mkdir()
    Path("out", names[kept]).write_text("mine")
    cli("restore frames -o out --sequence --effort fast --skip-existing")
    assert sorted(path.name for path in Path("out").iterdir()) == names
    assert Path("out", names[kept]).read_text() == "mine"


def test_each_folder_of_a_tree_is_a_sequence_and_only_r_goes_down(cli):
    for name in ("tree/a", "tree/b"):
        Path(name).mkdir(parents=True)
        save_burst(name, steps(3))
    cli("zoom tree -r -o videos --ext mp4 --scale 1")
    assert [len(decoded(f"videos/{name}.mp4")) for name in "ab"] == [3, 3]
    Path("videos/inner").mkdir()
    Path("videos/b.mp4").rename("videos/inner/b.mp4")
    cli("zoom videos -o again --ext mp4 --scale 1")
    assert [path.name for path in Path("again").iterdir()] == ["a.mp4"]


def test_floats_are_scaled_into_a_video_by_all_their_frames(cli):
    tifffile.imwrite(
        "in.tif",
        np.array([0, 100, 200], np.float32)[:, None, None] + np.zeros((1, 16, 16), np.float32),
        photometric="minisblack",
    )
    cli("zoom in.tif -o out.mp4 --scale 1 --depth 8")
    assert [frame.to_ndarray(format="rgb24").mean() for frame in decoded("out.mp4")] == pytest.approx(
        [0, 100, 200], abs=3
    )


def test_pages_of_different_sizes_are_no_sequence(cli):
    for side in (32, 16):
        tifffile.imwrite("in.tif", to_bytes(grey(side)), append=True, metadata=None)
    assert "frames must be alike" in cli("zoom in.tif -o out.mp4 --scale 1", status=1).err


def test_a_stepped_range_lengthens_imagej_s_interval(cli):
    tifffile.imwrite("in.tif", np.zeros((6, 8, 8), np.uint8), imagej=True, metadata={"axes": "TYX", "finterval": 0.5})
    cli("zoom in.tif -o out.tif --scale 2 --range ::2")
    with tifffile.TiffFile("out.tif") as result:
        assert (result.imagej_metadata["frames"], result.imagej_metadata["finterval"]) == (3, 1)
