"""The range of values and the data type that a sequence's results share, chosen before the first is written."""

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
"""The most bytes, and the most frames, that are read as a sample of a sequence."""


def _samples(source: Source, most: int) -> list[np.ndarray]:
    """At most `most` evenly spaced frames: as many as fit in `_SAMPLED_BYTES`, or two if fewer would."""
    header = source.footage.header
    count = min(max(_SAMPLED_BYTES * header.pages // header.bytes, 2), header.pages, most)
    numbers = np.linspace(0, header.pages - 1, int(count)).round().astype(int).tolist()
    return [frame for number in numbers for _, frame in source.frames(number, number + 1)]


def shared_span(source: Source) -> Span:
    """The black and white levels for all frames, from a sample that spans the sequence."""
    return Span.of(_samples(source, _MOST_SAMPLED), source.footage.alpha)


def keeping_light(effect: Effect, first: Picture, source: Source, files: Files, target: Format | None) -> Effect:
    """The effect, set to give floats if the frames are counts so low that rounding would change their total light.

    The middle and the last frame are examined too, since a film may fade in from black. `target` is None for a video.
    """
    if not (isinstance(effect, FuseFrames) and first.pages and holds_faint_counts(first)):
        return effect
    if not denoising_needs_floats(replace(first, pages=_samples(source, 3))):
        return effect
    dtype = first.stored_type or first.pages[0].dtype
    is_deeper = files.dtype is not None and files.dtype.itemsize > dtype.itemsize
    return replace(effect, counts=is_deeper or files.keeps_counts_as_floats(dtype, target))
