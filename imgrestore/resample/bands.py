"""Banded matrices: every separable filter, resize and sensor is one along each axis."""

from typing import Literal, NamedTuple

import numpy as np

from .._native import loops

Border = Literal["mirror", "reflect", "nearest"]
"""Beyond the edge: mirrored about the last sample, mirrored about the pixel's outer edge, or repeated."""


def fold(index: np.ndarray, size: int, border: Border) -> np.ndarray:
    """Bring indices outside `range(size)` inside."""
    if border == "nearest" or size == 1:
        return np.clip(index, 0, size - 1)
    turn = 2 * size - (2 if border == "mirror" else 1)
    index = index % (turn if border == "mirror" else turn + 1)
    return np.where(index < size, index, turn - index)


class Band(NamedTuple):
    """Output i is `weights[i] @ input[first[i] : first[i] + taps]`, for an input `inputs` long."""

    first: np.ndarray
    weights: np.ndarray
    inputs: int

    @classmethod
    def folded(cls, first: np.ndarray, weights: np.ndarray, inputs: int, border: Border) -> "Band":
        """Build a band from windows that may reach beyond the input, folding those weights back by `border`."""
        reach = weights.shape[1]
        taps = min(reach, inputs)
        start, table = first.astype(np.int32), weights[:, :taps].astype(np.float32, order="C")
        edge = np.flatnonzero((first < 0) | (first + reach > inputs))
        if edge.size:
            index = fold(first[edge, None] + np.arange(reach), inputs, border)
            start[edge] = np.minimum(index.min(axis=1), inputs - taps)
            place = index - start[edge, None] + taps * np.arange(edge.size)[:, None]
            table[edge] = np.bincount(place.ravel(), weights[edge].ravel(), edge.size * taps).reshape(-1, taps)
        return cls(start, table, inputs)

    @classmethod
    def filter(cls, taps: np.ndarray, inputs: int, step: int = 1, border: Border = "reflect") -> "Band":
        """Correlation with an odd number of centred taps, keeping every `step`-th output."""
        first = np.arange(0, inputs, step) - len(taps) // 2
        return cls.folded(first, np.broadcast_to(taps, (len(first), len(taps))), inputs, border)

    def transposed(self) -> "Band":
        """The transposed matrix, which is the adjoint operator."""
        outputs, taps = self.weights.shape
        everywhere = np.arange(self.inputs)
        # Running extremes bound each input's readers even where mirroring makes `first` turn back.
        earliest = np.searchsorted(np.maximum.accumulate(self.first) + taps, everywhere, "right")
        latest = np.searchsorted(np.minimum.accumulate(self.first[::-1])[::-1], everywhere, "right")
        reach = max(1, int((latest - earliest).max()))
        first = np.minimum(earliest, outputs - reach).astype(np.int32)
        index = self.first[:, None] + np.arange(taps)
        weights = np.zeros((self.inputs, reach), np.float32)
        weights[index, np.arange(outputs)[:, None] - first[index]] = self.weights
        return Band(first, weights, outputs)

    def part(self, outputs: slice) -> tuple[slice, "Band"]:
        """The inputs that some outputs read, and the band from just those inputs."""
        first, weights = self.first[outputs], self.weights[outputs]
        low, high = int(first.min()), int(first.max()) + weights.shape[1]
        return slice(low, high), Band(first - np.int32(low), weights, high - low)


def apply_bands(
    image: np.ndarray, down: Band, across: Band, out: np.ndarray | None = None, *, accumulate: bool = False
) -> np.ndarray:
    """`down @ image @ across.T` for each channel, as float32 unless `out` has another type."""
    if out is None:
        out = np.empty((len(down.first), len(across.first), *image.shape[2:]), np.float32)
    loops.separable(image, out, down.first, down.weights, across.first, across.weights, accumulate)
    return out
