"""What the Python functions take as an image: an array, an earlier result, or the path of a file."""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.pixels import as_image, has_alpha
from ..convert.gaps import with_gaps_as_nan, with_masks_as_alpha
from ..footage import is_lossy, require_whole_frames
from ..limits import MAX_PIXELS
from ..picture import ALL_PAGES, Picture
from ..reading import is_video_file, read_picture
from ..request import Request
from .paths import frame_files

_MANY_CHANNELS = 16


def is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


def _is_burst(given: Any) -> bool:
    """Whether `degrade` made it."""
    return isinstance(given, tuple) and hasattr(given, "motions")


def warn(message: str) -> None:
    """As a warning about the line that called into the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals["__name__"].startswith("imgrestore."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def read_and_warn(path: str, request: Request) -> Picture:
    picture = read_picture(path, request)
    for warning in picture.warnings:
        warn(f"{path}: {warning}")
    return picture


def _looks_like_pages(shape: tuple[int, ...]) -> bool:
    """Spectral images have many channels too, but seldom fewer rows than both other sizes, or as many as columns."""
    rows, cols, channels = (*shape, 1)[:3]
    return channels >= _MANY_CHANNELS and (rows < min(cols, channels) or rows != cols == channels)


def one_picture(
    given: Any,
    alpha: bool | None = None,
    name: str = "the image",
    max_pixels: float = MAX_PIXELS,
    *,
    as_stored: bool = False,
) -> Picture:
    """With one page. Unless `alpha` says, a file knows whether its last channel is opacity.

    A file that marks gaps becomes floats with NaN in them, unless it is wanted `as_stored`.
    """
    if is_path(given):
        picture = read_and_warn(os.fspath(given), Request(max_pixels=max_pixels))
        picture = with_masks_as_alpha(picture) if as_stored else with_gaps_as_nan(picture)
        if len(picture.pages) > 1:
            raise InputError(f"{os.fspath(given)}: it has {len(picture.pages)} pages; read_frames returns them all")
        return picture if alpha is None else replace(picture, alpha=has_alpha(picture.pages[0], alpha))
    if _is_burst(given) and len(given.frames) > 1:
        raise InputError(f"{name} is a burst of {len(given.frames)} frames; give one of its `frames`")
    image = as_image(given, name)
    if _looks_like_pages(image.shape):
        warn(
            f"{name} of shape {image.shape} was taken as {image.shape[2]} channels. If it holds {len(image)} pages, "
            "give each by itself, or give list(array) to superres, restore(stack=True) or restore_sequence. "
            "If its channels come first, give np.moveaxis(array, 0, 2)"
        )
    return Picture([image], has_alpha(image, alpha))


def z_stack(given: Any, alpha: bool | None) -> Picture:
    """With a page for each slice of a file, an array or a list."""
    if is_path(given):
        picture = with_gaps_as_nan(read_and_warn(os.fspath(given), Request()))
        return picture if alpha is None else replace(picture, alpha=has_alpha(picture.pages[0], alpha))
    slices = np.asarray(given) if hasattr(given, "image") else given
    if not len(slices) or np.ndim(slices[0]) not in (2, 3):
        raise InputError("a volume must be (slices, rows, columns) or (slices, rows, columns, channels)")
    pages = [as_image(each, f"slice {index}") for index, each in enumerate(slices)]
    return Picture(pages, has_alpha(pages[0], alpha))


def items_of(frames: Any) -> Iterable[Any]:
    """The frames of a burst or sequence, each as `one_picture` takes it. A path may still hold several."""
    if _is_burst(frames):
        return frames.frames
    return [frames] if is_path(frames) or (isinstance(frames, tuple) and hasattr(frames, "image")) else frames


def frames_and_lossiness(frames: Any, fields: str = "auto") -> Iterator[tuple[np.ndarray, bool]]:
    """One at a time, so that a video of any length may be given; each with whether its file's codec is lossy."""
    for index, item in enumerate(items_of(frames)):
        if not is_path(item):
            require_whole_frames(fields)
            yield as_image(item, f"frame {index}"), False
            continue
        for path in frame_files([os.fspath(item)]):
            if is_video_file(path):
                from ..video.source import VideoSource

                video = VideoSource(path, ALL_PAGES, fields)
                yield from ((frame, video.footage.lossy) for _, frame in video.frames(0, sys.maxsize))
            else:
                require_whole_frames(fields)
                picture = with_gaps_as_nan(read_and_warn(path, Request()))
                yield from ((page, is_lossy(picture)) for page in picture.pages)


def frames_in(frames: Any) -> Iterator[np.ndarray]:
    return (frame for frame, _ in frames_and_lossiness(frames))
