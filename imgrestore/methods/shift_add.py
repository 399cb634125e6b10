"""Shift and add, with the sample footprints of drizzle (Fruchter and Hook, 2002).

Each sample is spread over a square on the output grid, and each output pixel is the weighted mean of what it receives.
Gaps are interpolated. A Wiener filter then undoes the lens, the sensor and the square.
"""

import math
from typing import Annotated

import numpy as np

from ..core.registry import Between
from ..model.operators import Warp, irfft2, otf, rfft2
from ..resample import kernels
from ..resample.filters import fill_gaps
from ..resample.warp import PhaseTable
from ..solve.problem import Problem
from .fourier import made_periodic, noise_over_signal

_WIDEST_DROP = 7
"""The greatest side of that square, in output pixels."""


def shift_add(
    problem: Problem,
    *,
    pixfrac: Annotated[
        float, Between(0, 1, "the side of each sample's footprint, in input pixels, as in drizzle")
    ] = 0.5,
    deblur: Annotated[bool, Between(0, 1, "finish with the Wiener filter")] = True,
) -> np.ndarray:
    scale = problem.camera.scale
    drop = min(max(pixfrac * scale, 0.01), _WIDEST_DROP)
    table = PhaseTable.of(kernels.Kernel(lambda x: kernels.boxes(x, [1, drop]), math.ceil(1 + drop)))
    totals = np.zeros((problem.shape[0] + 1, *problem.window.shape), np.float32)
    for view in problem.each_view():
        placing = Warp(
            *problem.camera.positions(view.frame.motion, *view.area, problem.window), table, problem.window.shape
        )
        for plane, total in zip([*view.data, 1], totals, strict=True):
            placing.add_adjoint(plane * view.weight, total)
    known = totals[-1] > 0.02 * problem.density
    scene = np.stack([fill_gaps(total / np.maximum(totals[-1], 1e-9), known) for total in totals[:-1]])
    if not deblur:
        return scene
    periodic = made_periodic(scene)
    shape = periodic.shape[1:]
    sensor = problem.camera.taps(np.zeros(1))[1][0]
    footprint = np.outer(np.sinc(drop * np.fft.fftfreq(shape[0])), np.sinc(drop * np.fft.rfftfreq(shape[1])))
    blur = np.average([otf(frame.psf.kernel, shape) for frame in problem.burst.frames[:32]], axis=0) * footprint
    blur *= otf(np.outer(sensor, sensor), shape)
    # Samples land up to half an output pixel from their true place, which acts as more noise.
    noise = math.sqrt((problem.noise**2 + (problem.contrast / scale) ** 2) / problem.density)
    gain = blur.conj() / (np.abs(blur) ** 2 + noise_over_signal(noise, problem.contrast, shape))
    return irfft2(rfft2(periodic) * gain.astype(np.complex64), shape)[:, : problem.shape[1], : problem.shape[2]]
