"""The three-dimensional PSF of a widefield fluorescence microscope."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.errors import UsageError

Voxel = tuple[float, float, float]
"""The distances between slices, rows and columns, in nanometres."""
FORM = "widefield:na=APERTURE,wavelength=NANOMETRES,index=IMMERSION"
_REACH_ALONG = 24
"""The kernel's half depth, as a multiple of the distance from the focus to the first zero on the optical axis."""
_REACH_ACROSS = 48
"""The kernel's radius, as a multiple of Abbe's limit, `wavelength / (2 na)`."""
_ANGLES = 400
"""The number of aperture angles in the integral."""
_RADII = 800
"""The number of radii at which it is evaluated, and between which it is interpolated."""
_SUBSAMPLES = 5
"""The number of points along each side of a pixel over which it is averaged."""


class Widefield(NamedTuple):
    """The optics of a microscope; `na` is the objective's numerical aperture."""

    na: float
    wavelength: float
    """Of the emitted light, in nanometres."""
    refractive_index: float
    """Of the immersion medium, which the specimen is taken to share."""

    def kernel(self, voxel: Voxel, greatest_reach: tuple[int, ...]) -> np.ndarray:
        """`h(r, z) = |integral of sqrt(cos t) J0(k r sin t) exp(i k z cos t) sin t dt|^2`, over the aperture's angles.

        This is the scalar Debye integral for an aplanatic lens, with `k = 2 pi index / wavelength`. The result is
        (slices, rows, columns), has odd sides, is averaged over each pixel's area, and sums to one.
        """
        from scipy.special import j0

        aperture, k = math.asin(self.na / self.refractive_index), 2 * math.pi * self.refractive_index / self.wavelength
        along, across = 2 * math.pi / (k * (1 - math.cos(aperture))), self.wavelength / (2 * self.na)
        lengths = _REACH_ALONG * along, _REACH_ACROSS * across, _REACH_ACROSS * across
        z, y, x = (
            step * np.arange(min(math.ceil(length / step), most) + 1)
            for length, step, most in zip(lengths, voxel, greatest_reach, strict=True)
        )
        within = (np.arange(_SUBSAMPLES) + 0.5) / _SUBSAMPLES - 0.5
        distances = np.hypot.outer(np.add.outer(y, within * voxel[1]), np.add.outer(x, within * voxel[2]))
        angles, radii = (np.arange(_ANGLES) + 0.5) * aperture / _ANGLES, np.linspace(0, distances.max(), _RADII)
        waves = np.exp(1j * k * np.outer(z, np.cos(angles))) * np.sqrt(np.cos(angles)) * np.sin(angles)
        profiles = np.abs(waves @ j0(k * np.outer(np.sin(angles), radii))) ** 2
        kernel = np.array([np.interp(distances, radii, profile).mean(axis=(1, 3)) for profile in profiles], np.float32)
        kernel = np.pad(kernel, [(size - 1, 0) for size in kernel.shape], "reflect")
        return kernel / kernel.sum()

    @property
    def label(self) -> str:
        return f"widefield:na={self.na:g},wavelength={self.wavelength:g},index={self.refractive_index:g}"


def voxel_of(sides: Sequence[float] | None) -> Voxel | None:
    """Convert (x, y, z) or (xy, z), as users give it, to the arrays' order (z, y, x)."""
    if sides is not None and np.shape(sides) not in ((2,), (3,)):
        raise UsageError(f"voxel must be X,Y,Z or XY,Z in nanometres, not {sides!r}")
    return None if sides is None else (float(sides[-1]), float(sides[-2]), float(sides[0]))


def is_spec(text: str) -> bool:
    return text.partition(":")[0].strip().lower() == "widefield"


def parse(spec: str) -> Widefield:
    try:
        given = dict(part.split("=") for part in spec.lower().replace(" ", "").partition(":")[2].split(","))
        optics = Widefield(*(float(given.pop(name)) for name in ("na", "wavelength", "index")))
        if given:
            raise KeyError(*given)
    except (KeyError, ValueError):
        raise UsageError(f"cannot understand the PSF {spec!r}; give {FORM}") from None
    if not 0.01 <= optics.na < optics.refractive_index < 3:
        raise UsageError(f"in the PSF {spec!r}, na must be positive and below the index: 1 for air, 1.515 for oil")
    if not 100 <= optics.wavelength <= 20_000:
        raise UsageError(f"the wavelength in the PSF {spec!r} must be in nanometres, from 100 to 20000")
    return optics
