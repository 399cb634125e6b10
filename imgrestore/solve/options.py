"""The options of a reconstruction, as one immutable value that is passed from the command line to the solver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.area import Area
from ..core.errors import InputError, UsageError, require_choice
from ..core.pixels import FIELDS
from ..core.registry import Method
from ..model.burst import Frame
from ..model.camera import SENSORS, Camera
from ..model.mosaic import PATTERNS
from ..model.motion import Motion
from ..model.psf import Psf
from ..model.tone import TRANSFERS
from ..model.widefield import Voxel, Widefield
from ..resample.sizing import Sizing

EFFORTS = ("fast", "full")
MOVING = ("auto", "keep", "remove")
BRACKETS = ("auto", "exposure", "focus", "none")
MOTIONS = ("auto", "none", "shift", "affine", "homography", "flow")
LARGEST_SCALE = 8
IGNORES_PSF = "takes no PSF"
SHIFTS_ONLY = "pure shifts only"
WHOLE_SCALE = "whole scales only"
UNTILED = "not tiled"
IGNORES_NOISE = "takes no noise level"
"""This and the four strings above are the values of `Method.traits`. Each names a limit of a method."""


class SensorFrames(NamedTuple):
    """Calibration images of the frames' size. Each field holds any number of images, which are combined."""

    mask: Sequence[np.ndarray] = ()
    dark: Sequence[np.ndarray] = ()
    flat: Sequence[np.ndarray] = ()


def kept_count(keep: int | str, count: int) -> int:
    """Return how many of `count` frames to keep. `keep` is a number of frames, or a percentage such as "20%"."""
    text = str(keep).strip()
    try:
        kept = math.ceil(float(text[:-1]) * count / 100 - 1e-9) if text.endswith("%") else int(text)
        if kept > 0 and (not text.endswith("%") or float(text[:-1]) <= 100):
            return min(kept, count)
    except (ValueError, OverflowError):
        pass
    raise UsageError(f"keep must be a number of frames, or a share such as 20%, not {keep!r}")


def scale_and_sizing(
    scale: float | None, size: tuple[int, int] | None, width: int | None, height: int | None
) -> tuple[float, Sizing | None]:
    """Return the `scale` and `sizing` fields of `Options`, from whichever one of the arguments is given."""
    if scale is not None and size is width is height is None:
        return scale, None
    return 1, Sizing(None if scale is None else (scale, scale), size, width, height)


_NO_SENSOR_FRAMES = SensorFrames()


@dataclass(frozen=True, kw_only=True)
class Options:
    """The validated options of `restore` and `superres`. A PSF, noise level or motion that is None is estimated."""

    method: Method
    scale: float = 1.0
    sizing: Sizing | None = None
    """An output size that is given instead of a scale. `sized` finds the scale once the frames' size is known."""
    effort: str = "full"
    psfs: tuple[Psf, ...] | None = None
    """One PSF for all frames, or one for each frame."""
    local_psf: bool = False
    """Whether to estimate a kernel for each region."""
    noise: float | None = None
    """The noise's standard deviation, in the files' units."""
    sensor: str = "box"
    motion: str = "auto"
    motions: Sequence[Motion] | None = None
    """One motion for each frame."""
    reference: int | str = 0
    roi: tuple[int, int, int, int] | None = None
    transfer: str = "auto"
    bayer: str | None = None
    moving: str = "auto"
    fields: str = "auto"
    keep: int | str | None = None
    sensor_frames: SensorFrames = _NO_SENSOR_FRAMES
    bracket: str = "auto"
    linear_output: bool = False
    """Whether an exposure bracket is merged to radiance. Any result's tone curve is also undone afterwards."""
    volume: bool = False
    """Whether the user says that the pages are a z-stack."""
    volume_psfs: tuple[Psf | Widefield, ...] = ()
    """Three-dimensional PSFs: one for all channels, or one for each channel."""
    voxel: Voxel | None = None

    def __post_init__(self) -> None:
        require_choice("effort", self.effort, EFFORTS)
        require_choice("transfer", self.transfer, TRANSFERS)
        if self.bayer is not None:
            require_choice("bayer", self.bayer, PATTERNS)
        require_choice("moving", self.moving, MOVING)
        require_choice("fields", self.fields, FIELDS)
        require_choice("bracket", self.bracket, BRACKETS)
        if self.bracket in ("exposure", "focus") and (conflict := self.bracket_conflict()):
            raise UsageError(f"a bracket is merged in its own way, and does not take {conflict}")
        if self.keep is not None:
            kept_count(self.keep, 100)
        if self.fields in ("top", "bottom") and self.bayer:
            raise UsageError("a raw mosaic is never interlaced; leave out --fields or --bayer")
        require_choice("motion", self.motion, MOTIONS)
        require_choice("sensor", self.sensor, SENSORS)
        if not 1 <= self.scale <= LARGEST_SCALE:
            raise UsageError(f"scale must be from 1 to {LARGEST_SCALE}, not {self.scale:g}")
        if self.noise is not None and not 0 <= self.noise < np.inf:
            raise UsageError(f"noise must be auto or a deviation of 0 or more, not {self.noise:g}")
        if self.roi and (len(self.roi) != 4 or min(self.roi[:2]) < 0 or min(self.roi[2:]) < 1):
            raise UsageError("roi must be X,Y,W,H in whole pixels, with a width and height of at least 1")
        method = self.method
        self._check_volume()
        if WHOLE_SCALE in method.traits and self.scale % 1:
            raise UsageError(f"method {method.name} needs a whole scale, not {self.scale:g}")
        if SHIFTS_ONLY in method.traits and self.motion not in ("auto", "none", "shift"):
            raise UsageError(f"method {method.name} can follow only shifts, and not {self.motion} motion")
        if not method.whole_camera and (self.local_psf or any(psf.grid for psf in self.psfs or ())):
            raise UsageError(f"method {method.name} takes one PSF for the whole frame; auto and nonlocal take more")
        if self.local_psf and self.bayer:
            raise UsageError("--psf local needs a developed picture, not a mosaic; restore that first with --psf none")
        if IGNORES_PSF in method.traits and self.has_given_blur:
            raise UsageError(
                f"method {method.name} takes no PSF; leave it out, or choose a method that undoes a known blur"
            )

    def _check_volume(self) -> None:
        if self.voxel and not self.volume_psfs:
            raise UsageError("--voxel is for a widefield PSF")
        if self.voxel and not all(1 <= size < 1e9 for size in self.voxel):
            raise UsageError("the voxel's sides must be in nanometres, and at least 1")
        if self.volume_psfs and self.method.name not in ("auto", "richardson-lucy"):
            raise UsageError(f"a volume is deconvolved by method auto or richardson-lucy, not {self.method.name}")
        if self.volume_psfs and self.scale != 1:
            raise UsageError("a volume is deconvolved at its own size; leave out --scale")
        if self.volume_psfs and (self.bayer or self.transfer == "srgb"):
            raise UsageError("a volume's values are taken as light, so it takes neither --bayer nor --transfer srgb")

    def bracket_conflict(self) -> str | None:
        """Return the name of a given option that brackets do not support, or None.

        With such an option, the frames are treated as an ordinary burst.
        """
        given = {
            "--method": not self.method.is_default,
            "--keep": self.keep is not None,
            "--fields": self.fields in ("top", "bottom"),
            "a PSF for each frame": len(self.psfs or ()) > 1,
        }
        return next((name for name, is_given in given.items() if is_given), None)

    @property
    def camera(self) -> Camera:
        return Camera(self.scale, self.sensor)

    @property
    def has_given_blur(self) -> bool:
        return any(not psf.is_sharp for psf in self.psfs or ())

    @property
    def uses_learned_prior(self) -> bool:
        return self.method.is_default and self.effort == "full"

    @property
    def estimates_psf(self) -> bool:
        return self.psfs is None and IGNORES_PSF not in self.method.traits

    @property
    def estimates_motion(self) -> bool:
        return self.motions is None and self.motion != "none"

    @property
    def may_replace_reference(self) -> bool:
        """Whether another frame may become the reference, because no given option depends on which frame that is."""
        return self.reference == 0 and self.roi is None and self.motions is None

    def _region_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return self.roi[:1:-1] if self.roi else shape[:2]

    def sized(self, shape: tuple[int, ...], largest: float = LARGEST_SCALE) -> "Options":
        """Return the options with the scale that enlarges frames of `shape` to at least the requested size."""
        if self.sizing is None:
            return self
        rows, cols = region = self._region_shape(shape)
        if not 1 <= (scale := max(self.sizing.factors_for(region))) <= largest:
            remedy = "zoom shrinks" if scale < 1 else "zoom can enlarge the result further"
            raise InputError(f"that size is {scale:.3g} times its {cols}x{rows}, not from 1 to {largest:g}; {remedy}")
        return replace(self, scale=scale)

    def result_shape(self, shape: tuple[int, ...]) -> tuple[int, int]:
        """Return the result's (rows, columns) for frames of `shape`."""
        region = self._region_shape(shape)
        return self.sizing.shape_for(region) if self.sizing else self.camera.output_shape(region)

    def result_factors(self, shape: tuple[int, ...]) -> tuple[float, float]:
        """Return the horizontal and vertical factors by which frames of `shape` are enlarged."""
        (rows, cols), region = self.result_shape(shape), self._region_shape(shape)
        return (cols / region[1], rows / region[0]) if self.sizing else (self.scale, self.scale)

    def area_in(self, frame: Frame) -> Area:
        """Return the region of interest in the reference frame, which by default is all of it."""
        return self.area_of(frame.shape)

    def area_of(self, shape: tuple[int, ...]) -> Area:
        rows, cols = shape[:2]
        x, y, width, height = self.roi or (0, 0, cols, rows)
        if x + width > cols or y + height > rows:
            raise InputError(f"the region {x},{y},{width},{height} reaches beyond the {cols}x{rows} frames")
        return slice(y, y + height), slice(x, x + width)
