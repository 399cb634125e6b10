"""What is known about a burst before anything is measured, and what calibration answers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..estimate.statistics import Area
from ..model.burst import Burst, Frame
from ..model.camera import Camera
from ..model.motion import Motion
from ..model.psf import Psf


class Told(NamedTuple):
    """None means: measure it."""

    camera: Camera
    area: Area
    """The part of the reference that is wanted."""
    reference: int | str
    may_replace_reference: bool
    motion: str
    motions: Sequence[Motion] | None
    psfs: Sequence[Psf] | None
    """One, or one a frame; empty for a method that has no use for any."""
    noise: float | None
    """In the files' units."""
    effort: str
    shifts_only_for: str | None
    """The method's name, if it serves pure shifts only."""
    whole_camera: bool
    """Whether the method models the tone curve and real noise; the classical ones take noise as white."""
    keep_grain: bool
    moving: str
    fields: str
    keep: int | str | None


class Calibration(NamedTuple):
    burst: Burst
    left_out: Mapping[Frame, str]
    """The frames that the burst lacks, and why."""
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    noise: float = 0.0
    """The deviation of a typical value, in the files' units."""
