"""An orthonormal luma-chroma basis: white noise stays white, and most detail gathers in the first plane."""

from functools import cache

import numpy as np


@cache
def dct_basis(size: int) -> np.ndarray:
    """The orthonormal DCT, one cosine a row. Of size 3 it is the opponent colour transform."""
    basis = np.cos(np.pi * np.outer(np.arange(size), np.arange(size) + 0.5) / size)
    return (basis / np.linalg.norm(basis, axis=1, keepdims=True)).astype(np.float32)


CHROMA = dct_basis(3)[1:]


def in_colour(grey: np.ndarray, chroma: np.ndarray) -> np.ndarray:
    """Three colours, from their mean and two planes of chroma."""
    colours = np.tensordot(CHROMA.T, chroma, 1)
    colours += grey
    return colours


def mean_of(planes: np.ndarray) -> np.ndarray:
    """`planes.mean(axis=0)`, in a third of its time."""
    return planes[0] if len(planes) == 1 else np.tensordot(np.full(len(planes), 1 / len(planes), np.float32), planes, 1)


def to_opponent(planes: np.ndarray) -> np.ndarray:
    """Transform (colours, ...) to luma and chroma. Of three colours, luma is `sqrt(3)` times their mean."""
    return planes if len(planes) == 1 else np.tensordot(dct_basis(len(planes)), planes, 1)


def from_opponent(planes: np.ndarray) -> np.ndarray:
    """The inverse of `to_opponent`."""
    return planes if len(planes) == 1 else np.tensordot(dct_basis(len(planes)).T, planes, 1)
