"""Constant-modulus filter banks, with the image mapped before the blur, as published, and after it, as in a camera."""

from collections.abc import Callable, Sequence

import numpy as np

from ...core.table import Column, Table
from ...methods import cma
from ...resample import kernels
from ...resample.filters import correlate
from ...resample.resize import resize
from ..bakeoff import centre_crop
from ..metrics import decibels

_PUBLISHED = {
    "cma": (4.46, 2.46, 1.65, 1.19, 0.88, 0.80, 0.57, 0.24),
    "cma-complex": (4.38, 4.30, 4.29, 4.10, 4.00, 3.82, 3.55, 3.26),
}
"""The published ISNRs in dB, for images of 1 to 8 bits."""
_OFFSETS = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
_TAPS, _SWEEPS, _SNR = 3, 10, 40
Mapping = Callable[[np.ndarray, int], np.ndarray]


def _captured(scene: np.ndarray) -> np.ndarray:
    """Four frames at half size, one at each phase, after a 5x5 Gaussian of variance 1; real or complex."""
    if np.iscomplexobj(scene):
        return _captured(scene.real) + 1j * _captured(scene.imag)
    taps = np.exp(-0.5 * np.arange(-2, 3) ** 2)
    blurred = correlate(scene, taps / taps.sum(), taps / taps.sum())
    return np.dstack([blurred[row::2, col::2] for row, col in _OFFSETS])


def _noisy(frames: np.ndarray, random: np.random.Generator) -> np.ndarray:
    noise = random.normal(0, frames.std() / 10 ** (_SNR / 20), (2, *frames.shape))
    return frames + ((noise[0] + 1j * noise[1]) / np.sqrt(2) if np.iscomplexobj(frames) else noise[0])


def _isnr(image: np.ndarray, method: str, bits: int, *, before: bool | None) -> float:
    """Against the enlarged reference frame. With `before` None, the frames are only interleaved."""
    ranks = image.ravel().argsort(kind="stable").argsort().reshape(image.shape)
    truth, random = (ranks * 2**bits // ranks.size) / (2**bits - 1), np.random.default_rng(bits)
    mapping: Mapping = cma.to_circle if method == "cma-complex" else cma.to_odd_integers
    seen = _noisy(_captured(truth), random)
    samples = _noisy(_captured(mapping(truth, bits)), random) if before else mapping(seen, bits)
    spare = [(_TAPS // 2, _TAPS // 2)] * 2 + [(0, 0)]
    plain = cma.adapt(np.pad(seen, spare, "symmetric"), _OFFSETS, 2, _TAPS, 0.0, 0)
    result = plain
    if before is not None:
        step = cma.COMPLEX_STEP if method == "cma-complex" else cma.real_step(bits)
        output = cma.adapt(np.pad(samples, spare, "symmetric"), _OFFSETS, 2, _TAPS, step, _SWEEPS)
        result = cma.from_circle(output, plain, bits) if method == "cma-complex" else cma.matched(output, plain)
    enlarged = resize(np.ascontiguousarray(seen[..., 0]), truth.shape, kernels.cubic(), grid="samples")
    return decibels(*(float(np.square(truth - np.clip(each, 0, 1)).sum()) for each in (enlarged, result)))


def constant_modulus(images: Sequence[np.ndarray]) -> Table:
    scenes = [centre_crop(image, *(min(size, 256) // 2 * 2 for size in image.shape)) for image in images]
    rows = [
        {"method": method, "bits": bits, "published": published}
        | {
            key: float(np.mean([_isnr(scene, method, bits, before=before) for scene in scenes]))
            for key, before in (("measured", True), ("mapped_after", False), ("interleaved", None))
        }
        for method, figures in _PUBLISHED.items()
        for bits, published in enumerate(figures, 1)
    ]
    columns = (
        Column("method", "method"), Column("bits", "bits", "d"), Column("published", "published", ".2f"),
        Column("measured", "mapped before the blur", ".2f"), Column("mapped_after", "mapped after the blur", ".2f"),
        Column("interleaved", "frames only interleaved", ".2f"),
    )  # fmt: skip
    remarks = [
        "Four frames at 2x, equalised, 5x5 Gaussian of variance 1, noise at 40 dB. A camera can only map "
        "after the blur."
    ]
    return Table(
        columns, rows, "Blind constant-modulus filter banks: ISNR in dB over the enlarged first frame", remarks
    )
