"""Which frames take part: the reference, the sharpest if only those are wanted, and the fields of interlaced ones."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.area import Area
from ..core.errors import UsageError
from ..core.findings import Exclusion, Finding, Interlaced, KeptSharpest, NotSharpest
from ..core.parallel import run_all
from ..model.burst import Frame
from ..resample.filters import gaussian, gradients
from ..solve.options import Options, kept_count
from ..solve.outliers import despeckled
from .motion.interlace import first_field


def sharpness(frames: Sequence[Frame], area: Area) -> np.ndarray:
    """For each frame, its strong edges' gradient at a fine scale over that at a coarse one; zero if it is blank."""

    def measure(frame: Frame) -> tuple[float, float]:
        grey = despeckled(frame.grey(area), 0.02)
        fine, coarse = (np.hypot(*gradients(gaussian(grey, sigma))) for sigma in (0.7, 2.0))
        edges = coarse >= np.quantile(coarse, 0.9)
        known = 1.0 if frame.known is None else float(frame.known[area].mean())
        return known * float(fine[edges].mean() / (coarse[edges].mean() + 1e-9)), float(coarse.mean())

    steepness, content = np.array(run_all(measure, frames)).T
    return np.asarray(steepness * (content >= 0.4 * np.median(content)))


def sharpest(frames: Sequence[Frame], area: Area) -> Frame:
    return frames[int(np.argmax(sharpness(frames, area)))]


class Selection(NamedTuple):
    frames: list[Frame]
    """In the order in which they were taken."""
    reference: int
    """The reference's `Frame.index`."""
    left_out: dict[Frame, Exclusion]
    findings: list[Finding]


def reference_index(names: Sequence[str], choice: int | str) -> int:
    """The index of the frame that is given by its name or its number."""
    if choice in names:
        return names.index(choice)
    if not isinstance(choice, int | np.integer) or not 0 <= choice < len(names):
        raise UsageError(
            f"the reference must be best, a frame's name or a number from 0 to {len(names) - 1}, not {choice}"
        )
    return int(choice)


def _named_reference(frames: Sequence[Frame], options: Options) -> Frame:
    if options.reference == "best":
        return sharpest(frames, options.area_in(frames[0]))
    return frames[reference_index([frame.name for frame in frames], options.reference)]


def _only_sharpest(frames: Sequence[Frame], reference: Frame, options: Options) -> Selection:
    """The frames that `--keep` asks for. The sharpest replaces a reference that is not among them, if it may."""
    if options.keep is None or (count := kept_count(options.keep, len(frames))) == len(frames):
        return Selection(list(frames), reference.index, {}, [])
    ranked = [frames[index] for index in np.argsort(-sharpness(frames, options.area_in(reference)), kind="stable")]
    if options.may_replace_reference and reference not in ranked[:count]:
        reference = ranked[0]
    ranked.sort(key=lambda frame: frame is not reference)
    left_out: dict[Frame, Exclusion] = dict.fromkeys(ranked[count:], NotSharpest(count))
    kept = [frame for frame in frames if frame not in left_out]
    return Selection(kept, reference.index, left_out, [KeptSharpest(count, len(frames))])


def _field_order(frames: Sequence[Frame], options: Options) -> str | None:
    if options.fields == "none" or frames[0].shape[0] < 2:
        return None
    if options.fields != "auto":
        return options.fields
    return first_field(frames) if len(frames) > 1 and not (options.motions or frames[0].pattern) else None


def select_frames(frames: Sequence[Frame], options: Options) -> Selection:
    """An interlaced frame counts as two. The earlier field keeps its index, and the later has `len(frames)` more."""
    chosen = _only_sharpest(frames, _named_reference(frames, options), options)
    if (order := _field_order(chosen.frames, options)) is None:
        return chosen
    fields = [
        replace(frame, field=int(order == "bottom") ^ late, index=frame.index + late * len(frames))
        for frame in chosen.frames
        for late in (0, 1)
    ]
    return chosen._replace(frames=fields, findings=[*chosen.findings, Interlaced(order)])
