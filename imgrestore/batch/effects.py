"""What `zoom`, `rotate`, `restore` and `superres` each do to a stream of frames."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..core.findings import Finding, UnusedOption
from ..core.notes import facts_in
from ..core.parallel import prefetched
from ..core.provenance import digests_of
from ..formats.convert.depth import at_depth, converted
from ..formats.footage import Footage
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
"""Frames read on either side of a segment: they build up its history, and give its last frames their neighbours."""
_FUSING_BYTES, _FUSED_BYTES = 260, 70
"""What a sequence holds for each pixel of a frame, and of a result; measured."""


class Effect(Protocol):
    @property
    def lead(self) -> int:
        """How many frames on either side of a run it needs to see."""

    @property
    def fields(self) -> str: ...

    @property
    def settings(self) -> str:
        """All that its results depend on beside the frames, in a form that is the same in every process."""

    def change(self, footage: Footage) -> Change: ...

    def pixel_shape(self, footage: Footage) -> Fraction: ...

    def working_bytes(self, footage: Footage) -> float: ...

    def unused_options(self, footage: Footage) -> list[UnusedOption]: ...

    def apply(self, frames: Frames, footage: Footage, details: Details, deeper: np.dtype | None) -> Frames:
        """One result for each frame, of a `deeper` type if one is given. What it finds goes into `details`."""


def tell(details: Details, findings: Iterable[Finding]) -> None:
    """Add their sentences and facts to a job's details."""
    notes = [*details.get("notes", ()), *map(in_words, findings)]
    details |= {"notes": list(map(str, notes)), "found": details.get("found", {}) | facts_in(notes)}


def _deepened(frame: np.ndarray, footage: Footage, dtype: np.dtype | None) -> np.ndarray:
    """Before the work, so that the further bits hold something."""
    return converted([frame], dtype, footage.alpha)[0] if dtype else frame


@dataclass(frozen=True)
class ZoomFrames:
    how: "Zoom"
    lead, fields = 0, "auto"

    @property
    def settings(self) -> str:
        return repr(self.how) + "".join(map(str, digests_of(self.how.files).values()))

    def change(self, footage: Footage) -> Change:
        before, after = footage.header[:2], self.how.shape_for(footage.header[:2])
        return Change(before, after, (after[1] / before[1], after[0] / before[0]))

    def pixel_shape(self, footage: Footage) -> Fraction:
        """Square pixels stay so, since a stretch is then meant. Others change so that the picture keeps its shape."""
        across, down = self.change(footage).factors
        return footage.pixel_shape * (1 if footage.pixel_shape == 1 else Fraction(down / across))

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
    lead, fields = 0, "auto"

    @property
    def settings(self) -> str:
        return repr(self.how)

    def _upright_shape(self, footage: Footage) -> tuple[int, int]:
        """Pixels that are not square would be sheared by any turn but a quarter, so they are made square first."""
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
    """Whether the frames are faint counts, whose results stay unrounded."""
    lead = _LEAD

    @property
    def fields(self) -> str:
        return self.options.fields

    @property
    def settings(self) -> str:
        options = self.options
        return repr((options.method.spec, options.scale, options.effort, options.noise, options.roi, options.fields))

    def change(self, footage: Footage) -> Change:
        x, y, cols, rows = self.options.roi or (0, 0, *footage.header[1::-1])
        return Change(
            footage.header[:2], self.options.camera.output_shape((rows, cols)), (self.options.scale,) * 2, (x, y)
        )

    def pixel_shape(self, footage: Footage) -> Fraction:
        return footage.pixel_shape

    def working_bytes(self, footage: Footage) -> float:
        per_pixel = _FUSED_BYTES + _FUSING_BYTES / self.options.scale**2
        return math.prod(self.change(footage).after) * per_pixel + bytes_for_libraries()

    def unused_options(self, footage: Footage) -> list[UnusedOption]:
        """None, since a sequence refuses what it would have to ignore."""
        return []

    def apply(self, frames: Frames, footage: Footage, details: Details, deeper: np.dtype | None) -> Frames:
        from ..pipelines.sequence import Form, restore_sequence

        options, total = self.options, 0.0
        details |= {"method": options.method.spec, "effort": options.effort, "scale": options.scale, "shots": 0}
        if (first := next(frames, None)) is None:
            return
        form = Form(footage.alpha, footage.developed, self.counts, unrounded=bool(deeper))
        results = restore_sequence(itertools.chain([first], frames), options, form)
        for count, result in enumerate(results, 1):
            total += result.noise
            details |= {"noise": total / count, "shots": details["shots"] + result.starts_shot}
            yield at_depth([result.image], [first], footage.alpha, deeper)[0] if deeper else result.image
