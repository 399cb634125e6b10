"""A video's frames as the pages of a picture, all in memory."""

import contextlib
import itertools
import sys
from typing import BinaryIO

import numpy as np

from ...core.errors import InputError
from ...metadata.record import Metadata
from ..footage import NONE_DECODES, milliseconds, shape_warning
from ..picture import Picture
from ..request import Request
from .events import warnings_of
from .frames import Converter, field_order, header_of, orientation_of, side_data_names
from .levels import colour_of
from .recording import Recording
from .timeline import MOST_REORDERED


def grey_if_so(page: np.ndarray) -> np.ndarray:
    """Most codecs store grey as colour. Always a copy, so that the decoder's frame is freed."""
    grey = page.shape[2:] == (3,) and all((part == part[..., :1]).all() for part in (page[::16, ::16], page))
    return (page[..., 0] if grey else page).copy()


def _alike(pages: list[np.ndarray], *, stated: bool) -> tuple[list[np.ndarray], bool]:
    """Grey frames of a colour video become colour. Opacity that never varies is padding, unless the file states it."""
    opacity = [page[..., 3] for page in pages if page.shape[2:] == (4,)]
    if len(opacity) == len(pages) and (stated or min(map(np.min, opacity)) < max(map(np.max, opacity))):
        return pages, True
    for index, page in enumerate(pages if opacity else ()):
        pages[index] = grey_if_so(page[..., :3]) if page.ndim == 3 else page
    for index, page in enumerate(pages if any(page.ndim == 3 for page in pages) else ()):
        pages[index] = page if page.ndim == 3 else np.dstack([page] * 3)
    return pages, False


def _exact_count(recording: Recording) -> int:
    """The last packets may give no frames, or more than one."""
    near_the_end = max(recording.times.total - MOST_REORDERED, 0)
    return max((each.number + 1 for each in recording.frames(near_the_end)), default=near_the_end)


def read(stream: BinaryIO, request: Request) -> Picture:
    recording, wanted = Recording(lambda: contextlib.nullcontext(stream)), request.pages
    # Only a range that counts from the end needs the exact number beforehand.
    from_end = min(wanted.start or 0, wanted.stop or 0, wanted.step or 0) < 0
    chosen = request.choose(_exact_count(recording) if from_end else recording.times.total)
    rising = chosen[:: 1 if chosen.step > 0 else -1]
    # A packet may hold more than one frame, so a range without an end is left open.
    taken = rising if from_end or wanted.stop is not None else range(rising.start, sys.maxsize, rising.step)
    frames = recording.frames_in(taken)
    if (first := next(frames, None)) is None:
        raise InputError(NONE_DECODES)
    orientation, margins = orientation_of(first.frame), recording.description.crop
    window = request.admit_frames(admitted := header_of(first.frame, orientation, margins, len(chosen)))
    convert, pages, numbers = Converter(orientation, window, margins=margins), list[np.ndarray](), list[int]()
    for number, frame, _ in itertools.chain([first], frames):
        if (header := header_of(frame, orientation, margins, max(len(chosen), len(pages) + 1))).bytes > admitted.bytes:
            request.admit_frames(admitted := header)
        pages.append(grey_if_so(convert(frame)))
        numbers.append(number)
    end = max(rising[-1], numbers[-1]) + rising.step
    durations, order = milliseconds(recording.times.time_of, numbers, rising[0], end), 1 if chosen.step > 0 else -1
    pages, alpha = _alike(pages[::order], stated=recording.states_alpha)
    request.warnings += warnings_of(recording.events(rising[0], rising[-1] + 1)) + shape_warning(first.pixel_shape)
    metadata = Metadata(
        colour=colour_of(first.frame),
        durations=durations[::order],
        bits=first.frame.format.components[0].bits if pages[0].itemsize > 1 else None,
        field_order=field_order(first.frame, orientation),
        unkept=side_data_names(first.frame),
    )
    coded_shares = recording.coded_shares(numbers[::order]) if recording.is_lossy else ()
    return Picture(pages, alpha, metadata, window=window, coded_shares=coded_shares)
