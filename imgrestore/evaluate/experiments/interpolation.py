"""Kernels, adaptive methods and splines (E. Kara, 2006)."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.table import Column, Table
from ...pipelines.resizing import Zoom
from ..metrics import score

_KERNELS = {
    "nearest": 17.75, "linear": 18.19, "sinc5:normalize=false": 18.37, "sinc6:normalize=false": 15.10,
    "blackman-harris": 18.38, "quadratic": 18.49, "quadratic-approx": 17.63, "bspline-approx": 17.18, "cubic6": 18.78,
    "lagrange4": 18.60,
}  # fmt: skip
_ADAPTIVE = {"cubic6": 18.78, "edge-sensitive": 20.49, "adaptive-linear": 21.51, "adaptive-cubic": 21.78}
_PUBLISHED_TIMES = {"cubic6": 1, "adaptive-cubic": 330}
_COLUMNS = (
    Column("method", "method"), Column("published", "published SNR", ".2f"), Column("measured", "measured SNR", ".2f"),
    Column("misaligned", "off the grid", ".2f"), Column("published_time", "published time", "d"),
    Column("measured_time", "measured time", ".1f"),
)  # fmt: skip
_METHOD = (
    "Every second sample is kept and the image doubled again; the source used one unnamed image.",
    "Off the grid: the same, a quarter of an input pixel out. Times are multiples of cubic6's.",
)


def _halve_and_double(images: Sequence[np.ndarray], published: dict[str, float]) -> list[dict[str, Any]]:
    truths = [image[: len(image) // 2 * 2, : image.shape[1] // 2 * 2] for image in images]
    halves = [np.ascontiguousarray(truth[::2, ::2]) for truth in truths]

    def mean_snr(how: Zoom) -> float:
        return float(np.mean([score(truth, how.apply(half)).snr for truth, half in zip(truths, halves, strict=True)]))

    def seconds(how: Zoom) -> float:
        start = time.perf_counter()
        how.apply(halves[0])
        return time.perf_counter() - start

    aligned = {method: Zoom((2, 2), method=method, grid="samples") for method in published}
    times = {method: min(seconds(how) for _ in range(5)) for method, how in aligned.items()}
    return [
        {
            "method": method,
            "published": figure,
            "measured": mean_snr(aligned[method]),
            "misaligned": mean_snr(Zoom((2, 2), method=method)),
        }
        | {"published_time": _PUBLISHED_TIMES.get(method), "measured_time": times[method] / times["cubic6"]}
        for method, figure in published.items()
    ]


def kernels(images: Sequence[np.ndarray]) -> Table:
    return Table(
        _COLUMNS,
        _halve_and_double(images, _KERNELS),
        "Interpolation kernels: SNR in dB after halving and doubling",
        _METHOD,
    )


def adaptive(images: Sequence[np.ndarray]) -> Table:
    return Table(
        _COLUMNS,
        _halve_and_double(images, _ADAPTIVE),
        "Adaptive interpolation: SNR in dB after halving and doubling",
        _METHOD,
    )


def zone_plate(images: Sequence[np.ndarray]) -> Table:
    """The pattern is computed, so the images play no part."""

    def plate(size: int) -> np.ndarray:
        x = np.arange(size) * (14 / size) - 7
        return np.sin(np.add.outer(x**2, x**2) / 2).astype(np.float32)

    methods = ["cubic", *(f"spline{degree}" for degree in range(8)), "spline3:window=7", "spline3:window=9"]
    results = {method: Zoom((3, 3), method=method, grid="samples").apply(plate(50)) for method in methods}
    rows = [
        {
            "method": method,
            "published": None,
            "measured": score(plate(150)[:-2, :-2], result[:-2, :-2]).snr,
            "inner": score(plate(150), result, border=24).snr,
        }
        for method, result in results.items()
    ]
    columns = (*_COLUMNS[:3], Column("inner", "away from the border", ".2f"))
    remarks = [
        "The source shows error maps and prints no figures; its claim is that the error falls as the degree rises."
    ]
    return Table(
        columns,
        rows,
        "Splines: SNR in dB of sin(r^2 / 2), for x and y within 7, enlarged from 50 to 150 pixels",
        remarks,
    )
