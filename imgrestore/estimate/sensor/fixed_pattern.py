"""Sharp things that stay put on the sensor while the scene moves: hot pixels, captions, bars and masks."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.area import grown_area
from ...core.parallel import run_all, spans
from ...model.burst import Frame, evenly_spaced
from ...resample.filters import gaussian, local_extreme, places_of, widened
from ...resample.warp import LINEAR, sample

_FEWEST_FRAMES, _MOST_FRAMES, _GRID = 4, 8, 6
_STRIP, _CONTEXT = 192, 12
"""So many rows are examined at once, with so many more on either side, which the filters reach."""
_GREATEST_SHARE = 0.08
"""Where more of the picture than this stands still, it is the scene that does."""
_LARGEST_DEFECT, _LARGEST_ODD_DEFECT, _THICKEST_LINE = 26, 16, 8
"""In pixels. One that is oblong, or touches the border, may be part of a caption or a mask, and must be smaller."""
_OBLONG, _FILLED, _SPARSE = 2.2, 0.9, 1.3
"""A ratio of sides; the share of its box that a straight line fills; the marks along each pixel of a cluster."""
_MARK_DEVIATIONS, _LEAST_MARK = 3, 0.01
"""A mark exceeds so many deviations of the noise, and so much in working values."""
_STEADY, _FLEETING, _RING = 0.5, 0.3, 0.25
"""Shares of a detail's height: by which a mark changes at most, what lasts of one that moves, and the faint ring of
the other sign that the filter draws."""
_MOVING_CELLS = 0.45
"""Of the grid's cells that hold any detail: something that crosses a still scene fills fewer."""
_QUIET = 5
"""In deviations: the range that noise alone gives a pixel."""
_LARGEST_STILL = 0.6
"""A still area that fills more of the frame is the scene's own plain ground."""
_LEAST_MOVE = 1.2
"""In pixels. Within that, interpolation alone would lower a sharp mark."""
_WORSE_IF_FOLLOWED, _LOST_IF_FOLLOWED = 3, 0.6
"""Following the scene must miss a fixed mark by this multiple of what staying does, and by this share of its height."""
_UNCHANGED = 1.0
"""In deviations of the noise, which alone would change a pixel of the scene by more."""


class Candidates(NamedTuple):
    """What looks fixed before the motion is known."""

    marks: np.ndarray
    """Fine structure that every frame shows in the same place."""
    spread: np.ndarray
    """Each pixel's range over the frames."""
    level: np.ndarray
    noise: float
    dominant: bool
    """Whether there is more of them than of what moves, so that registration may have gone anywhere."""


class FixedPattern(NamedTuple):
    defects: np.ndarray
    overlay: np.ndarray
    defect_count: int


def _fine(grey: np.ndarray) -> np.ndarray:
    return grey - gaussian(grey, 2.0)


def _cells_with(mask: np.ndarray) -> np.ndarray:
    rows, cols = (np.arange(_GRID) * size // _GRID for size in mask.shape)
    return np.logical_or.reduceat(np.logical_or.reduceat(mask, rows, axis=0), cols, axis=1)


def _steadiness(frames: Sequence[Frame], noise: float, rows: slice) -> list[np.ndarray]:
    """For a strip: the marks; the fine detail that moves; and each pixel's range and level over the frames."""
    area = grown_area((rows, slice(0, frames[0].shape[1])), _CONTEXT, frames[0].shape)
    greys = np.stack([frame.grey(area) for frame in frames])
    fines = np.stack([_fine(grey) for grey in greys])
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
    """None unless a little of the picture stands still while the rest moves."""
    if len(frames) < _FEWEST_FRAMES or min(frames[0].shape) < 4 * _GRID:
        return None
    examine = functools.partial(_steadiness, evenly_spaced(frames, _MOST_FRAMES), noise)
    marks, moving, spread, level = map(
        np.vstack, zip(*run_all(examine, spans(frames[0].shape[0], _STRIP)), strict=True)
    )
    count = np.count_nonzero(marks)
    if not 0 < count <= _GREATEST_SHARE * marks.size:
        return None
    found = Candidates(marks, spread, level, noise, bool(count > np.count_nonzero(moving)))
    # Fewer cells will do if only specks stand still.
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
    """Defects are small, or thin lines. `level` is the picture that the mask was found in, if there is one."""
    from scipy import ndimage

    labels, count = ndimage.label(widened(mask, 2), np.ones((3, 3)))
    areas, is_defect = np.bincount(labels.ravel()), np.zeros(count + 1, bool)
    marks = np.bincount(labels[mask], minlength=count + 1)
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        short, long = sorted(span.stop - span.start for span in box)
        sides = sum(span.start == 0 or span.stop == size for span, size in zip(box, mask.shape, strict=True))
        small = long <= (_LARGEST_ODD_DEFECT if sides or long > _OBLONG * short else _LARGEST_DEFECT) and sides < 2
        straight = short <= _THICKEST_LINE and areas[label] > _FILLED * short * long
        scattered = long <= 2 * _LARGEST_DEFECT and sides < 2 and marks[label] < _SPARSE * long
        is_defect[label] = small or scattered or (straight and (level is None or not _is_step(level, box)))
    defects = is_defect[labels]
    return FixedPattern(mask & defects, mask & ~defects, int(is_defect.sum()))


def _joined(seeds: np.ndarray, region: np.ndarray) -> np.ndarray:
    """The parts of `region` that touch `seeds`."""
    from scipy import ndimage

    labels, count = ndimage.label(region)
    touched = np.zeros(count + 1, bool)
    touched[labels[widened(seeds, 1)]] = True
    return touched[labels] & region


def _quiet(found: Candidates, deviations: float) -> np.ndarray:
    return found.spread <= deviations * found.noise + 1e-3


def hidden_from_registration(found: Candidates) -> tuple[np.ndarray, np.ndarray]:
    """What to paint over, and the part of that which is too large to pass for the scene afterwards."""
    specks, edges, _ = by_kind(found.marks, found.level)
    still = _joined(edges, _quiet(found, _QUIET)) if edges.any() else edges
    large = widened(edges | still if still.mean() < _LARGEST_STILL else edges, 2)
    return widened(specks, 1) | large, large


def confirmed(found: Candidates, frames: Sequence[Frame]) -> FixedPattern | None:
    """The marks that following the scene's motion would have left behind."""
    rows, cols = places_of(found.marks)
    x, y = cols.astype(np.float32), rows.astype(np.float32)
    reference, *others = evenly_spaced(frames, 12)
    own = _fine(reference.grey())[rows, cols]

    def misses(frame: Frame) -> np.ndarray:
        fine = _fine(frame.grey())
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
    # Among many marks, chance alone takes a few further.
    chance = max(3, 2 + np.log10(len(rows) + 1)) * found.noise
    fixed[rows, cols] = (followed > _WORSE_IF_FOLLOWED * stayed + chance) & (followed > _LOST_IF_FOLLOWED * np.abs(own))
    if not fixed.any():
        return None
    fixed = _joined(fixed, found.marks) if fixed.sum() > 0.3 * len(rows) else fixed
    defects, overlay, count = by_kind(fixed, found.level)
    if overlay.any():
        # Beside an edge, the still side is the overlay; further off, only what is too quiet to be the scene.
        near = widened(overlay, min(int(distances.max()) + 2, 64))
        overlay = widened(
            _joined(overlay, _quiet(found, _QUIET) & near) | _joined(overlay, _quiet(found, _UNCHANGED)), 1
        ) & (widened(overlay, 1) | _quiet(found, _QUIET))
        defects &= ~widened(overlay, 4)
    return FixedPattern(defects, overlay, count)
