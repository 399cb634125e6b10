"""Relate every frame of a burst to the reference: motion, exposure and blur, or why it is of no use."""

import zlib
from typing import NamedTuple

import numpy as np

from ..core.parallel import run_all
from ..model.burst import Burst, Frame
from ..model.motion import Motion
from ..resample.filters import gaussian, gradients
from .alignment import Aligner
from .exposure import clipping_level, exposure, extra_blur
from .flow import dense_motion
from .pyramid import Pyramid, area_at, depth_for, grid_of
from .statistics import Area, area_within, busiest_area, deviation
from .weights import despeckled

MOTIONS = ("auto", "none", "shift", "affine", "homography", "flow")
_SMALLEST_SIDE, _BLOCK, _FEWEST_BLOCKS, _CLIPPING_ROUNDS = 10, 6, 20, 4


class Match(NamedTuple):
    """What an aligned frame shows beside the reference."""

    agreement: float
    """The share of the reference's textured blocks that it repeats."""
    extra_blur: float
    noise: float
    """The deviation of one frame's noise, judged by their difference in plain regions."""


def _blocks(plane: np.ndarray) -> np.ndarray:
    side = max(2, min(_BLOCK, min(plane.shape) // 4))
    rows, cols = (size // side for size in plane.shape)
    return plane[: rows * side, : cols * side].reshape(rows, side, cols, side).swapaxes(1, 2).reshape(-1, side * side)


class Registrar:
    """Registers frames on an area of the reference. `model` is one of MOTIONS, or "given"."""

    def __init__(self, burst: Burst, area: Area, model: str) -> None:
        self._burst, self._area, self._model, self._depth = burst, area, model, depth_for(area)
        self._grey = despeckled(burst.reference.grey(), burst.noise)
        self._pyramid = Pyramid(self._grey, burst.reference.known, self._depth)
        self._clips_at = clipping_level(self._grey)
        self._sample = area_within(busiest_area(self._grey[area], 192), area)
        # Each halving leaves half of white noise; the first smoothing leaves a quarter.
        self._top_variance = (0.3 * burst.noise / 2**self._pyramid.top) ** 2 + 1e-10
        values, valid = self._pyramid.through(np.eye(3), self._pyramid.top, area_at(area, self._pyramid.top))
        large = min(span.stop - span.start for span in area) >= _SMALLEST_SIDE
        self._blocks_in_all = int(self._textured_blocks(values, valid).sum()) if large else 0
        # A few stars are texture enough, although they hardly raise the variance of the whole.
        strong = self._blocks_in_all and (_blocks(values).var(axis=1) > 10 * self._top_variance).sum() >= 2
        self.textured = bool(strong or (self._blocks_in_all and values.var() > 3 * self._top_variance))
        searches = self.textured and model not in ("none", "given")
        self._aligner = self._aligner_for(self._pyramid) if searches else None

    def _aligner_for(self, reference: Pyramid) -> Aligner:
        return Aligner(reference, self._area, "auto" if self._model == "flow" else self._model)

    def _textured_blocks(self, values: np.ndarray, valid: np.ndarray) -> np.ndarray:
        return (_blocks(values).var(axis=1) > 5 * self._top_variance) & (_blocks(valid).mean(axis=1) > 0.6)

    def _pair(self, ours: Pyramid, theirs: Pyramid, motion: Motion, level: int, area: Area) -> list[np.ndarray]:
        """The reference, the frame laid over it, and where both hold data."""
        x, y = grid_of(area_at(area, level))
        reference, known = ours.read(level, x, y)
        frame, valid = theirs.read(level, *(axis / 2**level for axis in motion.to_frame(x * 2**level, y * 2**level)))
        return [reference, frame, known & valid]

    def register(self, frame: Frame, neighbour: Motion) -> Match:
        """Set the frame's motion and exposure."""
        grey = despeckled(frame.grey(), self._burst.noise)
        ours, theirs = self._pyramid, Pyramid(grey, frame.known, self._depth)
        if self._aligner:
            frame.motion = Motion(self._aligner.align(theirs, neighbour.matrix))
        clips_at = clipping_level(grey)
        self._fit_exposure(frame, theirs, clips_at)
        if min(self._clips_at, clips_at) < np.inf and abs(np.log(frame.gain)) > 0.15:
            ours, theirs = self._register_clipped(frame, grey, clips_at)
        if self._aligner and self._model == "flow":
            frame.motion = dense_motion(self._grey, (grey - frame.offset) / frame.gain, frame.motion)
        return self._match(frame, grey, ours, theirs)

    def _register_clipped(self, frame: Frame, grey: np.ndarray, clips_at: float) -> tuple[Pyramid, Pyramid]:
        """Clipped alike, two exposures show the same edges and highlights; where that is depends on the gain."""
        for attempt in range(_CLIPPING_ROUNDS):
            ceiling = min(self._clips_at, (clips_at - frame.offset) / frame.gain)
            ours = Pyramid(np.minimum(self._grey, ceiling), self._burst.reference.known, self._depth)
            theirs = Pyramid(np.minimum(grey, ceiling * frame.gain + frame.offset), frame.known, self._depth)
            if self._aligner and attempt in (0, _CLIPPING_ROUNDS - 1):
                frame.motion = Motion(self._aligner_for(ours).align(theirs, frame.motion.matrix))
            reference, moved, valid = self._pair(ours, theirs, frame.motion, max(ours.top - 1, 0), self._area)
            dark = valid & (
                reference + (moved - frame.offset) / frame.gain < 2 * ceiling - 0.2 * (ceiling - reference.min())
            )
            frame.gain, frame.offset = exposure(reference, moved, dark if dark.sum() > 50 else valid)
        return ours, theirs

    def _fit_exposure(self, frame: Frame, theirs: Pyramid, clips_at: float) -> None:
        if self.textured:
            level = max(theirs.top - 1, min(theirs.top, 1))
            reference, moved, valid = self._pair(self._pyramid, theirs, frame.motion, level, self._area)
            for values, top in ((reference, self._clips_at), (moved, clips_at)):
                if top < np.inf:
                    valid &= gaussian(values > top - 0.05 * (top - values.min()), 1.0) < 0.05
            frame.gain, frame.offset = exposure(reference, moved, valid)

    def _match(self, frame: Frame, grey: np.ndarray, ours: Pyramid, theirs: Pyramid) -> Match:
        reference, moved, valid = self._pair(ours, theirs, frame.motion, ours.top, self._area)
        agreement = 1.0
        if self.textured:
            textured = self._textured_blocks(reference, valid)
            difference = _blocks(((moved - frame.offset) / frame.gain - reference) * valid).var(axis=1)
            agrees = difference < 0.5 * _blocks(reference).var(axis=1) + 2 * self._top_variance
            # A few blocks can agree by chance, so a small overlap counts as if the rest disagreed.
            fewest = min(_FEWEST_BLOCKS, self._blocks_in_all / 2)
            agreement = float(agrees[textured].sum() / max(textured.sum(), fewest)) * (1 / 40 < frame.gain < 40)
        reference, moved, valid = self._pair(ours, theirs, frame.motion, 0, self._sample)
        moved = (moved - frame.offset) / frame.gain
        return Match(agreement, extra_blur(reference, moved, valid), self._noise(frame, grey, reference + moved, valid))

    def _noise(self, frame: Frame, grey: np.ndarray, smooth: np.ndarray, valid: np.ndarray) -> float:
        """From the nearest pixels, because interpolation would smooth the noise away."""
        if valid.sum() < 50:
            return 0.0
        steepness = gaussian(np.hypot(*gradients(smooth)), 1.5)
        plain = valid & (steepness <= np.quantile(steepness[valid], 0.4))
        x, y = (np.rint(axis[plain]).astype(int) for axis in frame.motion.to_frame(*grid_of(self._sample)))
        difference = (grey[y, x] - frame.offset) / frame.gain - self._grey[self._sample][plain]
        return deviation(difference - np.median(difference)) / np.sqrt(1 + frame.gain**-2)


def leave_out_blanks_and_repeats(burst: Burst, names: list[str]) -> None:
    """Frames with no data, and exact copies, whose noise would not average out."""
    seen: dict[int, int] = {}
    for index in sorted(range(len(names)), key=lambda index: burst.frames[index] is not burst.reference):
        frame = burst.frames[index]
        first = seen.setdefault(zlib.crc32(np.ascontiguousarray(frame.pixels[::3]).data), index)
        if frame.known is not None and not frame.known.any():
            frame.left_out = "it holds no data"
        elif first != index and np.array_equal(frame.pixels, burst.frames[first].pixels, equal_nan=True):
            frame.left_out = f"it repeats {names[first]}"


def register_burst(burst: Burst, registrar: Registrar) -> dict[Frame, Match]:
    """Register the frames in use, and leave out those that do not show the reference's scene."""
    at = burst.frames.index(burst.reference)
    sides = burst.frames[:at][::-1], burst.frames[at + 1 :]
    # Each chain walks away from the reference, so that a frame can start from its neighbour's motion.
    chains = [[frame for frame in side if not frame.left_out][first::2] for side in sides for first in (0, 1)]

    def follow(chain: list[Frame]) -> dict[Frame, Match]:
        matches, neighbour = {}, Motion()
        for frame in chain:
            matches[frame] = registrar.register(frame, neighbour)
            neighbour = frame.motion if matches[frame].agreement > 0.5 else neighbour
        return matches

    matches = {frame: match for part in run_all(follow, filter(None, chains)) for frame, match in part.items()}
    best = max((match.agreement for match in matches.values()), default=1.0)
    for frame, match in matches.items():
        if match.agreement < 0.35:
            blank = float(frame.grey().std()) < 0.05 * float(burst.reference.grey().std())
            frame.left_out = "it is blank" if blank else "it does not show the reference's scene"
        elif match.agreement < min(0.68, 0.75 * (best if len(matches) > 1 else 0.85)):
            frame.left_out = f"{1 - match.agreement:.0%} of it is covered or differs from the reference"
    return {frame: match for frame, match in matches.items() if not frame.left_out}
