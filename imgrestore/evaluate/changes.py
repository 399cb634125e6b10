"""Which pixels differ, and by how much. A mean score hides a small change, such as one digit in a screenshot."""

from typing import Any, NamedTuple

import numpy as np

from ..core.parallel import run_all
from ..core.table import Column
from .metrics import Pair, Scores

CHANGE_COLUMNS = (Column("changed", "changed", "d"), Column("max_error", "max error", ".5g"), Column("box", "box"))
_CONVERSION_ERROR = 1e-6
"""As a share of the data range: what float32 and a change of units can do to a value that is the same."""


class Changes(NamedTuple):
    changed: int
    """The number of pixels that differ in any channel, or that have data in only one of the images."""
    max_error: float
    """The greatest difference in any channel, in the reference's units; infinite if only one image has data there."""
    box: tuple[int, int, int, int] | None
    """X, Y, width and height of the smallest rectangle around those pixels."""


def changes(reference: np.ndarray, result: np.ndarray, *, border: int, luma: bool, alpha: bool | None) -> Changes:
    pair = Pair(reference, result, border=border, luma=luma, alpha=alpha)
    tolerance = _CONVERSION_ERROR * pair.range * (reference.dtype != result.dtype)

    def in_strip(rows: slice) -> tuple[Any, Any, float]:
        first, second = pair.strips(rows)
        with np.errstate(invalid="ignore"):
            errors = np.where(np.isnan(first) == np.isnan(second), np.abs(first - second), np.inf)
        differs = (errors > tolerance).any(axis=2)
        return differs.sum(axis=1), differs.any(axis=0), float(errors.max(where=errors > tolerance, initial=0))

    counts, columns, errors = zip(*run_all(in_strip, pair.pieces()), strict=True)
    y, x = (border + np.flatnonzero(each) for each in (np.concatenate(counts), np.any(columns, axis=0)))
    box = (int(x[0]), int(y[0]), int(x[-1] - x[0] + 1), int(y[-1] - y[0] + 1)) if len(x) else None
    return Changes(int(np.concatenate(counts).sum()), max(errors), box)


class Comparison(Scores):
    """What `compare` measured. It unpacks as a tuple of its first seven attributes.

    Attributes
    ----------
    mse : float
        The mean squared error over all channels, in the reference's units squared.
    snr : float
        ``10 log10(mean(reference ** 2) / mse)``, in dB; infinite for equal images.
    psnr : float
        ``10 log10(data_range ** 2 / mse)``, in dB; infinite for equal images.
    ssim : float
        The structural similarity of Wang et al. (2004), with an 11x11 Gaussian window of sigma 1.5; 1 for equal images.
    isnr : float or None
        The improvement in SNR, ``10 log10(mse of the degraded image / mse)``, in dB; None without a degraded image.
    data_range : float
        The peak value in `psnr` and `ssim`.
    lost : float
        The share of the reference's pixels that are NaN in the result, and so were not scored.
    changed : int
        The number of pixels that differ in any channel, or that have data in only one of the images.
    max_error : float
        The greatest difference in any channel, in the reference's units; infinite if only one image has data somewhere.
    box : (int, int, int, int) or None
        The (x, y, width, height) of the smallest rectangle around the changed pixels; None if there are none.

    Examples
    --------
    >>> import numpy as np
    >>> import imgrestore
    >>> before, after = np.zeros((2, 20, 30), np.uint8)
    >>> after[5, 10:13] = 9
    >>> scores = imgrestore.compare(before, after)
    >>> scores.changed, scores.max_error, scores.box
    (3, 9.0, (10, 5, 3, 1))
    """

    changed: int
    max_error: float
    box: tuple[int, int, int, int] | None

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, {', '.join(f'{name}={value}' for name, value in vars(self).items())})"

    @classmethod
    def of(cls, scores: Scores, found: Changes) -> "Comparison":
        comparison = cls(*scores)
        comparison.changed, comparison.max_error, comparison.box = found
        return comparison
