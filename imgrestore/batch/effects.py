"""Effects: what `zoom`, `rotate`, `restore` and `superres` each do to a stream of frames."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..core.findings import UnusedOption
from ..core.notes import facts_in
from ..core.parallel import prefetched
from ..core.provenance import digests_of
from ..formats.convert.depth import at_depth, converted
from ..formats.footage import Footage, Source
from ..formats.limits import bytes_for_libraries
from ..metadata.change import Change
from ..resample import kernels
from ..resample.resize import resize
from .work import Details, in_words

if TYPE_CHECKING:
    from ..pipelines.resizing import Zoom
    from ..resample.rotation import Rotation
    from ..solve.options import Options

Frames = Iterator[np.ndarray]

_LEAD = 8
"""The number of extra frames read on either side of a segment. Those before it warm up the recurrent state, and those
after it are its last frames' neighbours.
"""
_FUSING_BYTES, _FUSED_BYTES = 260, 70
"""The bytes that restoring a sequence needs for each input pixel and for each output pixel, as measured."""


class Effect(Protocol):
    """An operation that turns each frame of a stream into one result."""

    @property
    def lead(self) -> int:
        """The number of extra frames that it needs on either side of a run of frames."""

    @property
    def fields(self) -> str:
        """How interlaced frames are read: the value of `--fields`."""

    @property
    def settings(self) -> str:
        """Every setting that affects the results, as text that is the same in every process."""

    def change(self, footage: Footage) -> Change:
        """The change of geometry from a frame to its result."""

    def pixel_shape(self, footage: Footage) -> Fraction:
        """The results' pixel aspect ratio."""

    def working_bytes(self, footage: Footage) -> float: ...

    def unused_options(self, footage: Footage) -> list[UnusedOption]: ...

    def apply(self, frames: Frames, footage: Footage, details: Details, deeper: np.dtype | None) -> Frames:
        """Yield one result for each frame, of the type `deeper` if given. Estimates are recorded in `details`."""


def with_notes(details: Details, source: Source) -> Details:
    """`details` with its `findings`, and those of the source, turned into sentences (`notes`) and data (`found`)."""
    notes = [in_words(finding) for finding in (*source.findings, *details.get("findings", ()))]
    others = {key: value for key, value in details.items() if key != "findings"}
    return others | {"notes": list(map(str, notes)), "found": facts_in(notes)}


def _pixel_shape_after(footage: Footage, change: Change) -> Fraction:
    """The pixel aspect ratio after a resize.

    Square pixels stay square, since a stretch is then intended. Others change so that the picture keeps its shape.
    """
    across, down = change.factors
    return footage.pixel_shape * (1 if footage.pixel_shape == 1 else Fraction(down / across))


def _deepened(frame: np.ndarray, footage: Footage, dtype: np.dtype | None) -> np.ndarray:
    """The frame converted to `dtype`, if given. That precedes the work, so that the extra bits hold information."""
    return converted([frame], dtype, footage.alpha)[0] if dtype else frame


@dataclass(frozen=True)
class ZoomFrames:
    how: "Zoom"
    fields: str = "auto"
    lead = 0

    @property
    def settings(self) -> str:
        return repr(self) + "".join(map(str, digests_of(self.how.files).values()))

    def change(self, footage: Footage) -> Change:
        before, after = footage.header[:2], self.how.shape_for(footage.header[:2])
        return Change(before, after, (after[1] / before[1], after[0] / before[0]))

    def pixel_shape(self, footage: Footage) -> Fraction:
        return _pixel_shape_after(footage, self.change(footage))

    def working_bytes(self, footage: Footage) -> float:
        return 8 * footage.header.channels * math.prod(self.change(footage).after)

    def unused_options(self, footage: Footage) -> list[UnusedOption]:
        return self.how.unused_options(footage.header[:2])

    def apply(self, frames: Frames, footage: Footage, details: Details, deeper: np.dtype | None) -> Frames:
        details["method"] = self.how.method
        return (self.how.apply(_deepened(frame, footage, deeper), footage.alpha) for frame in prefetched(frames))


@dataclass(frozen=True)
class RotateFrames:
    how: "Rotation"
    fields: str = "auto"
    lead = 0

    @property
    def settings(self) -> str:
        return repr(self)

    def _upright_shape(self, footage: Footage) -> tuple[int, int]:
        """A frame's shape with square pixels, which do not shear when rotated. Quarter turns keep the pixels' shape."""
        rows, cols = footage.header[:2]
        return rows, round(cols * footage.pixel_shape) if self.how.angle % 90 else cols

    def change(self, footage: Footage) -> Change:
        return Change(footage.header[:2], self.how.shape_for(self._upright_shape(footage)), degrees=self.how.angle)

    def pixel_shape(self, footage: Footage) -> Fraction:
        return footage.pixel_shape ** {0: 1, 90: -1}.get(self.how.angle % 180, 0)  # type: ignore[call-overload]

    def working_bytes(self, footage: Footage) -> float:
        return 8 * footage.header.channels * math.prod(self.change(footage).after)

    def unused_options(self, footage: Footage) -> list[UnusedOption]:
        return self.how.unused_options()

    def apply(self, frames: Frames, footage: Footage, details: Details, deeper: np.dtype | None) -> Frames:
        details["method"], shape = self.how.method, self._upright_shape(footage)
        for source in prefetched(frames):
            frame = _deepened(source, footage, deeper)
            how = replace(self.how, background=self.how.background_for(source, frame)) if deeper else self.how
            frame = frame if frame.shape[:2] == shape else resize(frame, shape, kernels.lanczos(3), alpha=footage.alpha)
            yield how.apply(frame, footage.alpha)


@dataclass(frozen=True)
class FuseFrames:
    options: "Options"
    counts: bool = False
    """Whether the frames are counts so low that their results must stay unrounded."""
    lead = _LEAD

    @property
    def fields(self) -> str:
        return self.options.fields

    @property
    def settings(self) -> str:
        names = "scale", "sizing", "effort", "noise", "roi", "fields", "moving"
        return repr((self.options.method.spec, *(getattr(self.options, name) for name in names)))

    def _sized(self, footage: Footage) -> "Options":
        from ..pipelines.sequence import LARGEST_SCALE

        return self.options.sized(footage.header[:2], LARGEST_SCALE)

    def change(self, footage: Footage) -> Change:
        shape, (x, y, *_) = footage.header[:2], self.options.roi or (0, 0)
        return Change(shape, self._sized(footage).result_shape(shape), self.options.result_factors(shape), (x, y))

    def pixel_shape(self, footage: Footage) -> Fraction:
        return _pixel_shape_after(footage, self.change(footage))

    def working_bytes(self, footage: Footage) -> float:
        options = self._sized(footage)
        pixels = math.prod(span.stop - span.start for span in options.area_of(footage.header[:2]))
        return pixels * (_FUSED_BYTES * options.scale**2 + _FUSING_BYTES) + bytes_for_libraries()

    def unused_options(self, footage: Footage) -> list[UnusedOption]:
        """There are none, since a sequence refuses the options that it would have to ignore."""
        return []

    def apply(self, frames: Frames, footage: Footage, details: Details, deeper: np.dtype | None) -> Frames:
        from ..estimate.repairs import Repairs
        from ..pipelines.sequence import ValueFormat, restore_sequence

        options, total = self._sized(footage), 0.0
        details |= {"method": options.method.spec, "effort": options.effort, "scale": options.scale, "shots": 0}
        frames = prefetched(frames)
        if (first := next(frames, None)) is None:
            return
        value_format = ValueFormat(footage.alpha, footage.developed, self.counts, bool(deeper), footage.lossy)
        results = restore_sequence(itertools.chain([first], frames), options, value_format, repairs := Repairs())
        for count, result in enumerate(results, 1):
            total += result.noise
            details |= {"noise": total / count, "shots": details["shots"] + result.starts_shot}
            details["findings"] = list(repairs.findings())
            yield at_depth([result.image], [first], footage.alpha, deeper)[0] if deeper else result.image
