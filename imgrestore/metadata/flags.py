"""Planes of integer flags beside an image. They are codes, so they follow its geometry without being interpolated."""

from typing import NamedTuple

import numpy as np

from ..core.parallel import spans
from . import fits_cards
from .change import Change

_STRIP_PIXELS = 200_000
"""Keeps the coordinates, which are floats, small beside the plane."""


class FlagPlane(NamedTuple):
    values: np.ndarray
    cards: fits_cards.Cards
    place: int
    """Its number among the pages that were read."""
    page: int
    """The number of its image among the pages that are not flags."""


def _nearest(values: np.ndarray, change: Change) -> np.ndarray:
    """A turned picture's corners take the least flag, which is usually zero."""
    share = np.divide(values.shape[:2], change.before[:2])
    rows, cols = np.maximum(np.rint(share * change.after[:2]), 1).astype(int)
    result, back, least = (
        np.empty((rows, cols, *values.shape[2:]), values.dtype),
        np.linalg.inv(change.matrix),
        values.min(),
    )
    x = (np.arange(cols) + 0.5) / share[1]
    for strip in spans(rows, _STRIP_PIXELS // cols):
        y = (np.arange(rows)[strip, None] + 0.5) / share[0]
        col, row = (
            np.floor((a * x + b * y + c) * part).astype(int) for (a, b, c), part in zip(back, share[::-1], strict=False)
        )
        inside = row.clip(0, len(values) - 1), col.clip(0, values.shape[1] - 1)
        result[strip] = values[inside]
        if change.turns:
            result[strip][(row != inside[0]) | (col != inside[1])] = least
    return result


def followed(planes: tuple[FlagPlane, ...], changes: list[Change], lost: list[str]) -> tuple[FlagPlane, ...]:
    own = [changes[min(plane.page, len(changes) - 1)] for plane in planes]
    headers = fits_cards.all_followed(tuple(plane.cards for plane in planes), own, lost)
    return tuple(
        plane._replace(values=_nearest(plane.values, change), cards=cards)
        for plane, change, cards in zip(planes, own, headers, strict=True)
    )
