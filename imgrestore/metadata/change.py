"""A change of geometry, as metadata needs to know it."""

import math
from typing import NamedTuple

import numpy as np

Pair = tuple[float, float]


class Change(NamedTuple):
    """One page is scaled, or else turned about its centre. Points are (x, y), in pixels from the outer corner."""

    before: tuple[int, ...]
    after: tuple[int, ...]
    """The page's shapes."""
    factors: Pair = (1, 1)
    """Across and down."""
    origin: Pair = (0, 0)
    """Where the result's corner lies in the source."""
    degrees: float = 0

    @property
    def turns(self) -> bool:
        return bool(self.degrees % 360)

    @property
    def swaps_axes(self) -> bool:
        return self.degrees % 180 == 90

    @property
    def only_scales(self) -> bool:
        """Whether the result shows all of the source, the same way up."""
        sides = zip(self.before[:2], self.after[:2], self.factors[::-1], strict=True)
        return not self.turns and all(abs(before * factor - after) < 1 for before, after, factor in sides)

    @property
    def is_none(self) -> bool:
        return not self.turns and (*self.factors, *self.origin) == (1, 1, 0, 0) and self.before[:2] == self.after[:2]

    @property
    def matrix(self) -> np.ndarray:
        """(3, 3): from a point (x, y, 1) of the source to the result."""
        if self.turns:
            cos, sin = math.cos(math.radians(self.degrees)), math.sin(math.radians(self.degrees))
            linear = np.array([[cos, sin], [-sin, cos]])
            old, new = (np.divide(shape[1::-1], 2) for shape in (self.before, self.after))
        else:
            linear, old, new = np.diag(self.factors), np.array(self.origin), np.zeros(2)
        return np.vstack([np.c_[linear, new - linear @ old], (0, 0, 1)])
