"""What a reconstruction is asked to do, and what it answers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..calibrate.choice import FIELDS, kept_count
from ..calibrate.sensor import SensorFrames
from ..core.errors import UsageError, require_choice
from ..core.notes import facts_in
from ..core.registry import Method, choose
from ..estimate.registration import MOTIONS
from ..model.camera import SENSORS
from ..model.mosaic import PATTERNS
from ..model.motion import Motion
from ..model.psf import Psf
from ..model.tone import TRANSFERS
from ..solve.rejections import Rejections
from .registry import IGNORES_PSF, RECONSTRUCTORS, SHIFTS_ONLY, WHOLE_SCALE

EFFORTS = ("fast", "full")
MOVING = ("auto", "keep", "remove")
LARGEST_SCALE = 8
_NO_SENSOR_FRAMES = SensorFrames()


@dataclass(frozen=True)
class Settings:
    """The options of `restore` and `superres`, checked. `task` is restore, stack or superres; None means estimate."""

    task: str
    scale: float = 1.0
    method: str = "auto"
    effort: str = "full"
    psfs: tuple[Psf, ...] | None = None
    noise: float | None = None
    sensor: str = "box"
    motion: str = "auto"
    reference: int | str = 0
    roi: tuple[int, int, int, int] | None = None
    transfer: str = "auto"
    bayer: str | None = None
    moving: str = "auto"
    fields: str = "auto"
    keep: int | str | None = None
    sensor_frames: SensorFrames = _NO_SENSOR_FRAMES

    def __post_init__(self) -> None:
        require_choice("effort", self.effort, EFFORTS)
        require_choice("transfer", self.transfer, TRANSFERS)
        if self.bayer is not None:
            require_choice("bayer", self.bayer, PATTERNS)
        require_choice("moving", self.moving, MOVING)
        require_choice("fields", self.fields, FIELDS)
        if self.keep is not None:
            kept_count(self.keep, 100)
        if self.fields in ("top", "bottom") and self.bayer:
            raise UsageError("a mosaic has no fields")
        require_choice("motion", self.motion, MOTIONS)
        require_choice("sensor", self.sensor, (*SENSORS, "cubic") if self.task == "zoom" else SENSORS)
        if not 1 <= self.scale <= LARGEST_SCALE:
            raise UsageError(f"scale must be from 1 to {LARGEST_SCALE}, not {self.scale:g}")
        if self.noise is not None and not 0 <= self.noise < np.inf:
            raise UsageError(f"noise must be auto or a deviation of 0 or more, not {self.noise:g}")
        if self.roi and (len(self.roi) != 4 or min(self.roi[:2]) < 0 or min(self.roi[2:]) < 1):
            raise UsageError("roi must be X,Y,W,H in whole pixels, with a width and height of at least 1")
        method = self.chosen
        if WHOLE_SCALE in method.traits and self.scale % 1:
            raise UsageError(f"method {method.name} needs a whole scale, not {self.scale:g}")
        if SHIFTS_ONLY in method.traits and self.motion not in ("auto", "none", "shift"):
            raise UsageError(f"method {method.name} serves pure shifts only, not {self.motion} motion")
        if IGNORES_PSF in method.traits and any(not psf.is_sharp for psf in self.psfs or ()):
            raise UsageError(
                f"method {method.name} takes no PSF; leave it out, or choose a method that undoes a known blur"
            )

    @property
    def chosen(self) -> Method:
        return choose(RECONSTRUCTORS, self.method, "superres" if self.task == "zoom" else self.task)


class FrameReport(NamedTuple):
    """What was found about one frame. (dx, dy) is the shift at the centre of the restored region."""

    name: str
    dx: float
    dy: float
    used: bool
    reason: str | None
    motion: Motion
    gain: float
    psf: Psf


class Inspection(NamedTuple):
    """What only a report needs, and takes another pass over the frames."""

    sharpness: np.ndarray
    """Of each frame."""
    rejections: Rejections


class Restored(NamedTuple):
    """The image, and what was estimated on the way. `noise` is in the frames' own units."""

    image: np.ndarray
    noise: float
    psf: Psf
    frames: list[FrameReport]
    reference: int
    coverage: float
    """The share of the sub-pixel positions that the frames sample."""
    warnings: list[str]
    notes: list[str]

    @property
    def found(self) -> dict[str, object]:
        """The facts that the notes state."""
        return facts_in(self.notes)

    @property
    def shifts(self) -> np.ndarray:
        """(dx, dy) of each frame."""
        return np.array([(frame.dx, frame.dy) for frame in self.frames])
