"""Where output pixels lie on the input, and the weights that a kernel gives each."""

from typing import NamedTuple

import numpy as np

from .bands import Band
from .kernels import Kernel, boxes

GRIDS = ("centres", "samples")


class Axis(NamedTuple):
    """Output k of `outputs` lies at input position `start + k * step`."""

    inputs: int
    outputs: int
    start: float
    step: float

    @classmethod
    def between(cls, inputs: int, outputs: int, grid: str) -> "Axis":
        step = inputs / outputs
        return cls(inputs, outputs, (step - 1) / 2 if grid == "centres" else 0.0, step)

    @property
    def positions(self) -> np.ndarray:
        # Rounded, so that a position meant to lie halfway between samples does so exactly.
        return np.round(self.start + self.step * np.arange(self.outputs), 9)

    @property
    def nearest(self) -> np.ndarray:
        return np.clip(np.floor(self.positions + 0.5).astype(np.intp), 0, self.inputs - 1)


def kernel_band(kernel: Kernel, axis: Axis) -> Band:
    """Resampling weights, with the kernel stretched when shrinking.

    At the border splines mirror the image; other kernels drop the missing samples and renormalise.
    """
    stretch = max(axis.step, 1.0) if kernel.antialias else 1.0
    radius = (1 + axis.step) / 2 if kernel.covers_pixel else kernel.radius * stretch
    mirrors = kernel.prefilter is not None or not kernel.normalize
    positions = axis.positions if mirrors else np.clip(axis.positions, -0.5, axis.inputs - 0.500001)
    first = np.floor(np.round(positions - radius, 9)).astype(np.intp) + 1
    taps = np.arange(int(np.ceil(round(2 * radius, 9))))
    # Most factors repeat a few phases, so the kernel is evaluated once for each.
    phases, phase_of = np.unique(np.round(first - positions, 9), return_inverse=True)
    distance = phases[:, None] + taps
    if kernel.covers_pixel:
        weights = boxes(distance, [1, axis.step])[phase_of]
    else:
        weights = (kernel.response(np.round(distance / stretch, 9)) / stretch)[phase_of]
    if not mirrors:
        index = first[:, None] + taps
        weights *= (index >= 0) & (index < axis.inputs)
    if kernel.normalize:
        weights /= weights.sum(axis=1, keepdims=True)
    return Band.folded(first, weights, axis.inputs, "mirror")
