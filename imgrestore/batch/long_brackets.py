"""A focus bracket of many files is read a frame at a time, so that memory does not grow with its length."""

from collections.abc import Callable, Sequence

import numpy as np

from ..core.errors import InputError
from ..core.on_demand import OnDemand
from ..core.parallel import run_all
from ..estimate.bracket.recognition import FOCUSED
from ..formats.inputs.bursts import labels_of
from ..formats.picture import Picture, chosen_pages
from .solving import Solver

_MOST_HELD = 8
"""A bracket of at most so many frames is read into memory at once."""


def read_on_demand(
    paths: Sequence[str], pages: slice, read: Callable[[str, int], Picture], solver: Solver
) -> tuple[OnDemand[Picture], list[str]] | None:
    """Lazily read frames and their names, if the files are a long focus bracket; else None.

    Unless the options state the kind of bracket, a few frames are read to find it. `read` takes a path and a count. For
    the first file, that is the number of frames to reserve memory for; for the others it is 0.
    """
    options = solver.options
    if len(paths) <= _MOST_HELD or options.bracket not in ("auto", "focus") or options.bracket_conflict():
        return None
    paths = [paths[index] for index in chosen_pages(len(paths), pages)]
    if len(paths) <= _MOST_HELD or len((first := read(paths[0], FOCUSED)).pages) > 1:
        return None
    names = labels_of(paths)
    if options.bracket == "auto":
        chosen = np.linspace(0, len(paths) - 1, FOCUSED).round().astype(int).tolist()
        sample = [first, *run_all(lambda index: read(paths[index], 0), chosen[1:])]
        if solver.detect_bracket(sample, [names[index] for index in chosen]) != "focus":
            return None

    def frame(index: int) -> Picture:
        picture = read(paths[index], 0) if index else first
        if len(picture.pages) > 1:
            raise InputError(f"{paths[index]}: it has {len(picture.pages)} pages, but the bracket's first file has one")
        return picture

    return OnDemand(frame, len(paths)), names
