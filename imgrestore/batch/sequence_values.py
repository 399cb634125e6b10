"""What must be settled for all the frames of a sequence before the first is written: their scale and their type."""

from dataclasses import replace

import numpy as np

from ..formats.catalogue import Format
from ..formats.convert.counts import denoising_needs_floats, holds_faint_counts
from ..formats.convert.depth import Span
from ..formats.footage import Source
from ..formats.picture import Picture
from .effects import Effect, FuseFrames
from .work import Files

_SAMPLED_BYTES, _MOST_SAMPLED = 100e6, 200


def _samples(source: Source, most: int) -> list[np.ndarray]:
    """As many frames as fit in a little memory, evenly spread."""
    header = source.footage.header
    count = min(max(_SAMPLED_BYTES * header.pages // header.bytes, 2), header.pages, most)
    numbers = np.linspace(0, header.pages - 1, int(count)).round().astype(int).tolist()
    return [frame for number in numbers for _, frame in source.frames(number, number + 1)]


def shared_span(source: Source) -> Span:
    """Frames from all through the source set black and white for all."""
    return Span.of(_samples(source, _MOST_SAMPLED), source.footage.alpha)


def keeping_light(effect: Effect, first: Picture, source: Source, files: Files, target: Format | None) -> Effect:
    """The same effect, but giving floats if the frames are faint counts. `target` is None for a video.

    The middle and the last frame have a say too, since a film may fade in from black.
    """
    if not (isinstance(effect, FuseFrames) and first.pages and holds_faint_counts(first)):
        return effect
    if not denoising_needs_floats(replace(first, pages=_samples(source, 3))):
        return effect
    dtype = first.stored_type or first.pages[0].dtype
    is_deeper = files.dtype is not None and files.dtype.itemsize > dtype.itemsize
    return replace(effect, counts=is_deeper or files.keeps_counts_as_floats(dtype, target))
