"""The size of a result, given as a scale, a width, a height, or a width and a height."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.errors import UsageError


@dataclass(frozen=True)
class Sizing:
    """Exactly one is given. `scale` and `size` are (across, down)."""

    scale: tuple[float, float] | None = None
    size: tuple[int, int] | None = None
    width: int | None = None
    height: int | None = None

    def __post_init__(self) -> None:
        given = {
            name: value for name in ("scale", "size", "width", "height") if (value := getattr(self, name)) is not None
        }
        if len(given) != 1:
            raise UsageError("give exactly one of --scale, --size, --width and --height")
        ((name, value),) = given.items()
        if not all(0 < number < 2**31 and (name == "scale" or number % 1 == 0) for number in np.ravel(value)):
            raise UsageError(f"{name} must be a positive {'number' if name == 'scale' else 'whole number'}")

    def factors_for(self, shape: tuple[int, ...]) -> tuple[float, float]:
        """The scale factors (across, down) for an image of this shape."""
        if self.size:
            return self.size[0] / shape[1], self.size[1] / shape[0]
        factor = self.width / shape[1] if self.width else (self.height or 0) / shape[0]
        return self.scale or (factor, factor)

    def shape_for(self, shape: tuple[int, ...]) -> tuple[int, int]:
        """(rows, columns) of the result."""
        across, down = self.factors_for(shape)
        return max(1, math.floor(shape[0] * down + 0.5)), max(1, math.floor(shape[1] * across + 0.5))
