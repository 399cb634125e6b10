"""A video's frames as the pages of a picture, all in memory."""

import itertools
from typing import Any, BinaryIO

import numpy as np

from ...core.errors import InputError
from ...metadata.geometry import swaps_axes
from ...metadata.record import Metadata
from ..footage import shape_warning
from ..picture import Header, Picture, chosen_pages
from ..request import Request
from .demuxing import UNDECODABLE, PacketIndex, Video, damage_warning
from .frames import Converter, field_order, layout, orientation_of
from .levels import as_players_take_it, colour_of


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


def _durations(packet_index: PacketIndex, numbers: range) -> tuple[int, ...]:
    """In milliseconds. Each frame's end is rounded, not its length, so that the error does not add up."""
    ordered = sorted(numbers)
    ends = [
        round(1000 * packet_index.time_base * packet_index.time_of(each))
        for each in (*ordered, ordered[-1] + abs(numbers.step))
    ]
    return tuple(max(end - start, 1) for start, end in itertools.pairwise(ends))[:: 1 if numbers.step > 0 else -1]


def _header(frame: Any, orientation: int, pages: int) -> Header:
    rows, cols = (frame.width, frame.height) if swaps_axes(orientation) else (frame.height, frame.width)
    return Header(rows, cols, *layout(frame), pages)


def read(stream: BinaryIO, request: Request) -> Picture:
    video, wanted = Video(stream), request.pages
    packet_index = video.packet_index()
    # Only a range that counts from the end needs the exact number beforehand.
    from_end = min(wanted.start or 0, wanted.stop or 0, wanted.step or 0) < 0
    count = sum(1 for _ in video.frames()) if from_end else len(packet_index.times)
    frames = video.frames()
    if not count or (first := next(frames, None)) is None:
        raise InputError(UNDECODABLE)
    chosen, orientation = request.choose(count), orientation_of(first)
    window = request.admit_frames(admitted := _header(first, orientation, len(chosen)))
    # A packet may hold more than one frame, so a range without an end is left open.
    taken = chosen if from_end or wanted.stop is not None else range(chosen.start, 2**62, chosen.step)
    convert, pages, last, seen = (
        Converter(orientation, window, video.codec),
        list[np.ndarray](),
        max(taken[0], taken[-1]),
        0,
    )
    for seen, frame in enumerate(itertools.islice(itertools.chain([first], frames), last + 1), 1):
        if seen - 1 not in taken:
            continue
        if (header := _header(frame, orientation, max(len(chosen), len(pages) + 1))).bytes > admitted.bytes:
            request.admit_frames(admitted := header)
        pages.append(grey_if_so(convert(as_players_take_it(frame))))
    if not pages:
        chosen_pages(seen, wanted)
        raise InputError("none of the wanted frames can be decoded")
    pages, alpha = _alike(pages[::-1] if chosen.step < 0 else pages, stated=video.states_alpha)
    request.warnings += damage_warning(seen if packet_index.cut_short and seen <= last else None, video.damaged)
    request.warnings += shape_warning(packet_index.pixel_shape)
    metadata = Metadata(
        colour=colour_of(as_players_take_it(first)),
        durations=_durations(packet_index, taken[: len(pages)]),
        bits=first.format.components[0].bits if pages[0].itemsize > 1 else None,
        field_order=field_order(first, orientation),
    )
    return Picture(pages, alpha, metadata, window=window)
