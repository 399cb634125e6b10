"""How well the frames' pixels interleave: new detail needs samples between the reference's own."""

import math

import numpy as np

from ..core.notes import warning
from ..model.burst import Burst
from .statistics import Area


def subpixel_coverage(burst: Burst, area: Area) -> float:
    """The share of the positions of output pixels within an input pixel that some frame's samples lie nearest to."""
    cells = max(1, math.ceil(burst.camera.scale - 1e-9))
    y, x = (axis.ravel() for axis in np.meshgrid(*(np.linspace(span.start, span.stop - 1, 7).round() for span in area)))
    hit = np.zeros((len(x), cells, cells), bool)
    for frame in burst.frames:
        across, down = (np.rint(axis * cells).astype(int) % cells for axis in frame.motion.to_frame(x, y))
        hit[np.arange(len(x)), down, across] = True
    return float(hit.mean())


def coverage_warning(burst: Burst, coverage: float) -> str | None:
    scale, count = burst.camera.scale, len(burst.frames)
    positions = coverage * math.ceil(scale - 1e-9) ** 2
    if count == 1:
        sentence = "only one frame is usable, so the frames add no detail: the result is that frame restored"
        return warning(sentence, "--reference best, or --roi on what the frames all show")
    if scale > 1 and positions < 1.05:
        sentence = "the frames differ by whole pixels only, so they reduce noise but add no detail"
        return warning(sentence, "--scale 1, or frames taken without a tripod")
    if positions < 0.5 * scale**2:
        return warning(
            f"the {count} frames cover {coverage:.0%} of the sub-pixel positions: they cannot support scale {scale:g}, "
            f"and hold detail for about {math.sqrt(positions):.1f}",
            f"--scale {math.sqrt(positions):.1f}, or more frames",
        )
    return None
