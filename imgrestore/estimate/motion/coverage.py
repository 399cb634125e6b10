"""How well the frames' samples interleave. Super-resolution needs samples between those of the reference."""

import math

import numpy as np

from ...core.area import Area
from ...core.findings import Caution, CopiedFrames, OneFrame, ThinCoverage, WholePixelShifts
from ...model.burst import Burst


def subpixel_coverage(burst: Burst, area: Area) -> float:
    """The share of the sub-pixel positions that some frame samples, averaged over 7x7 points of the area.

    An input pixel has `ceil(scale)^2` such positions, and each sample counts for the nearest. The result is bounded by
    the number of distinct frames, since a frame that a video codec has copied only repeats another's samples.
    """
    cells = max(1, math.ceil(burst.camera.scale - 1e-9))
    y, x = (axis.ravel() for axis in np.meshgrid(*(np.linspace(span.start, span.stop - 1, 7).round() for span in area)))
    sampled = np.zeros((len(x), cells, cells), bool)
    for frame in burst.frames:
        across, down = (np.rint(axis * cells).astype(int) % cells for axis in frame.motion.to_frame(x, y))
        sampled[np.arange(len(x)), down, across] = True
    return min(float(sampled.mean()), burst.distinct_frames / cells**2)


def coverage_cautions(burst: Burst, coverage: float) -> list[Caution]:
    """A caution if the frames sample too few sub-pixel positions for the scale. `coverage` is `subpixel_coverage`."""
    scale, count = burst.camera.scale, len(burst.frames)
    positions = coverage * math.ceil(scale - 1e-9) ** 2
    if count == 1:
        return [OneFrame()]
    if burst.is_mostly_copied and burst.distinct_frames < max(0.5 * scale**2, 2):
        return [CopiedFrames(count, burst.distinct_frames)]
    if scale > 1 and positions < 1.05:
        return [WholePixelShifts()]
    return [ThinCoverage(count, coverage, scale, math.sqrt(positions))] if positions < 0.5 * scale**2 else []
