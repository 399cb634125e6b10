"""How many pixels go to a unit of length."""

import math
from typing import NamedTuple

from .change import Change

NO_UNIT, INCH, CENTIMETRE = 1, 2, 3
"""As TIFF and EXIF number them."""
_UNITS_AN_INCH = {INCH: 1, CENTIMETRE: 2.54}
_SQUARE_WITHIN = 1e-3
"""Files round their resolutions."""


class Resolution(NamedTuple):
    across: float
    down: float
    unit: int = INCH

    @property
    def dpi(self) -> tuple[float, float] | None:
        units = _UNITS_AN_INCH.get(self.unit)
        return (self.across * units, self.down * units) if units else None

    def swapped(self) -> "Resolution":
        return Resolution(self.down, self.across, self.unit)


def followed(old: Resolution, change: Change, lost: list[str]) -> Resolution:
    if change.degrees % 90 and not math.isclose(old.across, old.down, rel_tol=_SQUARE_WITHIN):
        lost.append("true size of the pixels (which are not square, and were turned)")
    new = Resolution(old.across * change.factors[0], old.down * change.factors[1], old.unit)
    return new.swapped() if change.swaps_axes else new
