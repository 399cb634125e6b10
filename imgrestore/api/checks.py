"""Checks of the arguments that bursts and sequences share. Each returns the value as `Options` takes it."""

from ..core.errors import require_choice, whole_numbers
from ..resample.sizing import Sizing
from ..solve.options import scale_and_sizing


def checked_sizing(
    scale: float | None, size: tuple[int, int] | None, width: int | None, height: int | None
) -> tuple[float, Sizing | None]:
    if size is not None:
        whole_numbers("size", size, 2)
    return scale_and_sizing(scale, size, width, height)


def checked_roi(roi: tuple[int, int, int, int] | None) -> tuple[int, int, int, int] | None:
    if roi is None:
        return None
    x, y, width, height = whole_numbers("roi", roi, 4)
    return x, y, width, height


def checked_noise(noise: float | str) -> float | None:
    if noise is None or isinstance(noise, str):
        require_choice("noise, unless it is a number,", noise, ("auto",))
        return None
    return float(noise)
