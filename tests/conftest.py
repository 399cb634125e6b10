import json
import os
from typing import NamedTuple

import pytest
from hypothesis import settings

# As the command does; idle BLAS threads only slow the tests down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("quick", max_examples=30, deadline=None, derandomize=True, database=None)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=3000)
settings.load_profile("quick")


class Ended(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not strict JSON"))


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(in_empty_folder, capsys):
    """Runs a command line in an empty folder, and checks its exit status."""
    from imgrestore.cli.app import run

    def call(line, *more, status=0):
        ended = Ended(run([*line.split(), *map(str, more)]), *capsys.readouterr())
        assert ended.status == status, ended.err
        assert "internal error" not in ended.err
        return ended

    return call
