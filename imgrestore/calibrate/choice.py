"""Which frames take part: the reference, the sharpest if only those are wanted, and the fields of interlaced ones."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.errors import UsageError
from ..core.notes import Note
from ..core.parallel import run_all
from ..estimate.interlace import first_field
from ..estimate.statistics import Area
from ..estimate.weights import despeckled
from ..model.burst import Frame
from ..resample.filters import gaussian, gradients
from .told import Told

FIELDS = ("auto", "none", "top", "bottom")


def sharpness(frames: Sequence[Frame], area: Area) -> np.ndarray:
    """How steep each frame's strong edges are for their height; zero for a frame with hardly any content."""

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


def chosen_reference(frames: Sequence[Frame], told: Told) -> Frame:
    choice, names = told.reference, [frame.name for frame in frames]
    if choice == "best":
        return sharpest(frames, told.area)
    if choice in names:
        return frames[names.index(choice)]
    if not isinstance(choice, int | np.integer) or not 0 <= choice < len(frames):
        raise UsageError(
            f"the reference must be best, a frame's name or a number from 0 to {len(frames) - 1}, not {choice}"
        )
    return frames[choice]


def kept_count(keep: int | str, count: int) -> int:
    """How many of `count` frames a number or a percentage asks for."""
    text = str(keep).strip()
    try:
        wanted = math.ceil(float(text[:-1]) * count / 100 - 1e-9) if text.endswith("%") else int(text)
        if wanted > 0 and (not text.endswith("%") or float(text[:-1]) <= 100):
            return min(wanted, count)
    except (ValueError, OverflowError):
        pass
    raise UsageError(f"keep must be a number of frames, or a share such as 20%, not {keep!r}")


def only_sharpest(frames: Sequence[Frame], reference: Frame, told: Told) -> tuple[Frame, dict[Frame, str], list[Note]]:
    """The reference, which gives way to the sharpest frame unless the user relies on it; and those left out."""
    if told.keep is None or (count := kept_count(told.keep, len(frames))) == len(frames):
        return reference, {}, []
    ranked = [frames[index] for index in np.argsort(-sharpness(frames, told.area), kind="stable")]
    if told.may_replace_reference and reference not in ranked[:count]:
        reference = ranked[0]
    ranked.sort(key=lambda frame: frame is not reference)
    note = Note(f"only the {count} sharpest of {len(frames)} frames were fused", kept=count)
    return reference, dict.fromkeys(ranked[count:], f"it is not among the {count} sharpest"), [note]


def as_fields(frames: Sequence[Frame], told: Told, total: int) -> tuple[list[Frame], list[Note]]:
    """Each interlaced frame as two. The earlier keeps its index, and the later has `total` more."""
    order: str | None = told.fields
    if order == "auto":
        order = first_field(frames) if len(frames) > 1 and not (told.motions or frames[0].pattern) else None
    if order in (None, "none") or frames[0].shape[0] < 2:
        return list(frames), []
    first = int(order == "bottom")
    fields = [
        replace(frame, field=first ^ late, index=frame.index + late * total) for frame in frames for late in (0, 1)
    ]
    return fields, [
        Note(f"the frames are interlaced, {order} field first; each field was taken as a frame", fields=order)
    ]
