"""One description of colour, from a source to a sink, in the codes of ITU-T H.273."""

from typing import NamedTuple

import numpy as np

from ..resample.working import to_linear

UNSTATED = 2
"""Of primaries, curves and matrices alike."""
BT709 = 1
"""Likewise. Its primaries are sRGB's."""
BT601 = 6
GAMMA_CURVES = {4: 2.2, 5: 2.8}
LOGARITHMIC_CURVES = {9: 2.0, 10: 2.5}
"""How many powers of ten each spans."""
LINEAR_CURVE, SRGB_CURVE, PQ, HLG = 8, 13, 16, 18
RGB_MATRIX = 0
_BROADCAST_CURVES = (BT709, BT601, 14, 15)
"""BT.709's curve goes by four codes."""
_WIDE_PRIMARIES = {9: "BT.2020", 11: "DCI-P3", 12: "Display P3"}
_HIGH_RANGE = {PQ: "PQ", HLG: "HLG"}


class Colour(NamedTuple):
    """Pages are always full-range RGB or grey: `matrix` and `full_range` say how a video stored them."""

    primaries: int = BT709
    curve: int = SRGB_CURVE
    matrix: int = RGB_MATRIX
    full_range: bool = True

    @property
    def is_linear(self) -> bool:
        return self.curve == LINEAR_CURVE

    @property
    def is_high_range(self) -> bool:
        return self.curve in _HIGH_RANGE

    @property
    def still_codes(self) -> tuple[int, int]:
        """The primaries and curve for a still picture, in which what is unstated is sRGB's."""
        unstated = (0, UNSTATED)
        return (
            BT709 if self.primaries in unstated else self.primaries,
            SRGB_CURVE if self.curve in unstated else self.curve,
        )

    def beyond_srgb(self) -> list[str]:
        """What a viewer gets wrong if it is not told."""
        curve, primaries = _HIGH_RANGE.get(self.curve), _WIDE_PRIMARIES.get(self.primaries)
        curves = [f"HDR curve ({curve})"] * bool(curve) + ["logarithmic curve"] * (self.curve in LOGARITHMIC_CURVES)
        return curves + [f"colour space ({primaries})"] * bool(primaries)


SRGB = Colour()
LINEAR = Colour(UNSTATED, LINEAR_CURVE)
"""Measurements of light, which claim no primaries."""


def _undo_pq(signal: np.ndarray) -> np.ndarray:
    """SMPTE ST 2084, with its constants; 1 is 10,000 candelas a square metre."""
    m1, m2, c1, c2, c3 = 2610 / 16384, 2523 / 32, 3424 / 4096, 2413 / 128, 2392 / 128
    root = np.clip(signal, 0, 1, dtype=np.float64) ** (1 / m2)
    return (np.maximum(root - c1, 0) / (c2 - c3 * root)) ** (1 / m1)


def _undo_hlg(signal: np.ndarray) -> np.ndarray:
    """ITU-R BT.2100, with its constants, to the scene's light."""
    a, b, c = 0.17883277, 0.28466892, 0.55991073
    return np.where(signal <= 0.5, signal * np.abs(signal) / 3, (np.exp((signal - c) / a) + b) / 12)


def _undo_broadcast(signal: np.ndarray) -> np.ndarray:
    """ITU-R BT.709, with its constants, to the scene's light."""
    return np.where(signal < 0.081, signal / 4.5, ((np.maximum(signal, 0) + 0.099) / 1.099) ** (1 / 0.45))


def undo_gamma(signal: np.ndarray, gamma: float) -> np.ndarray:
    return np.sign(signal) * np.abs(signal) ** gamma


def undo_curve(signal: np.ndarray, curve: int) -> np.ndarray:
    """Light on 0..1, for a curve of which `is_known_curve` holds; any other is taken for sRGB's."""
    if curve in GAMMA_CURVES:
        return undo_gamma(signal, GAMMA_CURVES[curve])
    if curve in LOGARITHMIC_CURVES:
        return np.where(signal > 0, 10 ** (LOGARITHMIC_CURVES[curve] * (signal - 1)), 0)
    inverses = {PQ: _undo_pq, HLG: _undo_hlg} | dict.fromkeys(_BROADCAST_CURVES, _undo_broadcast)
    return inverses[curve](signal) if curve in inverses else to_linear(signal)


def is_known_curve(curve: int) -> bool:
    return curve in (SRGB_CURVE, *_HIGH_RANGE, *_BROADCAST_CURVES, *GAMMA_CURVES, *LOGARITHMIC_CURVES)
