"""The search for a camera shake of unknown length, and the comparison of kernels by their cost.

A descent of the pyramid needs a bound on the kernel's side. With too long a bound it may fill the kernel with the
scene's shapes, and with too short a one it cannot succeed. So descents with many bounds go part of the way, and only
the best are finished.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...core.parallel import run_all
from .shake import BlurPyramid, KernelSearch, cost_map, level_for, shrunk

_SHORTEST, _LONGEST = 21, 160
"""In pixels: the range of the bounds on a kernel's side. None exceeds a quarter of the picture's side."""
_SPARSE, _DENSE, _CHEAP = 1.6, 1.2, 200**2
"""The ratio between two bounds. Long ones, whose descents fail most often, take the second where they are compared on
fewer pixels than the third."""
_COMPARED_SIDE, _JUDGED_SIDE = 24, 48
"""In a level's pixels: the bound up to which every descent is run, and the greatest side at which a cost is taken."""


def _costs(pyramid: BlurPyramid, candidates: Sequence[np.ndarray], level_index: int) -> list[float]:
    """The mean `cost_map` of each full-size kernel, on the busiest region of one level."""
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
    """A knockout from fine levels to coarse: the winner so far is compared with each search at `level_of` that."""
    best: list[KernelSearch] = []
    for level_index, alike in itertools.groupby(sorted(searches, key=level_of), level_of):
        best += alike
        if len(best) > 1:
            best = [best[np.argmin(_costs(pyramid, [each.at_full_size for each in best], level_index))]]
    return best[0]


def _level_for_length(search: KernelSearch) -> int:
    return level_for(len(search.at_full_size), _JUDGED_SIDE)


def _bounds(shape: tuple[int, ...]) -> list[int]:
    """The bounds to try on a picture of this shape, from the longest to the shortest."""
    bounds = [float(min(_LONGEST, min(shape) // 4))]
    while bounds[-1] > _SHORTEST * _DENSE:
        is_cheap = math.prod(shape) * (_COMPARED_SIDE / bounds[-1]) ** 2 < _CHEAP and bounds[-1] > 2 * _JUDGED_SIDE
        bounds.append(max(bounds[-1] / (_DENSE if is_cheap else _SPARSE), _SHORTEST))
    return list(map(round, bounds))


def shake_kernel(pyramid: BlurPyramid) -> np.ndarray:
    """The best free-form kernel, odd and square, for a plane of at least 24 pixels a side."""
    bounds = _bounds(pyramid.plane(0).shape)
    candidates = run_all(
        lambda bound: KernelSearch.within(bound).descended(pyramid, level_for(bound, _COMPARED_SIDE)),
        bounds,
    )
    # A fine level penalises a long kernel that is still rough, and a coarse one may favour a wrong kernel. Use both.
    first, second = run_all(
        partial(_best_of, pyramid, candidates), [_level_for_length, lambda search: search.level_index]
    )
    finalists = run_all(
        lambda search: search.with_room(bounds[0]).finished(pyramid), [first] if first is second else [first, second]
    )
    return _best_of(pyramid, finalists, _level_for_length).at_full_size
