"""Whether a picture may have been compressed before it came into its file."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core.statistics import thinned
from ..model.burst import Frame

_BYTE_LEVELS = 256
"""A picture with more distinct values has not been through an 8-bit codec."""
_SAMPLED_ROWS = 200
"""About so many rows are searched for edges."""
_EDGE, _FLAT_RUN = 0.1, 4
"""An edge is a step of this share of the picture's range. A flat run is so many steps of exactly zero."""
_EXACT_SHARE = 0.1
"""The share of the edges that lie beside a flat run. Screenshots have 0.15 or more, and under 0.05 once compressed."""


def _has_exact_edges(frame: Frame) -> bool:
    """Whether many edges border on exactly flat runs. Every lossy codec leaves ripples there."""
    rows = frame.values(np.s_[:: frame.shape[0] // _SAMPLED_ROWS + 1, :])
    steps = np.abs(np.diff(rows, axis=1)).max(axis=2)
    if not np.any(edges := steps > _EDGE):
        return False
    # Place p of `flat` is the run that begins at step p - reach. One pixel may lie between an edge and its run.
    reach, count = _FLAT_RUN + 1, steps.shape[1]
    runs = sliding_window_view(np.pad(steps == 0, [(0, 0), (reach, reach)]), _FLAT_RUN, axis=1)
    flat = np.asarray(runs.all(axis=2))
    beside = np.logical_or.reduce([flat[:, start : start + count] for start in (0, 1, reach + 1, reach + 2)])
    return bool(beside[edges].mean() > _EXACT_SHARE)


def may_have_a_history(frame: Frame) -> bool:
    """False for a picture with more than 8 bits, such as a measurement, or with the exact edges of a screenshot."""
    if frame.lossy or frame.compression:
        return True
    return len(np.unique(thinned(frame.pixels))) <= _BYTE_LEVELS and not _has_exact_edges(frame)
