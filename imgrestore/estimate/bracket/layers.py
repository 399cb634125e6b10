"""Warp a bracket's frames onto the reference, one at a time and outwards from it, and fill their gaps."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ...core.area import Area, area_within, grid_of, on_pixels
from ...core.findings import Exclusion, NoData, OtherScene
from ...core.parallel import run_all, spans
from ...core.statistics import thinned
from ...model.burst import Frame
from ...model.mosaic import demosaic
from ...model.motion import Motion
from ...resample import kernels
from ...resample.filters import fill_gaps, gaussian, places_of
from ...resample.warp import LINEAR, PhaseTable, sample
from ...resample.working import from_linear
from ...solve.merging import Layer
from ...solve.options import Options
from ..motion.pyramid import at_level
from .chain import Preview, equalised, matrix_between
from .exposures import Response, gain_between, looked_up
from .ghosts import compared

_PREVIEW_PIXELS, _STRIP_PIXELS = 3.2e6, 200_000
"""In pixels: frames are reduced to at most the first for registration, and warped in strips of the second."""
_FEATHER = 3.0
"""The sigma, in pixels, over which a frame gives way to its neighbour before its edge."""
_LANCZOS = PhaseTable.of(kernels.lanczos(4))
_SHADING_CELLS, _CELL = 40, 6
"""Neighbours' difference in light is measured in so many cells along the longer side, each so many samples wide."""


def _planes_of(frame: Frame) -> np.ndarray:
    """A frame's planes. A mosaic is demosaiced, and gets the sRGB curve under which it will be seen."""
    planes = frame.planes()
    if not frame.is_as_recorded:
        # Taking off a dark or dividing by a flat must not hide that a pixel was clipped.
        planes[np.moveaxis(frame.pixels >= frame.ceiling, 2, 0)] = 1
    if not frame.pattern:
        return planes
    colours = np.moveaxis(demosaic(planes[0], frame.pattern, follow_edges=True), 2, 0)
    return np.array(run_all(from_linear, list(colours)))


def _warped(frame: Frame, motion: Motion, area: Area) -> tuple[np.ndarray, np.ndarray]:
    """The frame's planes over an area of the reference, and a plane that is 1 where it has data and else 0."""
    source, (rows, cols) = _planes_of(frame), (span.stop - span.start for span in area)
    if np.array_equal(motion.matrix, np.eye(3)) and motion.flow is None:
        inside = np.ones((rows, cols), np.float32) if frame.known is None else frame.known[area].astype(np.float32)
        return np.ascontiguousarray(source[:, *area]), inside
    planes, inside = np.empty((len(source), rows, cols), np.float32), np.empty((rows, cols), np.float32)

    def warp(strip: slice) -> None:
        x, y = motion.to_frame(*grid_of(area_within((strip, slice(0, cols)), area)))
        for plane, target in zip(source, planes, strict=True):
            target[strip] = sample(plane, x, y, _LANCZOS)
        inside[strip] = on_pixels(x, y, frame.shape)
        if frame.known is not None:
            inside[strip] *= sample(frame.known.view(np.uint8), x, y, LINEAR) > 0.5

    run_all(warp, spans(rows, _STRIP_PIXELS // cols))
    return planes, inside


def _patch(plane: np.ndarray, earlier: np.ndarray, valid: np.ndarray, predict: Response) -> None:
    """Blend a plane, in place and by the weight `1 - valid`, with what `predict` makes of the earlier frame's.

    The smooth part of their difference is extrapolated into the patch, so that it leaves no seam.
    """
    step = max(max(valid.shape) // (_SHADING_CELLS * _CELL), 1)
    few = np.s_[::step, ::step]
    difference = (plane[few] - predict(earlier[few])) * valid[few]
    sums, weights = (gaussian(each, _CELL / 2, _CELL) for each in (difference, valid[few]))
    broad, places = fill_gaps(sums / (weights + 1e-6), weights > 0.2), places_of(valid < 1)
    y, x = (np.float32(1 / (step * _CELL)) * axis.astype(np.float32) for axis in places)
    predicted = predict(earlier[places]) + sample(broad, x, y, LINEAR)
    plane[places] = predicted + valid[places] * (plane[places] - predicted)


class Layers:
    """A bracket's frames, warped onto the reference one at a time as they are iterated over.

    Iterating fills in `motions`, `gains`, `moved` and `left_out`, by frame index. `order` lists the indices by exposure
    or by focus. `response` maps an exposure bracket's values to light, and is None for a focus bracket.
    """

    def __init__(
        self, frames: Sequence[Frame], order: list[int], reference: Frame, options: Options, response: Response | None
    ) -> None:
        self._frames, self._reference, self._options, self._response = frames, reference, options, response
        place = order.index(reference.index)
        self._sides = order[:place][::-1], order[place + 1 :]
        self.motions, self.gains = {reference.index: Motion()}, {reference.index: 1.0}
        self.moved: dict[int, float] = {}
        """The share of each frame that was rejected."""
        self.rejected = np.zeros((1, 1), np.float32)
        """The mean of the frames' rejections, at a small size."""
        self.left_out: dict[int, Exclusion] = {}

    def __iter__(self) -> Iterator[Layer]:
        area = self._options.area_in(self._reference)
        first, valid = _warped(self._reference, Motion(), area)
        start = self._reference.index, Preview.of(self._reference, _PREVIEW_PIXELS), first
        yield Layer(first.copy(), valid, 1.0)
        for side in self._sides:
            neighbour, its_preview, earlier = start
            for index in side:
                frame = self._frames[index]
                if frame.known is not None and not frame.known.any():
                    self.left_out[index] = NoData()
                    continue
                preview = Preview.of(frame, _PREVIEW_PIXELS)
                motion = self._motion(index, preview, neighbour, its_preview)
                planes, inside = _warped(frame, self._applied(motion or Motion()), area)
                if motion is None or not thinned(inside).any():
                    self.left_out[index] = OtherScene()
                    continue
                layer = self._completed(index, planes, inside, neighbour, earlier, valid)
                self.motions[index], self.gains[index] = motion, layer.gain
                neighbour, its_preview, earlier = index, preview, layer.planes.copy()
                yield layer

    def _motion(self, index: int, preview: Preview, neighbour: int, its_preview: Preview) -> Motion | None:
        options = self._options
        if options.motions:
            return options.motions[index].relative_to(options.motions[self._reference.index])
        if options.motion == "none":
            return Motion()
        # A change of magnification may be too slight to show between neighbours, and still add up.
        usual = "auto" if self._response else "affine"
        pair = equalised(its_preview, preview) if self._response else (its_preview, preview)
        matrix = matrix_between(*pair, usual if options.motion in ("auto", "flow") else options.motion)
        return None if matrix is None else Motion(at_level(matrix, -preview.level) @ self.motions[neighbour].matrix)

    def _applied(self, motion: Motion) -> Motion:
        """The motion by which to warp. Exposure fusion takes fine detail from one frame at each place, so a frame that
        moved by less than a pixel loses less by staying as it is than by interpolation.
        """
        if not self._response or self._options.linear_output or self._options.motion != "auto" or self._options.motions:
            return motion
        rows, cols = self._reference.shape
        slips = [motion.shift_at(x, y) for x in (0, cols) for y in (0, rows)]
        return Motion() if np.abs(slips).max() < 1 else motion

    def _completed(
        self, index: int, planes: np.ndarray, inside: np.ndarray, neighbour: int, earlier: np.ndarray, seen: np.ndarray
    ) -> Layer:
        """Where the frame has no data, or differs from its neighbour by movement, the neighbour stands in.

        `seen` is where the reference has data; elsewhere the neighbour may know nothing.
        """
        shared = inside * seen if np.any(thinned(inside) * thinned(seen)) else inside
        ours, theirs = (np.array([thinned(plane)[thinned(shared) > 0] for plane in each]) for each in (earlier, planes))
        valid = inside if inside.min() == 1 else inside * (2.1 * gaussian(inside, _FEATHER) - 1.05).clip(0, 1)
        if self._response:
            gain = self.gains[neighbour] * gain_between(ours, theirs, self._response)
            tables, moved = compared(earlier, planes, shared)
            predictors: list[Response] = [partial(looked_up, table) for table in tables]
            self.moved[index], valid = float(moved.mean()), valid * (1 - moved)
            self.rejected = self.rejected + moved[::8, ::8] / (len(self._frames) - 1)
        else:
            # Flicker would pass for sharpness, so every frame takes the reference's brightness.
            black = self._reference.levels.working(0)
            gain = float(np.abs(theirs - black).mean() / (np.abs(ours - black).mean() + 1e-12)) or 1.0
            planes *= np.float32(1 / gain)
            planes += np.float32(black - black / gain)
            predictors = [np.array] * len(planes)
        if valid.min() < 1:
            run_all(lambda n: _patch(planes[n], earlier[n], valid, predictors[n]), range(len(planes)))
        return Layer(planes, valid, gain)
