"""Super-resolution in the frequency domain (Tsai and Huang, 1984), for pure shifts and whole scales.

Sampling folds scale^2 frequencies of the scene onto each frequency of a frame, with phases that depend on the frame's
shift. So `(A'WA + alpha D'D) x = A'W y`, where `D` is the gradient, separates into one system of scale^2 unknowns for
each frequency of the frames.
"""

from typing import Annotated

import numpy as np

from ..core.registry import Between
from ..model.operators import fast_length
from ..solve.priors.variation import laplacian
from ..solve.problem import Problem

_BORDER_ROUNDS = 8
"""The number of rounds of iterative refinement, which correct for the scene not being periodic."""


def _aliases(spectrum: np.ndarray, scale: int) -> np.ndarray:
    """(rows, columns) to (rows / scale, columns / scale, scale^2): the frequencies that fold together."""
    rows, cols = (size // scale for size in spectrum.shape)
    return spectrum.reshape(scale, rows, scale, cols).transpose(1, 3, 0, 2).reshape(rows, cols, -1)


def _systems(problem: Problem, shape: tuple[int, int], weight: float) -> np.ndarray:
    """The regularised normal matrices, as (rows / scale, columns / scale, scale^2, scale^2) for a scene of `shape`."""
    scale, camera = round(problem.camera.scale), problem.camera
    down, across = (np.fft.fftfreq(size) for size in shape)
    roughness = _aliases(np.add.outer(4 * np.sin(np.pi * down) ** 2, 4 * np.sin(np.pi * across) ** 2), scale)
    systems = ((weight * roughness + 1e-6)[..., None] * np.eye(scale**2, dtype=np.float32)).astype(np.complex64)
    for frame in problem.burst.frames:
        responses = []
        for frequencies, shift, edge in zip(
            (down, across), frame.motion.shift_at(0, 0)[::-1], problem.window[:2], strict=True
        ):
            first, weights = camera.taps(np.array([camera.centre - shift * scale - edge]))
            responses.append(
                np.exp(2j * np.pi * np.outer(frequencies, first[0] + np.arange(weights.size))) @ weights[0]
            )
        kernel = frame.psf.kernel
        phases = [
            np.exp(-2j * np.pi * np.outer(f, np.arange(n) - n // 2))
            for f, n in zip((down, across), kernel.shape, strict=True)
        ]
        link = _aliases((phases[0] @ kernel @ phases[1].T) * np.outer(*responses), scale).astype(np.complex64)
        systems += (
            np.float32(problem.burst.noise.frame_weight(frame.index) / scale**2)
            * link.conj()[..., None]
            * link[..., None, :]
        )
    return systems


def frequency(
    problem: Problem,
    *,
    alpha: Annotated[
        float | None, Between(1e-9, 1e6, "the weight of the gradient penalty; by default from the noise")
    ] = None,
) -> np.ndarray:
    """Solve the systems repeatedly for the residual, since one solve is exact only for a periodic scene."""
    scale, (_, rows, cols) = round(problem.camera.scale), problem.shape
    weight = np.float32(0.1 * (problem.noise / problem.contrast) ** 2 if alpha is None else alpha)
    shape = fast_length(-(-(rows + 16) // scale)) * scale, fast_length(-(-(cols + 16) // scale)) * scale
    inverses, scene = np.linalg.inv(_systems(problem, shape, float(weight))), problem.start()
    for index in range(_BORDER_ROUNDS):
        for plane, unexplained in zip(scene, problem.back_projection(scene) - weight * laplacian(scene), strict=True):
            solved = np.einsum("yxij,yxj->yxi", inverses, _aliases(np.fft.fft2(unexplained, shape), scale))
            spectrum = solved.reshape(*solved.shape[:2], scale, scale).transpose(2, 0, 3, 1).reshape(shape)
            plane += np.fft.ifft2(spectrum).real[:rows, :cols]
        problem.advance((index + 1) / _BORDER_ROUNDS)
    return scene
