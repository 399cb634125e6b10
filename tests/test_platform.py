"""What differs between systems. `make test-windows` and `make test-arm` run these there too."""

import errno
import io
import os
import platform
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from scenes import noise, save

from imgrestore._native import loops
from imgrestore.formats import atomic, limits

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.mark.skipif(platform.machine().lower() not in ("x86_64", "amd64"), reason="only x86 has a choice of loops")
def test_the_widest_loops_that_the_processor_has_are_built_in():
    from numpy._core._multiarray_umath import __cpu_features__ as has

    expected = ["baseline", *["avx2"] * (has["AVX2"] and has["FMA3"]), *["avx512"] * has["AVX512_SKX"]]
    # macOS turns AVX-512 on only when a thread first uses it.
    assert loops.instruction_sets() in (expected, expected[:2] if sys.platform == "darwin" else expected)


def test_the_memory_limit_is_the_machines():
    assert 0 < limits.available_memory() <= psutil.virtual_memory().total


def test_an_input_is_not_replaced_under_another_letter_case(cli):
    save("A.png", noise((8, 8)))
    before = Path("A.png").read_bytes()
    if not Path("a.png").exists():
        # Two names for one file in one folder are what a disk that ignores case shows.
        os.link("A.png", "a.png")
    assert "is an input" in cli("zoom A.png -o a.png --scale 2 --overwrite", status=2).err
    assert Path("A.png").read_bytes() == before


def test_a_hard_linked_copy_of_a_tree_may_be_overwritten(cli):
    save("a.png", noise((8, 8)))
    Path("copy").mkdir()
    os.link("a.png", "copy/a.png")
    cli("zoom a.png -o copy/a.png --scale 2 --overwrite")
    assert Path("a.png").read_bytes() != Path("copy/a.png").read_bytes()


def test_outputs_that_differ_only_in_case_clash_where_disks_ignore_it(cli, monkeypatch):
    monkeypatch.setattr("imgrestore.core.places.sys", type("sys", (), {"platform": "darwin"}))
    save("A.png", noise((8, 8)))
    save("a.jpg", noise((8, 8)))
    assert "would both be written" in cli("zoom A.png a.jpg -o out/ --ext tif --scale 2 --overwrite", status=2).err


def test_a_forward_slash_names_a_folder_of_frames(cli):
    for name in ("a.png", "b.png"):
        save(name, noise((16, 16)))
    cli("restore a.png b.png -o frames/ --sequence --effort fast")
    assert sorted(path.name for path in Path("frames").iterdir()) == ["a.png", "b.png"]


def test_a_partial_file_that_is_still_open_is_discarded(monkeypatch):
    monkeypatch.setattr(atomic, "_unfinished", own := atomic._Unfinished())
    stream = own.create(Path("partial"))
    atomic.discard_unfinished()
    assert not Path("partial").exists()
    stream.raw.close()


@pytest.mark.parametrize("line", ["methods", "zoom a.png -o - --scale 2"])
def test_windows_word_for_a_closed_pipe(cli, monkeypatch, line):
    class Closed(io.FileIO):
        def write(self, data):
            raise OSError(errno.EINVAL, "Invalid argument")

    save("a.png", noise((8, 8)))
    monkeypatch.setattr("imgrestore.core.errors.sys", type("sys", (), {"platform": "win32"}))
    with io.TextIOWrapper(Closed("pipe", "w"), write_through=True) as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert not cli(line, status=141).err


@pytest.mark.skipif(platform.machine() == "aarch64" and "QEMU_CPU" in os.environ, reason="it cannot start programs")
@pytest.mark.parametrize("line", ["methods --json", "zoom a.png -o - --scale 8"])
def test_a_really_closed_pipe(line):
    save("a.png", noise((64, 64)))
    reading, writing = os.pipe()
    os.close(reading)
    ended = subprocess.run([sys.executable, "-m", "imgrestore", *line.split()], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (ended.returncode, ended.stderr) == (141, b"")
