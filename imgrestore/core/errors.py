"""The errors that a caller can cause and correct."""

import importlib
from types import ModuleType
from typing import Any


class ImgRestoreError(ValueError):
    """Base of every error whose message is meant for the user."""


class UsageError(ImgRestoreError):
    """An option is wrong, whatever the images hold."""


class InputError(ImgRestoreError):
    """An image or file cannot be read, processed or written."""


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


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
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
