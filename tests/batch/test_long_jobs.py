"""A job owns its output and its segments, and knows its input by content."""

import hashlib
import os
import shutil
import signal
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile
from clips import decoded, number_of, steps, write_clip
from PIL import Image
from scenes import COMMAND, load, noise, save, save_burst

from imgrestore import InputError, read_frames
from imgrestore.batch import geometry, videos
from imgrestore.cli.app import run
from imgrestore.formats import paging
from imgrestore.formats.video import joining

pytestmark = pytest.mark.usefixtures("in_empty_folder")
LINE = "zoom in.avi -o out.mp4 --scale 1"


def write_input(frames):
    """Uncompressed, so that any twelve frames make a file of one size."""
    write_clip("in.avi", frames, "rawvideo", "bgr24")


def numbers():
    return [number_of(frame) for frame in decoded("out.mp4")]


def segments():
    return sorted(Path().glob(".out.mp4.segments/*/*.nut"))


@pytest.fixture
def before_third_segment(monkeypatch):
    """Registers what happens, once, in the middle of a job of three segments."""
    monkeypatch.setattr(videos, "SEGMENT", 4)
    write_input(steps())
    write, actions = videos.write_segment, []

    def interrupted(path, *arguments):
        if actions and Path(path).stem == "000002":
            actions.pop()()
        return write(path, *arguments)

    monkeypatch.setattr(videos, "write_segment", interrupted)
    return actions.append


def kill():
    raise InputError("killed")


SPOILING = {
    "empty": lambda: segments()[1].write_bytes(b""),
    "short": lambda: os.truncate(segments()[1], segments()[1].stat().st_size - 60),
    "gone": lambda: segments()[1].unlink(),
    "all gone": lambda: shutil.rmtree(segments()[1].parent),
}


@pytest.mark.parametrize("how", SPOILING)
@pytest.mark.parametrize("resumed", [False, True])
def test_a_spoilt_segment_is_made_again(cli, before_third_segment, how, resumed):
    before_third_segment(kill if resumed else SPOILING[how])
    if resumed:
        cli(LINE, status=1)
        SPOILING[how]()
    assert cli(f"{LINE} --json").json["resumed"] == (4 if resumed and how != "all gone" else 0)
    assert numbers() == list(range(12))
    assert sorted(path.name for path in Path().iterdir()) == ["in.avi", "out.mp4"]


def test_a_video_that_lacks_a_frame_does_not_take_its_name(cli, monkeypatch):
    write_input(steps())
    retimed = joining._retimed
    monkeypatch.setattr(joining, "_retimed", lambda *arguments: list(retimed(*arguments))[:11])
    assert "only 11 of its 12 frames" in cli(LINE, status=1).err
    assert not Path("out.mp4").exists()


def replace_in_disguise():
    """With other frames, in a file of the same name, size and time."""
    before = Path("in.avi").stat()
    write_input(steps()[::-1])
    os.utime("in.avi", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert Path("in.avi").stat().st_size == before.st_size


@pytest.mark.parametrize("change", [lambda: os.truncate("in.avi", 30_000), replace_in_disguise])
def test_an_input_that_changes_in_mid_run(cli, before_third_segment, change):
    before_third_segment(change)
    assert "in.avi: the input was changed" in cli(LINE, status=1).err
    assert not Path("out.mp4").exists()


def test_a_resumed_job_knows_its_input_by_content(cli, before_third_segment):
    before_third_segment(kill)
    cli(LINE, status=1)
    Path("in.avi").touch()
    assert cli(f"{LINE} --json").json["resumed"] == 8
    before_third_segment(kill)
    cli(f"{LINE} --overwrite", status=1)
    replace_in_disguise()
    assert cli(f"{LINE} --overwrite --json").json["resumed"] == 0
    assert numbers() == list(range(12))[::-1]


def test_a_resumed_job_repeats_the_warnings_of_its_earlier_segments(cli, before_third_segment):
    frames = save_burst("frames", [noise((48, 48, 3), seed=seed) for seed in range(12)])
    for frame in frames:
        Image.fromarray(load(frame)).save(frame, "JPEG", quality=95)
    data = Path(frames[1]).read_bytes()
    Path(frames[1]).write_bytes(data[:1000] + bytes(300) + data[1300:])
    before_third_segment(kill)
    cli("zoom frames -o out.mp4 --scale 1", status=1)
    assert "img_2.png: it is damaged" in cli("zoom frames -o out.mp4 --scale 1").err


def test_a_second_run_to_one_output_is_refused(cli, before_third_segment):
    statuses = []
    before_third_segment(lambda: statuses.append(run(f"{LINE} --range 3: --overwrite".split())))
    assert "another run is writing out.mp4" in cli(LINE).err
    assert (statuses, numbers()) == ([2], list(range(12)))


def test_a_video_that_appears_in_mid_run_is_kept_and_so_is_the_work(cli, before_third_segment):
    before_third_segment(lambda: Path("out.mp4").write_text("mine"))
    assert "--overwrite" in cli(LINE, status=1).err
    assert Path("out.mp4").read_text() == "mine"
    assert cli(f"{LINE} --overwrite --json").json["resumed"] == 12


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("flag", ["", "--skip-existing", "--overwrite"])
def test_a_picture_that_appears_in_mid_run_is_kept(cli, monkeypatch, flag, has_links):
    def refuse(*paths):
        raise PermissionError

    save("in.png", noise((8, 8)))
    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    cli(f"zoom in.png -o free.png --scale 2 {flag}")
    follow = geometry.followed
    monkeypatch.setattr(geometry, "followed", lambda *given: Path("out.png").write_text("mine") and follow(*given))
    cli(f"zoom in.png -o out.png --scale 2 {flag}", status=int(flag != "--overwrite"))
    assert Path("out.png").read_bytes() == (Path("free.png").read_bytes() if flag == "--overwrite" else b"mine")
    assert sorted(path.name for path in Path().iterdir()) == ["free.png", "in.png", "out.png"]


def test_ctrl_c_ends_the_process_by_its_signal_and_leaves_no_copy_of_a_pipe(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    command, environment = (
        [*COMMAND, "zoom", "-", "-o", "out.mp4", "--scale", "2"],
        os.environ | {"TMPDIR": str(scratch)},
    )
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment) as child:
        # More than a pipe holds, so this returns only when the copy is being made.
        child.stdin.write(bytes(2**21))
        child.stdin.flush()
        assert list(scratch.glob("*/stdin"))
        child.send_signal(signal.SIGINT)
        assert child.wait() == -signal.SIGINT
    assert not list(scratch.iterdir())


def test_memory_does_not_grow_with_the_pages_that_go_into_a_video(cli, monkeypatch):
    monkeypatch.setattr(paging, "_BATCH_BYTES", 2e5)
    pages = np.arange(20, 140, 2, dtype=np.uint8)[:, None, None] + np.zeros((1, 300, 300), np.uint8)
    tifffile.imwrite("in.tif", pages, compression="zlib")
    cli("zoom in.tif -o warm.mp4 --size 16x16 --range :2")
    tracemalloc.start()
    try:
        cli("zoom in.tif -o out.mkv --size 16x16 --method nearest --codec ffv1")
        assert tracemalloc.get_traced_memory()[1] < pages.nbytes / 2
    finally:
        tracemalloc.stop()
    np.testing.assert_allclose(np.array(read_frames("out.mkv"))[:, 0, 0], pages[:, 0, 0], atol=1)


@pytest.mark.parametrize("extension", ["gif", "png", "webp", "avif", "fits"])
def test_pages_that_are_read_a_few_at_a_time_give_the_same_video(cli, monkeypatch, extension):
    first, *others = map(Image.fromarray, steps(9))
    first.save("steps.png", save_all=True, append_images=others, duration=[40, 80, 120] * 3)
    cli(f"zoom steps.png -o in.{extension} --scale 1")
    cli(f"zoom in.{extension} -o whole.mkv --scale 1 --range 1::2 --codec ffv1")
    monkeypatch.setattr(paging, "_BATCH_BYTES", 2.5 * steps()[0].nbytes)
    cli(f"zoom in.{extension} -o paged.mkv --scale 1 --range 1::2 --codec ffv1")
    whole, paged = ([(number_of(frame), frame.time) for frame in decoded(name)] for name in ("whole.mkv", "paged.mkv"))
    assert paged == whole
    assert [number for number, _ in paged] == [1, 3, 5, 7]


def test_a_tree_of_stills_and_videos_loses_nothing_in_silence(cli):
    save_burst("tree/stills", steps(3))
    save("tree/films/poster.png", steps()[0])
    write_clip("tree/films/a.mp4", steps(2))
    ended = cli("restore tree -r --sequence --effort fast -o out")
    assert "poster.png was passed over" in ended.err
    assert (len(read_frames("out/stills")), len(decoded("out/films/a.mp4"))) == (3, 2)


def test_a_folder_of_stills_that_holds_an_earlier_result(cli):
    save_burst("frames", steps(3))
    cli("zoom frames -o frames/out.mp4 --scale 1")
    assert cli("zoom frames -o frames/out.mp4 --scale 2 --overwrite --json").json["width"] == 96
    assert "both 3 stills and 1 video" in cli("zoom frames -o other.mp4 --scale 1", status=2).err
    assert "img_1.png and 2 other stills were passed over" in cli("zoom frames -o all --ext mp4 --scale 1").err


def test_an_input_is_hashed_once(cli, monkeypatch):
    write_input(steps())
    hashed, digest = [], hashlib.file_digest
    monkeypatch.setattr(hashlib, "file_digest", lambda file, name: hashed.append(file.name) or digest(file, name))
    (given,) = cli(LINE, "--json").json["inputs"]
    assert hashed.count("in.avi") == 1
    assert given["sha256"] == hashlib.sha256(Path("in.avi").read_bytes()).hexdigest()
