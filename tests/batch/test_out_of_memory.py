"""However a library says that memory has run out, the user is told so, and nothing is written."""

import errno
import importlib
import subprocess
import sys
from pathlib import Path

import pytest
from scenes import COMMAND, burst, grey, save_burst

from imgrestore.core.errors import import_extra
from imgrestore.pipelines import burst as pipeline

UNMAPPED = ImportError("libscipy_openblas.so: failed to map segment from shared object")


def raising(error):
    def fail(*arguments):
        raise error

    return fail


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        UNMAPPED,
        ImportError("DLL load failed: The paging file is too small for this operation to complete."),
        OSError(errno.ENOMEM, "Cannot allocate memory"),
        RuntimeError("can't start new thread"),
        RuntimeError("[ONNXRuntimeError] : 6 : RUNTIME_EXCEPTION : Status Message: std::bad_alloc"),
    ],
)
def test_in_the_middle_of_a_job(cli, monkeypatch, error):
    save_burst("burst", burst(grey(32), 2)[0])
    monkeypatch.setattr(pipeline, "register", raising(error))
    assert cli("superres burst -o out.png --scale 2", status=1).err.startswith("error: burst: not enough memory")
    assert not Path("out.png").exists()


def test_an_extra_that_does_not_fit_is_not_called_missing(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(importlib, "import_module", raising(UNMAPPED))
        import_extra("av", "video", "a video")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit on the address space")
def test_an_address_space_too_small_for_the_libraries_is_refused_at_once(in_empty_folder):
    save_burst("burst", burst(grey(32), 2)[0])
    limited = ["sh", "-c", 'ulimit -v 330000 && exec "$@"', "sh"]
    line = [*limited, *COMMAND, "superres", "burst", "-o", "out.png", "--scale", "2"]
    ended = subprocess.run(line, capture_output=True, text=True, timeout=60)
    assert (ended.returncode, ended.stderr.count("\n")) == (1, 1)
    assert "of memory, above the limit of" in ended.stderr
