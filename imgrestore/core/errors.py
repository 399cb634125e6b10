"""The errors that a caller can cause and correct."""

import errno
import importlib
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

OUT_OF_MEMORY = "not enough memory; try a lower --jobs, or less of the input with --roi or --range"
TRUNCATED = "the file is truncated; copy or download it again"
_ALLOCATION_FAILURES = (
    "failed to map segment|cannot map zero-fill pages|paging file is too small"  # Loading a library
    "|can't start new thread|bad_alloc|bad allocation|insufficient memory|out of memory|(failed to|cannot) allocate"
)


class ImgRestoreError(ValueError):
    """The base class of `UsageError` and `InputError`. Its message is a sentence for the user."""


class UsageError(ImgRestoreError):
    """An option is wrong, or conflicts with another, whatever the images hold. The command exits with status 2."""


class InputError(ImgRestoreError):
    """An image or file cannot be read, processed or written. The command exits with status 1."""


class WriteError(InputError):
    def __init__(self, path: str, cause: str) -> None:
        super().__init__(path, cause)
        self.path, self.cause = path, cause

    def __str__(self) -> str:
        return f"{self.path}: cannot write: {self.cause}"


class ResultError(InputError):
    """A result failed the check that precedes its writing."""

    def __str__(self) -> str:
        return f"the result was discarded, because {self.args[0]}; try another --method, --psf or --noise"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether that is what an error, or one that led to it, comes down to. Most libraries say so only in words."""
    if error is None:
        return False
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
        return True
    # These messages hold file names, which may be anything.
    is_foreign = not isinstance(error, ImgRestoreError | OSError)
    says_so = is_foreign and re.search(_ALLOCATION_FAILURES, str(error), re.IGNORECASE)
    return bool(says_so) or is_out_of_memory(error.__cause__ or error.__context__)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        if is_out_of_memory(error):
            raise MemoryError(f"{module} could not be loaded") from error
        raise UsageError(
            f"{purpose} needs the '{extra}' extra; in the imgrestore source folder, run: pip install \".[{extra}]\""
        ) from error


def whole_numbers(name: str, values: Any, count: int) -> tuple[int, ...]:
    """`count` whole numbers from a sequence or array."""
    try:
        if len(values) == count and all(value % 1 == 0 for value in values):
            return tuple(map(int, values))
    except TypeError:
        pass
    raise UsageError(f"{name} must be {counted(count, 'whole number')}, not {values!r}")


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise UsageError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


@contextmanager
def noticing_closed_pipes() -> Iterator[None]:
    """Windows calls writing to a pipe that nobody reads an invalid argument. Here it is a `BrokenPipeError` too."""
    try:
        yield
    except OSError as error:
        if sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None:
            raise BrokenPipeError from error
        raise
