"""A blur in three dimensions, from a scene that goes on beyond the stack to the stack's own voxels."""

import numpy as np

from ..core.errors import InputError
from ..core.parallel import budget
from .operators import fast_length
from .psf import Psf


def measured(slices: np.ndarray | list[np.ndarray], label: str) -> Psf:
    """A 3-D PSF from (slices, rows, columns), which is normalised; negative values count as zero.

    The centre of a side of n voxels is voxel n // 2.
    """
    kernel = np.asarray(slices, float) if len({np.shape(each) for each in slices}) == 1 else np.empty(0)
    if kernel.ndim != 3 or not np.isfinite(kernel).all() or not (kernel > 0).any():
        raise InputError(f"{label}: a 3-D PSF must be grey slices of one size, with finite values and some light")
    kernel = np.pad(kernel.clip(0), [(0, 1 - size % 2) for size in kernel.shape])
    middle = kernel[len(kernel) // 2]
    return Psf(label, middle / (middle.sum() or 1), volume=(kernel / kernel.sum()).astype(np.float32))


class VolumeBlur:
    """`y = crop(h * x)`, by FFT. The stack is the first `shape` voxels of a periodic scene of `scene_shape`.

    The rest of the scene is a margin, as wide as the PSF reaches, that stands for what lies beyond both faces of the
    stack. No voxel of the stack sends light around to the other side.
    """

    def __init__(self, kernel: np.ndarray, shape: tuple[int, ...]) -> None:
        from scipy import fft

        # What reaches further than the stack is long joins no two of its voxels.
        reach = [min(side // 2, size - 1) for side, size in zip(kernel.shape, shape, strict=True)]
        kernel = kernel[tuple(slice(n // 2 - r, n // 2 + r + 1) for n, r in zip(kernel.shape, reach, strict=True))]
        self.shape = shape
        self.scene_shape = tuple(fast_length(size + max(r, 1)) for size, r in zip(shape, reach, strict=True))
        centred = np.zeros(self.scene_shape, np.float32)
        centred[np.ix_(*(np.arange(-r, r + 1) for r in reach))] = kernel / (kernel.sum() or 1)
        self._spectrum, self._fft = fft.rfftn(centred, workers=budget()), fft
        self._conjugate = self._spectrum.conj()

    def forward(self, scene: np.ndarray) -> np.ndarray:
        """Each axis is cropped as soon as it has been transformed back, which spares the next transform that part."""
        fft, (slices, rows, cols), workers = self._fft, self.shape, budget()
        spectrum = fft.rfftn(scene, workers=workers)
        spectrum *= self._spectrum
        spectrum = fft.ifft(spectrum, axis=0, overwrite_x=True, workers=workers)[:slices]
        spectrum = fft.ifft(spectrum, axis=1, overwrite_x=True, workers=workers)[:, :rows]
        return fft.irfft(spectrum, self.scene_shape[2], workers=workers)[..., :cols]

    def adjoint(self, stack: np.ndarray) -> np.ndarray:
        fft, (slices, rows, cols), workers = self._fft, self.scene_shape, budget()
        spectrum = fft.fft(fft.rfft(stack, cols, workers=workers), rows, axis=1, workers=workers)
        spectrum = fft.fft(spectrum, slices, axis=0, workers=workers)
        spectrum *= self._conjugate
        spectrum = fft.ifftn(spectrum, axes=(0, 1), overwrite_x=True, workers=workers)
        return fft.irfft(spectrum, cols, workers=workers)
