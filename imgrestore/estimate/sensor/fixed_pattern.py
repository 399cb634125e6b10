"""The fixed pattern: sharp detail that stays in place on the sensor while the scene moves.

A mark is a pixel whose high-pass value is large and nearly the same in every frame. Marks are candidates until the
motion is known, and are confirmed if compensating that motion matches them worse. Small ones are defects (hot pixels,
bad columns); large ones are overlays (captions, bars, masks).
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.area import grown_area
from ...core.parallel import run_all, spans
from ...model.burst import Frame, evenly_spaced
from ...resample.filters import gaussian, local_extreme, places_of, widened
from ...resample.warp import LINEAR, sample

_FEWEST_FRAMES, SAMPLED_FRAMES = 4, 8
"""The sensor's layer is sought in at least the first number of frames, and in at most the second."""
_STRIP, _CONTEXT = 192, 12
"""The rows that are examined at once, and the further rows on either side that the filters reach."""
_MARK_DEVIATIONS, _LEAST_MARK = 3, 0.01
"""A mark's height exceeds so many deviations of the noise, plus so much in working values."""
_STEADY, _FLEETING = 0.5, 0.3
"""Shares of a detail's height. A mark varies between frames by less than the first; of a moving detail, less than the
second is there in every frame."""
_RING = 0.25
"""Detail below this share of the highest nearby is the ring that the high-pass filter draws around that."""
_GREATEST_SHARE = 0.08
"""If more of the pixels than this are marks, the scene itself is still."""
_GRID, _MOVING_CELLS = 6, 0.45
"""The frame is cut into so many cells each way. When the camera moves, detail moves in this share of the cells that
have any; an object that crosses a still scene fills fewer."""
_LARGEST_DEFECT, _THICKEST_LINE = 20, 8
"""In pixels, after dilation by two: the side of a spot, and the width of a bad row or column."""
_FILLED = 0.9
"""The share of its bounding box that a straight line fills."""
_SPARSE = 1.3
"""A group with fewer marks than this for each pixel of its length is a chance cluster of hot pixels."""
_UNCHANGED, _QUIET = 1.0, 5
"""Ranges of a pixel over the frames, in deviations of the noise: below the first it has no noise, as in a drawn
caption, and below the second it has nothing but noise."""
_LARGEST_STILL = 0.6
"""A still region that fills more of the frame than this is the scene's plain background, not a mask."""
_LEAST_MOVE = 1.2
"""In pixels: a frame that moves less is no evidence, since interpolation alone would lower a sharp detail."""
_WORSE_IF_FOLLOWED, _LOST_IF_FOLLOWED = 3, 0.6
"""A mark is fixed if the other frames miss it, after motion compensation, by this multiple of what they do without,
and by this share of its height."""


class Candidates(NamedTuple):
    """What looks fixed before the motion is known. The arrays are (rows, columns), in working values."""

    marks: np.ndarray
    """The mask of fine detail that every frame shows in the same place."""
    spread: np.ndarray
    """Each pixel's range over the frames."""
    level: np.ndarray
    """The middle of that range."""
    noise: float
    """The standard deviation of the luma's noise."""
    dominant: bool
    """Whether marks outnumber the moving detail, so that registration may have locked onto them."""


class FixedPattern(NamedTuple):
    """Two (rows, columns) masks, and the number of separate defects."""

    defects: np.ndarray
    overlay: np.ndarray
    defect_count: int


def _high_pass(grey: np.ndarray) -> np.ndarray:
    return grey - gaussian(grey, 2.0)


def _cells_with(mask: np.ndarray) -> np.ndarray:
    rows, cols = (np.arange(_GRID) * size // _GRID for size in mask.shape)
    return np.logical_or.reduceat(np.logical_or.reduceat(mask, rows, axis=0), cols, axis=1)


def _strip_statistics(frames: Sequence[Frame], noise: float, rows: slice) -> list[np.ndarray]:
    """For some rows: the masks of marks and of moving detail, and each pixel's range and mid-range over the frames."""
    area = grown_area((rows, slice(0, frames[0].shape[1])), _CONTEXT, frames[0].shape)
    greys = np.stack([frame.grey(area) for frame in frames])
    fines = np.stack([_high_pass(grey) for grey in greys])
    least, most, darkest, brightest = (extreme(each, axis=0) for each in (fines, greys) for extreme in (np.min, np.max))
    lasting, spread, first = np.maximum(least, -most), brightest - darkest, np.abs(fines[0])
    floor = np.float32(_MARK_DEVIATIONS * noise + _LEAST_MARK)
    # A bar's edge changes with the scene beside it, but the bar itself does not.
    marks = (lasting > floor) & ((most - least < _STEADY * lasting + 4 * noise) | (spread <= _UNCHANGED * noise))
    moving = (first > 1.4 * floor) & (lasting < _FLEETING * first)
    if marks.any():
        marks &= lasting > _RING * functools.reduce(local_extreme, [np.maximum] * 4, lasting)
    inner = slice(rows.start - area[0].start, rows.stop - area[0].start)
    return [each[inner] for each in (marks, moving, spread, (brightest + darkest) / 2)]


def find_candidates(frames: Sequence[Frame], noise: float) -> Candidates | None:
    """The marks, or None unless a small part of the detail is fixed while the rest moves."""
    if len(frames) < _FEWEST_FRAMES or min(frames[0].shape) < 4 * _GRID:
        return None
    examine = functools.partial(_strip_statistics, evenly_spaced(frames, SAMPLED_FRAMES), noise)
    marks, moving, spread, level = map(
        np.vstack, zip(*run_all(examine, spans(frames[0].shape[0], _STRIP)), strict=True)
    )
    count = np.count_nonzero(marks)
    if not 0 < count <= _GREATEST_SHARE * marks.size:
        return None
    found = Candidates(marks, spread, level, noise, bool(count > np.count_nonzero(moving)))
    # Moving detail must fill much of the frame, or less of it if every mark is a small defect.
    cells = _cells_with(moving).sum()
    if cells >= max(_MOVING_CELLS * _cells_with(moving | marks).sum(), _GRID**2 / 4):
        return found
    enough = cells >= _GRID**2 / 4 or np.count_nonzero(moving) > 2 * count
    return found if enough and not by_kind(marks, found.level).overlay.any() else None


def _is_step(level: np.ndarray, box: tuple[slice, ...]) -> bool:
    """Whether a long, thin box lies on an edge, and not on a line."""
    strip = level[tuple(slice(max(span.start - 1, 0), span.stop + 1) for span in box)]
    profile = strip.mean(axis=int(strip.shape[1] > strip.shape[0]))
    return bool(abs(profile[0] - profile[-1]) > 0.5 * np.ptp(profile))


def by_kind(mask: np.ndarray, level: np.ndarray | None = None) -> FixedPattern:
    """Split a mask into defects, which are small or are thin lines, and overlays.

    `level` is the picture that the mask was found in; with it, the straight edge of a bar is not taken for a line.
    """
    from scipy import ndimage

    labels, count = ndimage.label(widened(mask, 2), np.ones((3, 3)))
    areas, is_defect = np.bincount(labels.ravel()), np.zeros(count + 1, bool)
    marks = np.bincount(labels[mask], minlength=count + 1)
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        short, long = sorted(span.stop - span.start for span in box)
        sides = sum(span.start == 0 or span.stop == size for span, size in zip(box, mask.shape, strict=True))
        small = long <= _LARGEST_DEFECT and sides < 2
        straight = short <= _THICKEST_LINE and areas[label] > _FILLED * short * long
        scattered = long <= 2 * _LARGEST_DEFECT and sides < 2 and marks[label] < _SPARSE * long
        is_defect[label] = small or scattered or (straight and (level is None or not _is_step(level, box)))
    defects = is_defect[labels]
    return FixedPattern(mask & defects, mask & ~defects, int(is_defect.sum()))


def _touching(seeds: np.ndarray, region: np.ndarray) -> np.ndarray:
    """The parts of `region` that touch `seeds`."""
    from scipy import ndimage

    labels, count = ndimage.label(region)
    touched = np.zeros(count + 1, bool)
    touched[labels[widened(seeds, 1)]] = True
    return touched[labels] & region


def _quiet(found: Candidates, deviations: float) -> np.ndarray:
    return found.spread <= deviations * found.noise + 1e-3


def hidden_from_registration(found: Candidates) -> tuple[np.ndarray, np.ndarray]:
    """Two masks: the pixels to inpaint before registering, and the overlays among them, which are also ignored."""
    specks, edges, _ = by_kind(found.marks, found.level)
    still = _touching(edges, _quiet(found, _QUIET)) if edges.any() else edges
    large = widened(edges | still if still.mean() < _LARGEST_STILL else edges, 2)
    return widened(specks, 1) | large, large


def confirmed(found: Candidates, frames: Sequence[Frame]) -> FixedPattern | None:
    """The marks that do not move with the scene, given registered frames; None if there are none."""
    rows, cols = places_of(found.marks)
    x, y = cols.astype(np.float32), rows.astype(np.float32)
    reference, *others = evenly_spaced(frames, SAMPLED_FRAMES)
    own = _high_pass(reference.grey())[rows, cols]

    def misses(frame: Frame) -> np.ndarray:
        fine = _high_pass(frame.grey())
        u, v = (axis.astype(np.float32) for axis in frame.motion.to_frame(x, y))
        inside = (u >= 0) & (v >= 0) & (u <= fine.shape[1] - 1) & (v <= len(fine) - 1)
        followed = np.abs(sample(fine, u, v, LINEAR) / frame.gain - own)
        distance = np.hypot(u - x, v - y) * inside
        return np.array([np.abs(fine[rows, cols] - own), followed * (distance > _LEAST_MOVE), distance])

    stayed, followed, distances = np.array(run_all(misses, others)).swapaxes(0, 1)
    # Frames that move along a bar say nothing of it; for a pixel that never changes, those that cross it suffice.
    unchanged = _quiet(found, _UNCHANGED)[rows, cols]
    stayed = np.median(stayed, axis=0) * ~unchanged
    followed = np.where(unchanged, *np.quantile(followed, [0.88, 0.6], axis=0))
    fixed = np.zeros_like(found.marks)
    # The greatest miss that noise gives grows with the number of marks.
    chance = max(3, 2 + np.log10(len(rows) + 1)) * found.noise
    fixed[rows, cols] = (followed > _WORSE_IF_FOLLOWED * stayed + chance) & (followed > _LOST_IF_FOLLOWED * np.abs(own))
    if not fixed.any():
        return None
    fixed = _touching(fixed, found.marks) if fixed.sum() > 0.3 * len(rows) else fixed
    defects, overlay, count = by_kind(fixed, found.level)
    if overlay.any():
        # Grow each edge into its still side: as far as the scene travels, and beyond that where there is no noise.
        near = widened(overlay, min(int(distances.max()) + 2, 64))
        overlay = widened(
            _touching(overlay, _quiet(found, _QUIET) & near) | _touching(overlay, _quiet(found, _UNCHANGED)), 1
        ) & (widened(overlay, 1) | _quiet(found, _QUIET))
        defects &= ~widened(overlay, 4)
    return FixedPattern(defects, overlay, count)
