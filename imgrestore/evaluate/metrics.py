"""How close a result is to its reference."""

import math
from typing import NamedTuple

import numpy as np

from ..core.errors import InputError, UsageError
from ..core.parallel import run_all, spans
from ..core.pixels import LUMA, cast, describe, finite_range, has_alpha, white_level, with_channels
from ..core.table import Column
from ..resample import kernels
from ..resample.filters import correlate
from ..resample.resize import resize

_WINDOW_SIGMA = 1.5
"""The sigma of SSIM's Gaussian window, in pixels (Wang et al., 2004)."""
_WINDOW_RADIUS = 5
"""That window's radius, which makes it 11x11."""
_STRIP_VALUES = 400_000
"""About how many values are scored at a time, which bounds the memory for float64 copies."""
SCORE_COLUMNS = (
    Column("mse", "MSE", ".5g"),
    Column("snr", "SNR", ".2f"),
    Column("psnr", "PSNR", ".2f"),
    Column("ssim", "SSIM", ".4f"),
    Column("isnr", "ISNR", ".2f"),
)


class Scores(NamedTuple):
    """The scores of one result. `Comparison`, in `changes.py`, defines each of them."""

    mse: float
    snr: float
    psnr: float
    ssim: float
    isnr: float | None
    data_range: float
    lost: float
    """The share of the reference's pixels that the result has as NaN, and that the scores therefore leave out."""


def decibels(signal: float, error: float) -> float:
    return math.inf if error == 0 else 10 * math.log10(signal / error) if signal else -math.inf


def usual_range(image: np.ndarray) -> float:
    """The default peak value for PSNR and SSIM.

    It is the type's range for 8 and 16 bits. Otherwise it is the `white_level`, or the data's extent if they are
    strongly negative and that is greater.
    """
    if image.dtype.kind != "f" and image.itemsize <= 2:
        return float(2 ** (8 * image.itemsize) - 1)
    low, high = finite_range(image)
    return max(white_level(image), high - low) if low < -0.5 * high else white_level(image)


def _into_units(image: np.ndarray, reference: np.ndarray) -> float:
    """The factor that brings an image into the reference's units.

    If their types differ, it is the ratio of their white levels, unless a factor of 1 matches their magnitudes better.
    """
    if image.dtype == reference.dtype or image.dtype.kind == reference.dtype.kind == "f":
        return 1.0
    sizes = [max(map(abs, finite_range(each))) for each in (image, reference)]
    factor = white_level(reference) / white_level(image)
    if not min(sizes):
        return factor
    return min((factor, 1.0), key=lambda each: abs(math.log(each * sizes[0] / sizes[1])))


class Pair:
    """A reference and a result, as float64 strips of equal units and channels.

    Colour is weighted by opacity, so that what cannot be seen does not count.
    """

    def __init__(
        self,
        reference: np.ndarray,
        result: np.ndarray,
        *,
        border: int = 0,
        luma: bool = False,
        alpha: bool | None = None,
    ) -> None:
        images = [with_channels(image) for image in (reference, result)]
        colours = [image.shape[2] - has_alpha(image, alpha) for image in images]
        if reference.shape[:2] != result.shape[:2] or (colours[0] != colours[1] and set(colours) != {1, 3}):
            raise InputError(
                f"the reference is {describe(reference)} and the result is {describe(result)}; they must match"
            )
        if border < 0 or not isinstance(border, int | np.integer):
            raise UsageError(f"border must be a whole number, 0 or more, not {border}")
        if 2 * border >= min(reference.shape[:2]):
            raise InputError(f"a border of {border} leaves nothing of an image of {describe(reference)}")
        self.images = [image[border : len(image) - border, border : image.shape[1] - border] for image in images]
        self._factors = 1.0, _into_units(images[1][..., : colours[1]], images[0][..., : colours[0]])
        self._opaque = [white_level(image[..., -1]) if has_alpha(image, alpha) else None for image in images]
        self._colours, self._luma = colours, luma
        self.range = usual_range(images[0][..., : colours[0]])

    def strips(self, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        """These rows of both images, as float64 (rows, columns, channels) in the reference's units."""
        parts = []
        for image, factor, opaque, colours in zip(self.images, self._factors, self._opaque, self._colours, strict=True):
            values = image[rows, :, :colours] * np.float64(factor)
            if self._luma:
                values = values @ (LUMA if colours == 3 else np.full(colours, 1 / colours)).astype(float)[:, None]
            elif colours < max(self._colours):
                values = values.repeat(3, axis=2)
            if any(self._opaque):
                opacity = image[rows, :, -1:] / opaque if opaque else np.ones_like(values[..., :1])
                values = values * opacity if self._luma else np.dstack([values * opacity, opacity * self.range])
            parts.append(values)
        return parts[0], parts[1]

    def pieces(self, margin: int = 0) -> list[slice]:
        """Slices of rows that cover the images, and overlap by twice the `margin`."""
        rows = len(self.images[0]) - 2 * margin
        return [
            slice(part.start, part.stop + 2 * margin)
            for part in spans(rows, max(48, _STRIP_VALUES // self.images[0][0].size))
        ]

    def mean_squares(self) -> tuple[float, float]:
        """The mean square of the reference and that of the error, over the values that have data in both images."""

        def sums(rows: slice) -> tuple[float, float, int]:
            reference, result = self.strips(rows)
            known = np.isfinite(reference) & np.isfinite(result)
            reference, result = reference[known], result[known]
            return float(np.square(reference).sum()), float(np.square(reference - result).sum()), reference.size

        signal, error, count = np.sum(run_all(sums, self.pieces()), axis=0).tolist()
        if not count:
            raise InputError("no pixel has data in both images")
        return signal / count, error / count

    def lost_share(self) -> float:
        """The share of the reference's data for which the result has none."""
        if self.images[1].dtype.kind != "f":
            return 0.0
        known, kept = (np.isfinite(image).all(axis=2) for image in self.images)
        return int((known & ~kept).sum()) / max(1, int(known.sum()))

    def similarity(self, data_range: float) -> float:
        """The mean SSIM over the windows that lie wholly on data; smaller windows for images under 11 pixels."""
        radius = min(_WINDOW_RADIUS, (min(self.images[0].shape[:2]) - 1) // 2)
        taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / _WINDOW_SIGMA) ** 2)
        taps /= taps.sum()

        def local_mean(values: np.ndarray) -> np.ndarray:
            return correlate(values, taps, taps)[radius : len(values) - radius, radius : values.shape[1] - radius]

        def sums(rows: slice) -> tuple[float, int]:
            x, y = (part / data_range for part in self.strips(rows))
            known = np.isfinite(x) & np.isfinite(y)
            level = x[known].mean() if known.any() else 0.0
            # In terms of sum and difference, about their mean: float32 then loses nothing to cancellation.
            total, gap = (np.where(known, part, 0).astype(np.float32) for part in (x + y - 2 * level, x - y))
            mean_total, mean_gap = local_mean(total), local_mean(gap)
            varied, gap_varied = local_mean(total * total) - mean_total**2, local_mean(gap * gap) - mean_gap**2
            light, c1, c2 = (mean_total + 2 * level) ** 2, 2 * 0.01**2, 2 * 0.03**2
            index = (
                (light - mean_gap**2 + c1)
                / (light + mean_gap**2 + c1)
                * (varied - gap_varied + c2)
                / (varied + gap_varied + c2)
            )
            index = index if known.all() else index[local_mean(~known) == 0]
            return float(index.sum(dtype=float)), index.size

        with np.errstate(invalid="ignore"):
            total, count = np.sum(run_all(sums, self.pieces(radius)), axis=0).tolist()
        return total / count if count else math.nan

    def for_display(self) -> np.ndarray:
        """The result in 8 bits, on the reference's scale, which is stretched if the reference uses little of it."""
        colours = 3 if max(self._colours) >= 3 else 1
        reference, result = (part[..., :colours] for part in self.strips(slice(None)))
        low, high = finite_range(reference)
        black, white = (low, high) if low < -0.2 * self.range or 0 < high - low < self.range / 4 else (0, self.range)
        return cast((result - black) * (255 / (white - black or 1)), np.uint8)

    def error_map(self) -> np.ndarray:
        """Each pixel's root mean square error over its channels."""
        gaps = (np.subtract(*self.strips(rows)) for rows in self.pieces())
        return np.vstack([np.sqrt(np.square(gap).mean(axis=2)).astype(np.float32) for gap in gaps])


def sized_as(reference: np.ndarray, image: np.ndarray, alpha: bool | None) -> np.ndarray:
    shape = reference.shape[0], reference.shape[1]
    return image if image.shape[:2] == shape else resize(image, shape, kernels.cubic(), alpha=alpha)


def score(
    reference: np.ndarray,
    result: np.ndarray,
    *,
    degraded: np.ndarray | None = None,
    border: int = 0,
    luma: bool = False,
    data_range: float | None = None,
    alpha: bool | None = None,
) -> Scores:
    """Score a result against its reference. For the ISNR, a `degraded` image of another size is resized bicubically."""
    if data_range is not None and not 0 < data_range < math.inf:
        raise UsageError(f"the data range must be a positive number, not {data_range}")
    pair = Pair(reference, result, border=border, luma=luma, alpha=alpha)
    peak, (signal, error), improvement = data_range or pair.range, pair.mean_squares(), None
    if degraded is not None:
        before = Pair(
            reference, sized_as(reference, degraded, alpha), border=border, luma=luma, alpha=alpha
        ).mean_squares()[1]
        improvement = decibels(before, error) if before or error else 0.0
    return Scores(
        error,
        decibels(signal, error),
        decibels(peak**2, error),
        pair.similarity(peak),
        improvement,
        peak,
        pair.lost_share(),
    )


def heat_map(errors: np.ndarray, top: float) -> np.ndarray:
    """8-bit RGB from black through red and yellow to white at `top`."""
    share = np.nan_to_num(errors / (top or 1), posinf=1)[..., None]
    return np.rint(255 * np.clip(3 * share - np.arange(3, dtype=np.float32), 0, 1)).astype(np.uint8)
