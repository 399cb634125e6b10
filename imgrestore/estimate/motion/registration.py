"""Registration of one frame on the reference: its motion, exposure, relative blur, noise and agreement."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.area import Area, area_within, grid_of
from ...core.statistics import deviation, quantile
from ...model.burst import Frame
from ...model.motion import Motion
from ...resample.filters import fill_gaps, gaussian, gradients, places_of, widened
from ...solve.outliers import despeckled
from ..light.exposure import FEWEST_PIXELS, OTHER_EXPOSURE, clipping_level, exposure, extra_blur
from ..noise.statistics import PLAIN_SHARE
from ..sky.detection import is_sky, without_trails
from ..sky.photometry import sky_exposure
from ..texture import busiest_area
from .alignment import Aligner
from .flow import dense_motion, local_motion
from .pyramid import Pyramid, area_at, depth_for

_SMALLEST_SIDE = 10
"""In pixels: a narrower area is not registered."""
_SAMPLE_SIDE = 192
"""In pixels: the square on which two frames' blur and noise are compared."""
_BLOCK, _FEWEST_BLOCKS = 6, 20
"""Agreement is judged in blocks of this side at the pyramid's top, as a share of at least so many blocks."""
_TEXTURED = 5
"""A block has texture if its variance is this multiple of the noise's."""
_AGREEING = 0.5
"""A block agrees if its difference from the reference has at most this share of its variance, beside the noise."""


class Match(NamedTuple):
    """How an aligned frame relates to the reference: `frame(motion(p)) = gain * reference(p) + offset`."""

    motion: Motion
    gain: float
    offset: float
    agreement: float
    """The share of the reference's textured blocks that the frame also shows."""
    extra_blur: float
    """The variance, in squared pixels, of the blur that it has beyond the reference's; negative if it is sharper."""
    noise: float
    """The deviation of one frame's noise, in working values, from the two frames' difference in plain regions."""


def _blocks(plane: np.ndarray) -> np.ndarray:
    """A plane cut into square blocks, as (blocks, pixels)."""
    side = max(2, min(_BLOCK, min(plane.shape) // 4))
    rows, cols = (size // side for size in plane.shape)
    return plane[: rows * side, : cols * side].reshape(rows, side, cols, side).swapaxes(1, 2).reshape(-1, side * side)


class Registrar:
    """Registers frames on an area of the reference, whose noise has the deviation `noise`.

    `model` is one of `MOTIONS`, "given" if the frames carry their motion, or "rigid" for "auto" without optical flow.
    `hidden` holds two masks of fixed pattern: the pixels to inpaint in every frame, and those of them to ignore too.
    """

    def __init__(
        self, reference: Frame, noise: float, area: Area, model: str, hidden: tuple[np.ndarray, np.ndarray] | None
    ) -> None:
        self._deviation, self._area, self._model, self._hidden = noise, area, model, hidden
        self._depth = depth_for(area)
        self._sky = is_sky(reference.grey(area))
        self._grey, self._known = self._luma(reference)
        self._pyramid = Pyramid(self._grey, self._known, self._depth)
        self._clips_at = clipping_level(self._grey)
        self._sample = area_within(busiest_area(self._grey[area], _SAMPLE_SIDE), area)
        # Each halving leaves half of white noise; the first smoothing leaves a quarter.
        self._top_variance = (0.3 * noise / 2**self._pyramid.top) ** 2 + 1e-10
        values, valid = self._pyramid.through(np.eye(3), self._pyramid.top, area_at(area, self._pyramid.top))
        large = min(span.stop - span.start for span in area) >= _SMALLEST_SIDE
        self._textured_count = int(self._textured_blocks(values, valid).sum()) if large else 0
        self.textured = self._textured_count >= 2
        searches = self.textured and model not in ("none", "given")
        self._aligner = self._aligner_for(self._pyramid) if searches else None

    def _luma(self, frame: Frame) -> tuple[np.ndarray, np.ndarray | None]:
        """A frame's despeckled luma, and the mask of its valid pixels, in which small gaps count as valid."""
        grey, known = frame.grey(), frame.known
        if self._sky:
            grey = without_trails(grey, self._deviation)
        if self._hidden:
            grey = fill_gaps(grey, ~self._hidden[0])
            known = ~self._hidden[1] if known is None else known & ~self._hidden[1]
        if known is not None:
            known = ~widened(~widened(known, 2), 2)
        return despeckled(grey, self._deviation), None if known is None or known.all() else known

    def _aligner_for(self, reference: Pyramid) -> Aligner:
        return Aligner(reference, self._area, "auto" if self._model in ("flow", "rigid") else self._model)

    def _textured_blocks(self, values: np.ndarray, valid: np.ndarray) -> np.ndarray:
        return (_blocks(values).var(axis=1) > _TEXTURED * self._top_variance) & (_blocks(valid).mean(axis=1) > 0.6)

    def _overlaid(self, ours: Pyramid, theirs: Pyramid, motion: Motion, level: int, area: Area) -> list[np.ndarray]:
        """At one level: the reference, the frame warped onto it, and the mask of where both hold data."""
        reference, known = ours.over(level, area := area_at(area, level))
        if motion.flow is None:
            frame, valid = theirs.through(motion.matrix, level, area)
        else:
            places = motion.to_frame(*(axis * 2**level for axis in grid_of(area)))
            frame, valid = theirs.read(level, *(axis / 2**level for axis in places))
        return [reference, frame, known & valid]

    def register(self, frame: Frame, neighbour: Motion, earlier: Motion | None = None) -> Match:
        """`neighbour` is the motion of a frame taken at nearly the same time, and `earlier` this one's, if known."""
        grey, known = self._luma(frame)
        ours, theirs = self._pyramid, Pyramid(grey, known, self._depth)
        if self._aligner and earlier:
            frame = replace(frame, motion=Motion(self._aligner.refine(theirs, earlier.matrix, neighbour.matrix)))
        elif self._aligner:
            frame = replace(frame, motion=Motion(self._aligner.align(theirs, neighbour.matrix)))
        clips_at = clipping_level(grey)
        if self.textured:
            frame = self._with_exposure(frame, theirs, clips_at)
        if min(self._clips_at, clips_at) < np.inf and max(frame.gain, 1 / frame.gain) > OTHER_EXPOSURE:
            frame, ours, theirs = self._register_clipped(frame, grey, known, clips_at)
        if self._aligner and self._model == "flow":
            frame = replace(frame, motion=dense_motion(self._grey, (grey - frame.offset) / frame.gain, frame.motion))
        elif (
            self._aligner
            and self._model == "auto"
            and self._aligner.has_local_motion(theirs, frame.motion.matrix, self._deviation)
        ):
            frame = replace(frame, motion=local_motion(ours, theirs, frame.motion, frame.gain, frame.offset))
        return self._match(frame, grey, ours, theirs)

    def _register_clipped(
        self, frame: Frame, grey: np.ndarray, known: np.ndarray | None, clips_at: float
    ) -> tuple[Frame, Pyramid, Pyramid]:
        """Fit the motion and the exposure again with both frames clipped at the same light, so that they show the same
        edges. Returns the frame, and the clipped pyramids of the reference and of the frame."""
        ceiling = min(self._clips_at, (clips_at - frame.offset) / frame.gain)
        ours = Pyramid(np.minimum(self._grey, ceiling), self._known, self._depth)
        theirs = Pyramid(np.minimum(grey, ceiling * frame.gain + frame.offset), known, self._depth)
        if self._aligner:
            frame = replace(frame, motion=Motion(self._aligner_for(ours).align(theirs, frame.motion.matrix)))
        reference, moved, valid = self._overlaid(ours, theirs, frame.motion, max(ours.top - 1, 0), self._area)
        # Pixels near the ceiling would only confirm the first gain. Choosing by the mean of both frames biases neither.
        mean = (reference + (moved - frame.offset) / frame.gain) / 2
        dark = valid & (mean < ceiling - 0.1 * (ceiling - reference.min()))
        gain, offset = exposure(reference, moved, dark if dark.sum() >= FEWEST_PIXELS else valid)
        return replace(frame, gain=gain, offset=offset), ours, theirs

    def _with_exposure(self, frame: Frame, theirs: Pyramid, clips_at: float) -> Frame:
        """With its gain and offset, fitted away from the clipped pixels of either frame."""
        level = max(theirs.top - 1, min(theirs.top, 1))
        reference, moved, valid = self._overlaid(self._pyramid, theirs, frame.motion, level, self._area)
        for values, top in ((reference, self._clips_at), (moved, clips_at)):
            if top < np.inf:
                valid &= gaussian(values > top - 0.05 * (top - values.min()), 1.0) < 0.05
        gain, offset = (sky_exposure if self._sky else exposure)(reference, moved, valid)
        return replace(frame, gain=gain, offset=offset)

    def _match(self, frame: Frame, grey: np.ndarray, ours: Pyramid, theirs: Pyramid) -> Match:
        reference, moved, valid = self._overlaid(ours, theirs, frame.motion, ours.top, self._area)
        agreement = 1.0
        if self.textured:
            textured = self._textured_blocks(reference, valid)
            difference = _blocks(((moved - frame.offset) / frame.gain - reference) * valid).var(axis=1)
            agrees = difference < _AGREEING * _blocks(reference).var(axis=1) + 2 * self._top_variance
            # A few blocks can agree by chance, so a small overlap counts as if the rest disagreed.
            fewest = min(_FEWEST_BLOCKS, self._textured_count / 2)
            agreement = float(agrees[textured].sum() / max(textured.sum(), fewest))
        reference, moved, valid = self._overlaid(ours, theirs, frame.motion, 0, self._sample)
        moved = (moved - frame.offset) / frame.gain
        blur, noise = extra_blur(reference, moved, valid), self._noise(frame, grey, valid)
        return Match(frame.motion, frame.gain, frame.offset, agreement, blur, noise)

    @cached_property
    def _plain(self) -> np.ndarray:
        """Which of the sample's pixels lie in the reference's plainer parts."""
        values, known = self._pyramid.over(0, self._sample)
        steepness = gaussian(np.hypot(*gradients(values)), 1.5)
        return steepness <= np.quantile(steepness[known], PLAIN_SHARE) if known.any() else known

    def _noise(self, frame: Frame, grey: np.ndarray, valid: np.ndarray) -> float:
        """`deviation(frame - reference) / sqrt(2)` at equal gains, by nearest pixels: interpolation would smooth it."""
        rows, cols = places_of(valid & self._plain)
        if len(rows) < FEWEST_PIXELS:
            return 0.0
        rows, cols = rows + self._sample[0].start, cols + self._sample[1].start
        places = frame.motion.to_frame(cols.astype(np.float32), rows.astype(np.float32))
        x, y = (np.rint(axis).astype(int) for axis in places)
        difference = (grey[y, x] - frame.offset) / frame.gain - self._grey[rows, cols]
        return deviation(difference - quantile(difference, 0.5)) / np.sqrt(1 + frame.gain**-2) / frame.grey_noise
