"""Which of several kernels explains a picture best, and a shake whose length is unknown.

A descent that is allowed too long a kernel may fill it with the scene's own shapes, and one that is allowed too short
a kernel cannot succeed. So descents with many bounds go part of the way, and only the best are finished.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...core.parallel import run_all
from .shake import BlurPyramid, KernelSearch, cost_map, level_for, shrunk

LONGEST = 160
"""In pixels. Nor may a kernel take more than a quarter of the picture's side."""
_SHORTEST_BOUND, _COMPARED_SIDE, _JUDGED_SIDE = 21, 24, 48
"""In a level's pixels, for the last two: the kernels' side when the descents are compared, and as they are judged."""
_SPARSE, _DENSE, _CHEAP = 1.6, 1.2, 200**2
"""The ratio between bounds; long ones, which fail most often, lie denser where they are compared on few pixels."""


def _costs(pyramid: BlurPyramid, candidates: Sequence[np.ndarray], level_index: int) -> list[float]:
    region, noise = pyramid.region(level_index, _JUDGED_SIDE)
    rim = min(_JUDGED_SIDE // 2, min(region.shape) // 8)
    inner = np.s_[rim:-rim, rim:-rim]
    return run_all(lambda kernel: float(cost_map(region, shrunk(kernel, level_index), noise)[inner].mean()), candidates)


def advantage(pyramid: BlurPyramid, kernel: np.ndarray, rivals: Sequence[np.ndarray]) -> float:
    """The share of the best rival's cost that a kernel saves."""
    ours, *theirs = _costs(pyramid, [kernel, *rivals], level_for(len(kernel), _JUDGED_SIDE))
    return 1 - ours / (min(theirs) + 1e-12)


def _best_of(
    pyramid: BlurPyramid, searches: Sequence[KernelSearch], level_of: Callable[[KernelSearch], int]
) -> KernelSearch:
    """From fine levels to coarse, the best so far meets the others at theirs."""
    best: list[KernelSearch] = []
    for level_index, alike in itertools.groupby(sorted(searches, key=level_of), level_of):
        best += alike
        if len(best) > 1:
            best = [best[np.argmin(_costs(pyramid, [each.at_full_size for each in best], level_index))]]
    return best[0]


def _level_for_length(search: KernelSearch) -> int:
    return level_for(len(search.at_full_size), _JUDGED_SIDE)


def _bounds(shape: tuple[int, ...]) -> list[int]:
    bounds = [float(min(LONGEST, min(shape) // 4))]
    while bounds[-1] > _SHORTEST_BOUND * _DENSE:
        is_cheap = math.prod(shape) * (_COMPARED_SIDE / bounds[-1]) ** 2 < _CHEAP and bounds[-1] > 2 * _JUDGED_SIDE
        bounds.append(max(bounds[-1] / (_DENSE if is_cheap else _SPARSE), _SHORTEST_BOUND))
    return list(map(round, bounds))


def shake_kernel(pyramid: BlurPyramid, longest: int = LONGEST) -> np.ndarray:
    """An odd, square kernel for a plane of at least 24 pixels a side. No descent starts with a bound over `longest`."""
    bounds = _bounds(pyramid.plane(0).shape)
    candidates = run_all(
        lambda bound: KernelSearch.within(bound).descended(pyramid, level_for(bound, _COMPARED_SIDE)),
        [bound for bound in bounds if bound <= longest],
    )
    # Judged in detail, a long kernel that is still rough loses; judged at its own level, one that is wrong may win.
    first, second = run_all(
        partial(_best_of, pyramid, candidates), [_level_for_length, lambda search: search.level_index]
    )
    finalists = run_all(
        lambda search: search.with_room(bounds[0]).finished(pyramid), [first] if first is second else [first, second]
    )
    return _best_of(pyramid, finalists, _level_for_length).at_full_size
