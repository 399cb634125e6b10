"""Blur that changes across the frame: a kernel at each node of a grid, blended linearly between the nodes.

    y = sum over k of  w_k . (h_k * x),    sum of w_k = 1

The weights lie on the frame's pixels, so flat stays flat.
"""

from collections.abc import Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..core.area import Area

Kernel = TypeVar("Kernel")


def _tents(span: slice, step: float, nodes: int) -> np.ndarray:
    """Linear interpolation weights, as (pixels, nodes). Beyond the grid, the outermost node has all the weight."""
    places = np.clip(np.arange(span.start, span.stop) / step, 0, nodes - 1)
    return np.maximum(1 - np.abs(places[:, None] - np.arange(nodes)), 0).astype(np.float32)


def _reached(weights: ArrayLike) -> slice:
    """The shortest slice that holds all the weights that are not zero."""
    places = np.flatnonzero(weights)
    return slice(int(places[0]), int(places[-1]) + 1) if len(places) else slice(0, 0)


class KernelGrid(NamedTuple, Generic[Kernel]):
    kernels: tuple[Kernel, ...]
    choice: np.ndarray
    """(node rows, node columns): which of the kernels each node has."""
    step: float
    """The frame's pixels from node to node. The first node lies on the first pixel."""

    @property
    def shares(self) -> np.ndarray:
        """For each kernel, the share of the nodes that have it."""
        return np.bincount(self.choice.ravel(), minlength=len(self.kernels)) / self.choice.size

    def parts(self, area: Area) -> Iterator[tuple[Kernel, Area, np.ndarray]]:
        """Each kernel that acts in an area of the frame: the box within that area where it does, and its weights."""
        down, across = (_tents(span, self.step, nodes) for span, nodes in zip(area, self.choice.shape, strict=True))
        near = _reached(down.any(axis=0)), _reached(across.any(axis=0))
        down, across, choice = down[:, near[0]], across[:, near[1]], self.choice[near]
        for index in np.unique(choice):
            own = (choice == index).astype(np.float32)
            rows, cols = _reached(down @ own.any(axis=1)), _reached(across @ own.any(axis=0))
            yield self.kernels[index], (rows, cols), down[rows] @ own @ across[cols].T

    def spread(self, values: np.ndarray, area: Area) -> np.ndarray:
        """One value for each kernel, blended over an area as the kernels are."""
        down, across = (_tents(span, self.step, nodes) for span, nodes in zip(area, self.choice.shape, strict=True))
        return down @ values.astype(np.float32)[self.choice] @ across.T
