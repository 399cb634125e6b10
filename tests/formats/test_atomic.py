"""Ctrl-C leaves no partial file, whichever step of another write it falls on."""

import contextlib
import threading
from pathlib import Path

import pytest

from imgrestore.formats import atomic


@pytest.fixture(autouse=True)
def unfinished(monkeypatch, in_empty_folder):
    monkeypatch.setattr(atomic, "_unfinished", own := atomic._Unfinished())
    return own


def test_no_file_is_begun_afterwards():
    atomic.discard_unfinished()
    with pytest.raises(KeyboardInterrupt), atomic.replacing("a.png"):
        pytest.fail("a partial file was opened")
    assert not list(Path().iterdir())


def test_a_file_that_another_thread_is_creating_is_waited_for(unfinished, monkeypatch):
    real_open, real_lock, waiting = Path.open, unfinished.lock, threading.Event()
    handler = threading.Thread(target=atomic.discard_unfinished)

    class Announcing(contextlib.ExitStack):
        release = real_lock.release

        def __enter__(self):
            self.enter_context(real_lock)

        def acquire(self, timeout):
            waiting.set()
            return real_lock.acquire()

    def interrupted_open(path, mode):
        handler.start()
        assert waiting.wait(60)
        return real_open(path, mode)

    unfinished.lock = Announcing()
    monkeypatch.setattr(Path, "open", interrupted_open)
    with unfinished.create(Path("a.part")):
        handler.join()
        assert not list(Path().iterdir())


def test_the_handler_does_not_wait_for_the_thread_that_it_interrupted(unfinished, monkeypatch):
    monkeypatch.setattr(atomic, "_LOCK_SECONDS", -1)
    with unfinished.lock, unfinished.create(Path("a.part")):
        atomic.discard_unfinished()
        assert not list(Path().iterdir())
