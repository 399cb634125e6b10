"""Blind restoration by the constant-modulus algorithm (Godard, 1980), with a filter for each frame and output phase.

An output pixel is `x = w . y`, where `y` holds the frames' pixels in a small window. After each pixel, the filter takes
a stochastic gradient step on the cost `(|x|^2 - gamma)^2`:

    w -= mu (|x|^2 - gamma) x conj(y)

The blur need not be known, but the scene's grey levels must be about equally likely.
"""

from typing import Annotated

import numpy as np

from .._native import loops
from ..core.registry import Between
from ..solve.polyphase import channels
from ..solve.problem import Problem

Bits = Annotated[int, Between(1, 16, "the scene has 2^bits grey levels")]
Taps = Annotated[int, Between(1, 31, "the filters' side, in input pixels")]
Sweeps = Annotated[int, Between(1, 10_000, "the most passes over the picture; they end once the filters settle")]
_SETTLED = 1e-3
"""Adaptation ends once a sweep changes the filters by less than this share of their norm."""
COMPLEX_STEP = 1e-3
"""The default step size mu for values on the unit circle."""


def dispersion(bits: int) -> float:
    """Godard's constant `gamma = E x^4 / E x^2`, for equally likely odd integers from `1 - 2^bits` to `2^bits - 1`."""
    return (3 * 4**bits - 7) / 5


def to_odd_integers(shares: np.ndarray, bits: int) -> np.ndarray:
    """Map 0..1 to the levels' span, scaled so that gamma is one and one step size serves every depth."""
    return (2 * shares - 1) * (2**bits - 1) / np.sqrt(dispersion(bits))


def real_step(bits: int) -> float:
    """The default step size mu for real values. More levels make the gradient noisier, and need a smaller step."""
    return 1e-3 if bits == 1 else 1e-4 / bits**2


def _arc(bits: int) -> float:
    """The angle from the lowest level to the highest, in radians. One level's gap is left between them."""
    return 2 * np.pi * (1 - 0.5**bits)


def to_circle(shares: np.ndarray, bits: int) -> np.ndarray:
    """Map 0..1 to the unit circle, with the levels evenly spaced around it."""
    return np.exp(1j * _arc(bits) * shares)


def from_circle(points: np.ndarray, guide: np.ndarray, bits: int) -> np.ndarray:
    """Map points on the circle back to 0..1.

    The cost leaves the overall phase open, and an angle near the seam could mean black or white. `guide`, a rough
    estimate on 0..1, settles both.
    """
    turn = points * to_circle(guide, bits).conj()
    return guide + np.angle(turn * turn.sum().conj()) / _arc(bits)


def matched(values: np.ndarray, guide: np.ndarray) -> np.ndarray:
    """Give `values` the mean, standard deviation and polarity of `guide`, since the cost leaves these open."""
    centred = values - values.mean()
    return guide.mean() + centred * (
        np.sign(np.vdot(centred, guide - guide.mean())) * guide.std() / (values.std() or 1)
    )


def adapt(samples: np.ndarray, offsets: np.ndarray, scale: int, taps: int, step: float, sweeps: int) -> np.ndarray:
    """Adapt the filters to real or complex `samples` of (rows, columns, frames), and return their output.

    `offsets` is each frame's (y, x) on the output grid. Each side of the result is `(side - taps + 1) * scale`. If the
    filters diverge, the sweep is discarded and the step size is quartered.
    """
    kind = np.complex64 if np.iscomplexobj(samples) else np.float32
    frames = np.ascontiguousarray(samples, kind)
    # Each frame starts as an impulse at its shift; a phase that no frame hits takes the nearest sample.
    places = (np.arange(taps) - taps // 2)[:, None, None] * scale + offsets - np.arange(scale)[:, None, None, None]
    distance = np.rint(places[:, None, :, None, :, 0]) ** 2 + np.rint(places[None, :, None, :, :, 1]) ** 2
    nearest = distance == distance.min(axis=(2, 3, 4), keepdims=True)
    filters = np.ascontiguousarray(nearest / nearest.sum(axis=(2, 3, 4), keepdims=True), kind)
    result = np.empty([(size - taps + 1) * scale for size in frames.shape[:2]], kind)
    for _ in range(sweeps):
        before = filters.copy()
        loops.modulus_sweep(frames, filters, step, 1.0, result)
        if not np.abs(filters).max() < 1e3:
            filters, step = before, step / 4
        elif np.linalg.norm(filters - before) < _SETTLED * np.linalg.norm(filters):
            break
    loops.modulus_sweep(frames, filters, 0.0, 1.0, result)
    return result


def _restored_blindly(
    problem: Problem, bits: int, taps: int, step: float, sweeps: int, *, circle: bool, equalise: bool
) -> np.ndarray:
    """For each colour: map the values to the real line or the `circle`, adapt the filters, and map the output back."""
    (samples, offsets, _), scene = channels(problem, taps // 2, taps - 1 - taps // 2), problem.start()
    rows, cols = problem.window.shape
    for frames, plane in zip(samples, scene, strict=True):
        shares = np.linspace(0, 1, 257 if equalise else 2)
        values = np.quantile(frames, shares)
        if values[-1] - values[0] < 1e-6:
            continue
        mapped = (to_circle if circle else to_odd_integers)(np.interp(frames, values, shares), bits)
        output = adapt(mapped, offsets, round(problem.camera.scale), taps, step, sweeps)[:rows, :cols]
        guide = np.interp(plane, values, shares)
        plane[...] = np.interp(from_circle(output, guide, bits) if circle else matched(output, guide), shares, values)
    return scene


def cma(
    problem: Problem,
    *,
    bits: Bits = 8,
    taps: Taps = 3,
    step: Annotated[
        float | None, Between(0, 1, "mu, for levels scaled so that gamma is one; by default from bits")
    ] = None,
    sweeps: Sweeps = 10,
    equalise: Annotated[bool, Between(0, 1, "flatten the histogram first")] = True,
) -> np.ndarray:
    """The constant-modulus algorithm on real values, centred on zero."""
    return _restored_blindly(
        problem, bits, taps, real_step(bits) if step is None else step, sweeps, circle=False, equalise=equalise
    )


def cma_complex(
    problem: Problem,
    *,
    bits: Bits = 8,
    taps: Taps = 3,
    step: Annotated[float, Between(0, 1, "mu")] = COMPLEX_STEP,
    sweeps: Sweeps = 10,
) -> np.ndarray:
    """The constant-modulus algorithm on values mapped to the unit circle, where the true modulus is exactly one."""
    return _restored_blindly(problem, bits, taps, step, sweeps, circle=True, equalise=False)
