"""Any image as eight bits that a person can look at, in a report or a notebook."""

import io

import numpy as np

from .pixels import cast, without_alpha
from .statistics import thinned

_LARGEST_SHOWN = 1600
"""The longest side, in pixels, of a picture in a notebook, whose file stores everything that it shows."""


class Display:
    """A map to eight bits, measured on the result and also applied to its input, so that the two can be compared.

    Unless the data are bytes, they are stretched between two quantiles, through a square root if they are mostly dark.
    """

    def __init__(self, result: np.ndarray, alpha: bool | None, is_bytes: bool) -> None:
        self._alpha, self._range, self._power, self.remark = alpha, (0.0, 255.0), 1.0, ""
        values = thinned(self._colours(result), 200_000)
        if not is_bytes and (values := values[np.isfinite(values)]).size:
            low, middle, high = np.quantile(values, [0.0005, 0.5, 0.9995]).tolist()
            self._range = low, high if high > low else low + 1
            self._power = 0.5 if middle - low < 0.1 * (high - low) else 1.0
            root = ", through a square root" * (self._power < 1)
            self.remark = f" Black is {low:.4g} and white is {high:.4g}{root}."

    def _colours(self, pixels: np.ndarray) -> np.ndarray:
        colours = without_alpha(pixels, self._alpha)
        return colours if colours.shape[2] in (1, 3) else colours.mean(axis=2, keepdims=True)

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        low, high = self._range
        shares = np.nan_to_num(((self._colours(pixels) - np.float64(low)) / (high - low)).clip(0, 1))
        return cast(255 * shares**self._power, np.uint8)


def png_of(image: np.ndarray) -> bytes:
    """What a result's `_repr_png_` returns."""
    from PIL import Image

    levels = Display(image, None, image.dtype == np.uint8)(image)
    picture = Image.fromarray(levels[..., 0] if levels.shape[2] == 1 else levels)
    picture.thumbnail((_LARGEST_SHOWN, _LARGEST_SHOWN))
    picture.save(stream := io.BytesIO(), "PNG", compress_level=1)
    return stream.getvalue()
