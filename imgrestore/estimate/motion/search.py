"""The first, coarse guess at a frame's motion.

Offsets come from masked normalised cross-correlation by FFT (Padfield, 2012), and angles from the correlation of
amplitude spectra in polar coordinates (Reddy and Chatterji, 1996).
"""

import numpy as np

from ...core.area import Area
from ...model.motion import translation
from ...model.operators import fast_length
from ...resample.filters import gaussian
from ...resample.warp import LINEAR, sample
from .pyramid import Pyramid, area_at, at_level

_LEAST_OVERLAP = 0.12
"""The share of the reference's area that a frame must cover for its correlation to count."""
_DIRECTIONS = 180
"""The angles, over half a turn, at which a spectrum is sampled."""


def detail(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """A plane high-pass filtered over its valid pixels, and compressed by tanh so that no single object dominates."""
    fine = (values - gaussian(values * valid, 4.0) / np.maximum(gaussian(valid, 4.0), 1e-6)) * valid
    typical = np.sqrt(np.square(fine).sum() / max(1, valid.sum()))
    return np.tanh(fine / (1.5 * typical + 1e-7))


def _polar_spectrum(fine: np.ndarray) -> np.ndarray:
    """The amplitudes by frequency and direction, over half a turn; a shift leaves them as they are."""
    side = fast_length(2 * max(fine.shape))
    amplitudes = np.abs(
        np.fft.fftshift(np.fft.fft2(fine * np.outer(*map(np.hanning, fine.shape)) ** 0.5, (side, side)))
    )
    radii, angles = np.linspace(0.04, 0.3, 40)[:, None] * side, np.arange(_DIRECTIONS) * np.pi / _DIRECTIONS
    x, y = ((side // 2 + radii * wave).astype(np.float32) for wave in (np.cos(angles), -np.sin(angles)))
    rings = sample(amplitudes.astype(np.float32), x, y, LINEAR)
    return np.asarray(rings / (rings.mean(axis=1, keepdims=True) + 1e-12) - 1)


class Search:
    """Looks for an area of the reference in other frames, on the pyramids' top level."""

    def __init__(self, reference: Pyramid, area: Area) -> None:
        self._level, self._area = reference.top, area_at(area, reference.top)
        values, self._valid = reference.through(np.eye(3), self._level, self._area)
        self._detail = detail(values, self._valid)
        self._reach = [max(int(0.8 * size), 16) for size in values.shape]
        self._padded = [fast_length(size + 2 * reach) for size, reach in zip(values.shape, self._reach, strict=True)]
        parts = np.array([self._detail, self._detail**2, self._valid], float)
        self._spectra = np.fft.rfft2(parts, self._padded, axes=(1, 2)).conj()

    def score(self, frame: Pyramid, matrix: np.ndarray) -> float:
        """The correlation that a motion gives, discounted a little as the overlap shrinks."""
        values, valid = frame.through(matrix, self._level, self._area)
        valid &= self._valid
        overlap = valid.sum() / max(1, self._valid.sum())
        ours, theirs = self._detail * valid, detail(values, valid)
        correlation = np.vdot(ours, theirs) / np.sqrt(np.vdot(ours, ours) * np.vdot(theirs, theirs) + 1e-12)
        return float(correlation * overlap**0.15) if overlap >= _LEAST_OVERLAP else 0.0

    def likely_angles(self, frame: Pyramid) -> list[float]:
        """Candidate rotations in degrees. A spectrum repeats every half turn, so each peak gives two."""
        theirs = detail(*frame.through(np.eye(3), self._level, self._area))
        ours, theirs = (np.fft.rfft(_polar_spectrum(each)) for each in (self._detail, theirs))
        likeness = np.fft.irfft((ours.conj() * theirs).sum(axis=0))
        peaks = np.flatnonzero((likeness >= np.roll(likeness, 1)) & (likeness >= np.roll(likeness, -1)))
        best = peaks[np.argsort(-likeness[peaks])[:3]] * 180 / _DIRECTIONS
        return [180.0, *(angle + half for angle in best.tolist() for half in (0, 180))]

    def near(self, frame: Pyramid, guess: np.ndarray) -> tuple[float, np.ndarray]:
        """The best score among the whole-pixel offsets from `guess`, and the motion that has it."""
        down, across = self._reach
        rows, cols = self._area
        around = slice(rows.start - down, rows.stop + down), slice(cols.start - across, cols.stop + across)
        values, valid = frame.through(guess, self._level, around)
        fine = detail(values, valid)
        spectra = np.fft.rfft2(np.array([fine, fine**2, valid], float), self._padded, axes=(1, 2))
        sums = np.fft.irfft2(spectra[[0, 1, 2, 2]] * self._spectra[[0, 2, 1, 2]], self._padded, axes=(1, 2))
        product, theirs, ours, count = sums[:, : 2 * down + 1, : 2 * across + 1]
        overlap = np.maximum(count, 0) / max(1, self._valid.sum())
        scores = product / np.sqrt(np.maximum(theirs * ours, 1e-3)) * overlap**0.25 * (overlap >= _LEAST_OVERLAP)
        row, col = np.unravel_index(scores.argmax(), scores.shape)
        if scores[row, col] <= 0:
            return 0.0, guess
        offset = translation(float(col - across), float(row - down))
        return float(scores[row, col]), guess @ at_level(offset, -self._level)
