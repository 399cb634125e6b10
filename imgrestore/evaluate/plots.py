"""Small SVG plots for the reports."""

import math
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 16, 12, 40
_LETTER, _LINE, _MOST_LABELS = 6.6, 13, 40


def _round_ticks(low: float, high: float) -> list[float]:
    rough = (high - low) / 5
    step = min(size for factor in (1, 2, 5, 10) if (size := factor * 10 ** math.floor(math.log10(rough))) >= rough)
    return [count * step for count in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


class _Axes:
    def __init__(self, size: tuple[int, int], across: tuple[float, float], up: tuple[float, float]) -> None:
        (self.width, self.height), self._across, self._up = size, across, up

    def x(self, value: float) -> float:
        return float(np.interp(value, self._across, (_LEFT, self.width - _RIGHT)))

    def y(self, value: float) -> float:
        return float(np.interp(value, self._up, (self.height - _BOTTOM, _TOP)))

    def svg(self, marks: str, labels: tuple[str, str], ticks: dict[float, str] | None = None) -> str:
        floor, parts = self.height - _BOTTOM, []
        for value, text in (ticks or {tick: f"{tick:g}" for tick in _round_ticks(*self._across)}).items():
            parts.append(f'<path class="grid" d="M{self.x(value):.1f} {_TOP}V{floor}"/>')
            parts.append(f'<text x="{self.x(value):.1f}" y="{floor + 15}" text-anchor="middle">{text}</text>')
        for value in _round_ticks(*self._up):
            parts.append(f'<path class="grid" d="M{_LEFT} {self.y(value):.1f}H{self.width - _RIGHT}"/>')
            parts.append(f'<text x="{_LEFT - 6}" y="{self.y(value) + 4:.1f}" text-anchor="end">{value:g}</text>')
        parts.append(
            f'<text x="{(self.width + _LEFT) / 2}" y="{self.height - 6}" text-anchor="middle">{labels[0]}</text>'
        )
        parts.append(f'<text transform="translate(12 {floor / 2}) rotate(-90)" text-anchor="middle">{labels[1]}</text>')
        head = (
            f'<svg viewBox="0 0 {self.width} {self.height}" width="{self.width}" role="img" '
            f'aria-label="{labels[1]} against {labels[0]}">'
        )
        return f"{head}{''.join(parts)}{marks}</svg>"


def curve(x: np.ndarray, y: np.ndarray, up: tuple[float, float], labels: tuple[str, str]) -> str:
    axes = _Axes((400, 200), (float(x[0]), float(x[-1])), up)
    points = " ".join(f"{axes.x(a):.1f},{axes.y(b):.1f}" for a, b in zip(x, y, strict=True))
    return axes.svg(f'<polyline class="line" points="{points}"/>', labels)


def subpixel_grid(shifts: np.ndarray, used: Sequence[bool], scale: float) -> str:
    """Where each used frame's samples fall within one pixel of the reference, which the output's grid divides."""
    side, rim, marks = 280, 24, []
    for place in [*np.arange(0, 1, 1 / scale), 1]:
        at = rim + side * place
        marks.append(f'<path class="grid" d="M{at:.1f} {rim}v{side}M{rim} {at:.1f}h{side}"/>')
    # The reference's own samples lie in the middle of the first cell.
    for index, (x, y) in enumerate(rim + side * ((0.5 / scale - shifts) % 1)):
        if not used[index]:
            continue
        marks.append(f'<circle class="best" cx="{x:.1f}" cy="{y:.1f}" r="4"><title>{index}</title></circle>')
        if len(shifts) <= _MOST_LABELS:
            marks.append(f'<text x="{x + 6:.1f}" y="{y + 4:.1f}">{index}</text>')
    size = side + 2 * rim
    head = f'<svg viewBox="0 0 {size} {size}" width="{size}" role="img" aria-label="the sub-pixel positions">'
    return f"{head}{''.join(marks)}</svg>"


def quality_against_time(rows: Sequence[dict[str, Any]]) -> str:
    """The unbeaten methods are joined by a line. A name that would cover another shows on hovering instead."""
    rows = [row for row in rows if math.isfinite(row["psnr"])]
    if not rows:
        return ""
    times, scores = [math.log10(max(row["seconds"], 1e-6)) for row in rows], [row["psnr"] for row in rows]
    pad, low, high = (
        0.06 * (max(scores) - min(scores)) + 0.05,
        min(times) - 0.15,
        max(times) + 0.15 * (max(times) - min(times)) + 0.3,
    )
    axes = _Axes((860, 460), (low, high), (min(scores) - pad, max(scores) + pad))
    places = [(axes.x(time), axes.y(value)) for time, value in zip(times, scores, strict=True)]
    front = " ".join(f"{x:.1f},{y:.1f}" for (x, y), row in zip(places, rows, strict=True) if row["best"])
    marks, taken = [f'<polyline class="line" points="{front}"/>'], [(x - 3, x + 3, y) for x, y in places]
    for (x, y), row in sorted(zip(places, rows, strict=True), key=lambda pair: not pair[1]["best"]):
        name, width = escape(row["method"]), _LETTER * len(row["method"])
        marks.append(
            f'<circle class="{"best" if row["best"] else "other"}" cx="{x:.1f}" cy="{y:.1f}" r="4"><title>'
            f"{name}</title></circle>"
        )
        for left, line in ((x + 7, y), (x - 7 - width, y), (x - width / 2, y - _LINE), (x - width / 2, y + _LINE)):
            if left > _LEFT and not any(
                left < end and start < left + width and abs(line - other) < _LINE - 2 for start, end, other in taken
            ):
                taken.append((left, left + width, line))
                marks.append(f'<text x="{left:.1f}" y="{line + 4:.1f}">{name}</text>')
                break
    seconds = [factor * 10.0**power for power in range(-6, 6) for factor in ((1, 2, 5) if high - low < 3 else (1,))]
    ticks = {math.log10(value): f"{value:g}" for value in seconds if low <= math.log10(value) <= high}
    return axes.svg("".join(marks), ("seconds", "PSNR (dB)"), ticks)
