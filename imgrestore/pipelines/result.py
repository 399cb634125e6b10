"""The result of `restore` and `superres`: the image, the estimates, and the findings as sentences."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..core.area import Area, area_centre
from ..core.display import png_of
from ..core.findings import Caution, Exclusion, Finding, LocalMotion, Mosaic, Sky, ToneCurve
from ..core.notes import Note, facts_in
from ..estimate.imaging import Imaging
from ..estimate.selection import sharpness
from ..model.burst import Burst, Frame
from ..model.motion import Motion
from ..model.psf import Psf
from ..solve.options import Options
from ..solve.rejections import Rejections, rejections
from .output import as_image
from .photometry import conserve_flux
from .recording import Recording
from .solving import Solution
from .wording import message_for


class FrameReport(NamedTuple):
    """What was found about one input frame.

    Attributes
    ----------
    name : str
        Its file's name, the name that was given for it, or else "frame 0" and so on.
    dx, dy : float
        Its shift at the centre of the restored region, in its own pixels: what the reference shows at (x, y), this
        frame shows at (x + dx, y + dy).
    used : bool
        Whether it went into the result.
    reason : str or None
        Why it was left out, if it was.
    motion : Motion
        Its full motion: a 3x3 `matrix` from the reference to this frame, and perhaps an optical `flow`.
    gain : float
        Its brightness relative to the reference's.
    psf : Psf
        Its point-spread function.

    Examples
    --------
    >>> import numpy as np
    >>> import imgrestore
    >>> frame = np.random.default_rng(0).integers(0, 256, (24, 32), np.uint8)
    >>> repeat = imgrestore.superres([frame, frame], scale=1, method="mean").frames[1]
    >>> repeat.used, repeat.reason
    (False, 'it repeats frame 0')
    """

    name: str
    dx: float
    dy: float
    used: bool
    reason: Note | None
    motion: Motion
    gain: float
    psf: Psf


class Inspection(NamedTuple):
    """Diagnostics for the HTML report. They cost another pass over the frames, so they are computed on request."""

    sharpness: np.ndarray
    """Each frame's sharpness: its edges' gradient at a fine scale over that at a coarse scale."""
    rejections: Rejections
    """The share of samples that the robust weights reject, by place and by frame."""


class Restored(NamedTuple):
    """The result of `restore` or `superres`. `numpy.asarray` converts it to its image.

    Attributes
    ----------
    image : numpy.ndarray
        The restored image, in the input's type and units, unless a note says that it holds floats.
    noise : float
        The standard deviation of the input's noise, in its units, as it was estimated or given.
    psf : Psf
        The reference frame's point-spread function, with its `label`, its `kernel`, and its `width` as a standard
        deviation in pixels.
    frames : list of FrameReport
        One for each input frame, in order.
    reference : int
        The index of the frame whose view the image shows.
    coverage : float
        The share of the sub-pixel positions that the frames sample, from 0 to 1.
    warnings : list of str
        Reasons why the result may disappoint.
    notes : list of str
        What was found and done.
    found : dict
        The facts in the notes, under the keys of the command's JSON report.
    shifts : numpy.ndarray
        Each frame's (dx, dy) in input pixels, with the shape (frames, 2).

    Examples
    --------
    >>> import numpy as np
    >>> import imgrestore
    >>> frame = np.random.default_rng(0).integers(0, 256, (24, 32), np.uint8)
    >>> result = imgrestore.restore(frame, method="wiener", psf="box:3", noise=2)
    >>> np.asarray(result).shape, result.noise, result.psf.label
    ((24, 32), 2.0, 'box:3')
    """

    image: np.ndarray
    noise: float
    psf: Psf
    frames: list[FrameReport]
    reference: int
    coverage: float
    warnings: list[str]
    notes: list[str]

    @property
    def found(self) -> dict[str, object]:
        """The facts that the notes state."""
        return facts_in(self.notes)

    @property
    def shifts(self) -> np.ndarray:
        """Each frame's (dx, dy) in input pixels, with the shape (frames, 2)."""
        return np.array([(frame.dx, frame.dy) for frame in self.frames])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.image, dtype, copy=copy)

    def _repr_png_(self) -> bytes:
        return png_of(self.image)


Inspect = Callable[[Inspection], None] | None
"""A callback that receives the diagnostics, or None if they are not wanted."""


def inspection(frames: Sequence[Frame], area: Area, burst: Burst, solution: Solution) -> Inspection:
    return Inspection(sharpness(frames, area), rejections(burst, solution.scene, solution.window))


def _reports(burst: Burst, left_out: Mapping[Frame, Exclusion], count: int, area: Area) -> list[FrameReport]:
    """Return one report for each input frame.

    An interlaced frame is represented by the earlier of its fields that is in use.
    """
    representatives: dict[int, Frame] = {}
    for frame in sorted([*burst.frames, *left_out], key=lambda each: (each in left_out, each.index)):
        representatives.setdefault(frame.index % count, frame)
    reports = []
    for frame in (representatives[index] for index in range(count)):
        dx, dy = frame.motion.shift_at(*area_centre(area))
        reason = message_for(left_out[frame]) if frame in left_out else None
        reports.append(FrameReport(frame.name, dx, dy, reason is None, reason, frame.motion, frame.gain, frame.psf))
    return reports


def _camera_findings(burst: Burst, options: Options) -> Iterator[Finding]:
    """Yield a finding for each special case that the model covered: optical flow, a sky, a mosaic, a tone curve."""
    if options.motion == "auto" and (with_flow := sum(frame.motion.flow is not None for frame in burst.frames)):
        yield LocalMotion(with_flow)
    if burst.sky:
        yield Sky()
    if burst.reference.pattern:
        yield Mosaic(burst.reference.pattern)
    if burst.levels.curve and not burst.levels.stabilised:
        yield ToneCurve()


def as_restored(
    recording: Recording,
    options: Options,
    imaging: Imaging,
    solution: Solution,
    findings: Sequence[Finding],
    left_out: Mapping[Frame, Exclusion] | None = None,
    coverage: float = 1.0,
) -> Restored:
    """Convert a solution to an image, and collect its estimates, notes and warnings.

    `findings` are reported in addition to those that `imaging` and `solution` hold.
    """
    burst, count = imaging.burst, len(recording.images)
    findings = [*imaging.findings, *findings, *_camera_findings(burst, options), *solution.findings]
    scene = solution.scene
    if recording.counts and options.method.whole_camera and not (burst.levels.stabilised or options.bayer):
        scene = conserve_flux(burst, scene, solution.window)
    return Restored(
        image=as_image(burst, scene, solution.window, recording.images, recording.dtype),
        noise=max(imaging.noise, burst.levels.step / 12**0.5) if options.noise is None else options.noise,
        psf=burst.reference.psf,
        frames=_reports(burst, left_out or {}, count, options.area_in(burst.reference)),
        reference=burst.reference.index % count,
        coverage=coverage,
        warnings=[message_for(each) for each in findings if isinstance(each, Caution)],
        notes=[message_for(each) for each in findings if not isinstance(each, Caution)],
    )
