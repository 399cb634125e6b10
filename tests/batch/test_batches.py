"""Folders, pipes and interruptions."""

import os
import pty
import resource
import signal
import subprocess
import threading
import time
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from scenes import COMMAND, load, noise, save

from imgrestore import InputError, zoom
from imgrestore.batch.memory import MemoryBudget
from imgrestore.formats.limits import Memory

IMAGE = noise((12, 16, 3))


def listing(folder):
    return sorted(str(path.relative_to(folder)) for path in Path(folder).rglob("*") if path.is_file())


def test_recursion_mirrors_the_tree_and_skips_its_own_output(cli):
    for name in ("a.png", "deep/b.JPG", "deep/er/c.tif"):
        save(f"in/{name}", IMAGE)
    cli("zoom in -o flat --scale 2")
    assert listing("flat") == ["a.png"]
    for _ in range(2):
        cli("zoom in -r -o in/out --scale 2 --overwrite")
    assert listing("in/out") == ["a.png", "deep/b.JPG", "deep/er/c.tif"]
    cli("zoom in/deep/**/*.* -o matched --scale 2 --ext png")
    assert listing("matched") == ["b.png", "er/c.png"]


def test_one_bad_file_does_not_stop_the_rest(cli):
    save("in/a.png", IMAGE), save("in/c.png", IMAGE), Path("in/b.png").write_text("broken")
    ended = cli("zoom in -o out --scale 2 --json", status=1)
    assert listing("out") == ["a.png", "c.png"]
    assert "2 done, 0 skipped, 1 failed" in ended.err
    assert [failure["input"] for failure in ended.json["failed"]] == ["in/b.png"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("in -o old", "--overwrite"),
        ("in -o in --overwrite", "is an input"),
        ("in/a.png -o link.png --overwrite", "is an input"),
        ("in -o out --ext tif", "in/z.jpg and in/z.png"),
        ("in -o out.png", "must be a folder"),
        ("in/a.png -o out.xyz", "cannot write '.xyz'"),
        ("in/a.png -o - --json", "standard output"),
    ],
)
def test_refusals_come_before_any_work(line, message, cli):
    for name in ("in/a.png", "in/z.png", "in/z.jpg", "old/z.png"):
        save(name, IMAGE)
    Path("link.png").symlink_to("in/a.png")
    before = {name: Path(name).read_bytes() for name in listing(".")}
    assert message in cli(f"zoom {line} --scale 2", status=2).err
    assert {name: Path(name).read_bytes() for name in listing(".")} == before


def test_shards_split_a_batch_without_gap_or_overlap(cli):
    names = [save(f"in/{number}.png", IMAGE) for number in range(7)]
    parts = [
        [result["input"] for result in cli(f"zoom in -o out --scale 2 --shard {index}/3 --json").json["results"]]
        for index in (1, 2, 3)
    ]
    assert parts == [names[0::3], names[1::3], names[2::3]]
    assert "from 1 to N" in cli("zoom in -o out --scale 2 --shard 0/3", status=2).err


def test_odd_names_are_plain_text(cli):
    names = ["with space.png", "[red]x.png", "a[1].png", "<b>y.png", "=1+1.png", "写真.png"]
    for name in names:
        save(name, IMAGE)
    table = cli("zoom -o out --scale 2 --csv", *names).out
    assert listing("out") == sorted(names)
    assert "\n'=1+1.png," in table
    shown = cli("compare --report page.html", names[0], *names).out
    assert all(name in shown for name in names)
    assert "&lt;b&gt;y.png" in Path("page.html").read_text("utf-8")
    assert "<b>" not in Path("page.html").read_text("utf-8")


def test_standard_input_and_output():
    done = subprocess.run(
        [*COMMAND, "zoom", "-", "-o", "-", "--scale", "2"],
        input=imagecodecs.png_encode(IMAGE),
        capture_output=True,
        check=True,
    )
    np.testing.assert_array_equal(imagecodecs.png_decode(done.stdout), zoom(IMAGE, scale=2))
    assert b"\x1b" not in done.stderr


@pytest.mark.parametrize("line", ["methods", "zoom a.png -o - --scale 2"])
def test_a_closed_pipe_is_silent(line, tmp_path):
    save(tmp_path / "a.png", IMAGE)
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, *line.split()], stdout=writer, stderr=subprocess.PIPE, cwd=tmp_path)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize("no_colour", ["", "1"])
def test_a_terminal_gets_a_progress_bar_unless_told_not_to(no_colour, tmp_path):
    save(tmp_path / "[red]a.png", IMAGE)
    ours, theirs = pty.openpty()
    environment = os.environ | {"NO_COLOR": no_colour, "TERM": "xterm"}
    subprocess.run(
        [*COMMAND, "superres", "[red]a.png", "-o", "b.png", "--scale", "2", "--method", "mean"],
        stderr=theirs,
        cwd=tmp_path,
        env=environment,
        check=True,
    )
    os.write(theirs, b"END")
    shown = b""
    while not shown.endswith(b"END"):
        shown += os.read(ours, 65536)
    os.close(ours), os.close(theirs)
    assert (b"\x1b[" in shown) == (b"100%" in shown) == (not no_colour)
    assert b"[red]a.png" in shown


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_batch_leaves_whole_files_and_resumes(number, cli):
    for index in range(12):
        save(f"in/{index}.bmp", noise((300, 400, 3), seed=index))
    line = "zoom in -o out --scale 3 --ext png"
    with subprocess.Popen([*COMMAND, *line.split()], stderr=subprocess.PIPE) as child:
        while child.poll() is None and not list(Path("out").glob("*.png")):
            time.sleep(0.005)
        child.send_signal(number)
        assert b"Traceback" not in child.stderr.read()
    finished = list(Path("out").glob("*.png"))
    assert all(load(path).shape == (900, 1200, 3) for path in finished)
    assert number == signal.SIGKILL or len(listing("out")) == len(finished)
    report = cli(f"{line} --skip-existing --json").json
    assert (report["skipped"], report["done"]) == (len(finished), 12 - len(finished))


@pytest.mark.parametrize("name", ["b.png", "b.tif", "b.jpg", "b.bmp"])
def test_a_full_disk_keeps_the_old_file(name, tmp_path):
    save(tmp_path / "a.png", noise((99, 99, 3)))
    (tmp_path / name).write_text("old")
    done = subprocess.run(
        [*COMMAND, "zoom", "a.png", "-o", name, "--scale", "3", "--overwrite"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, listing(tmp_path), (tmp_path / name).read_text()) == (1, ["a.png", name], "old")
    assert f"{name}: cannot write" in done.stderr


def test_jobs_wait_for_memory():
    budget = MemoryBudget(Memory(100))
    budget.acquire(90)
    (waiting := threading.Thread(target=budget.acquire, args=[20])).start()
    waiting.join(0.05)
    assert waiting.is_alive()
    budget.release(90)
    waiting.join()
    with pytest.raises(InputError, match="memory"):
        budget.acquire(101)
