"""Sub-pixel parametric motion by robust Lucas-Kanade, coarse to fine.

A motion is a 3x3 matrix that takes (x, y, 1) in the reference to the frame. A fit starts as a shift, and becomes affine
or a homography only where that lowers the residual significantly.
"""

import math

import numpy as np

from ...core.area import Area, area_centre
from ...core.parallel import run_all
from ...core.statistics import least_squares, robust_equations, solve_normal
from ...model.motion import Motion, project, rotation
from ...resample.filters import gaussian, gradients
from .pyramid import Pyramid, area_at, at_level
from .search import Search

PARAMETERS = {"shift": 2, "affine": 6, "homography": 8}
"""The number of free parameters of each motion model."""
_NUISANCES = 5
"""The parameters that are fitted beside the motion so that they do not bias it: a gain, an offset, a relative blur,
and the two slopes of the brightness ramp that moving under vignetting gives."""
_POINTS = 14_000
"""The pixels at which the finest level is fitted. Each coarser level takes a quarter as many."""
_CERTAIN_SCORE, _GOOD_SCORE = 0.95, 0.75
"""Normalised correlations. Above the first no other offset is tried, and above the second no other angle."""
_LEAST_IMPROVEMENT = 0.03
"""A later candidate must raise the correlation by this much, because a periodic pattern matches in many places."""
_SCALE_RANGE = 0.4, 2.5
"""A fit whose singular values leave this range has diverged."""
_SIGNIFICANT = 40.0
"""The fall in chi-square that justifies a model with more parameters."""
_DAMPING = 0.01
"""The Levenberg term of the motion parameters, as a share of the two shifts' diagonal entries."""
_LONGEST_STEP = 1.5
"""The bound on one Gauss-Newton step, in a level's pixels."""
_TOLERANCE, _NOTICEABLE = (0.005, 0.05), (0.015, 0.04)
"""In pixels, at the finest level and at the others: the step below which a fit has converged, and the least root mean
square displacement that justifies a model with more parameters."""
_CELL_POINTS, _LEAST_SHIFT, _MOVING_SHARE = 60, 0.18, 0.12
"""Local motion is sought in cells of so many points. A cell moves if it has a shift of so many pixels of its own, and
a frame has local motion if this share of its cells move."""
_EXPLAINED_SHARE, _EXPLAINED_VARIANCES = 0.55, 150
"""What a cell's own shift must explain: as a share of its squared residual, and in variances of the noise."""
_SNAP_DISTANCE = 0.7
"""In pixels at the area's edge: a motion this near to a shift after whole quarter turns is restarted as one."""


class Basis:
    """The eight parameters of a small homography, each scaled so that one unit moves an area's edge by a pixel."""

    def __init__(self, area: Area) -> None:
        rows, cols = area
        self.centre = area_centre(area)
        self._radius = max(rows.stop - rows.start, cols.stop - cols.start) / 2
        self._to_pixels = np.array([[self._radius, 0, self.centre[0]], [0, self._radius, self.centre[1]], [0, 0, 1]])
        self._from_pixels = np.linalg.inv(self._to_pixels)

    def columns(self, x: np.ndarray, y: np.ndarray, gx: np.ndarray, gy: np.ndarray) -> list[np.ndarray]:
        """The Jacobian: for each parameter, the derivative of an image that has the gradient (gx, gy) at (x, y)."""
        u, v = (x - self.centre[0]) / self._radius, (y - self.centre[1]) / self._radius
        outward = gx * u + gy * v
        return [gx, gy, gx * u, gx * v, gy * u, gy * v, -outward * u, -outward * v]

    def matrix(self, parameters: np.ndarray) -> np.ndarray:
        """The 3x3 matrix of the first 2, 6 or 8 parameters."""
        dx, dy, a, b, c, d, g, h = np.concatenate([parameters, np.zeros(8 - len(parameters))]) / self._radius
        return np.eye(3) + self._to_pixels @ np.array([[a, b, dx], [c, d, dy], [g, h, 0]]) @ self._from_pixels


class _Points:
    """About `wanted` pixels of one level of the reference, where its gradient is strong for its surroundings."""

    def __init__(self, reference: Pyramid, level: int, area: Area, wanted: int) -> None:
        self.level, self.basis = level, Basis(area := area_at(area, level))
        stride = max(1, math.isqrt(reference.planes[level][area].size // (5 * wanted)))
        y, x = np.mgrid[tuple(slice(span.start, span.stop, stride) for span in area)].astype(np.float32)
        strength = np.hypot(*(part[area][::stride, ::stride] for part in gradients(reference.planes[level])))
        strength /= np.sqrt(gaussian(strength, 8.0)) + 1e-6
        kept = max(min(strength.size, 3000), min(strength.size // 2, wanted))
        chosen = np.sort(np.argpartition(-strength.ravel(), kept - 1)[:kept])
        x, y = x.ravel()[chosen], y.ravel()[chosen]
        side = max(8, math.sqrt(np.ptp(x) * np.ptp(y) * _CELL_POINTS / kept))
        cells = np.floor(y / side) * (x.max() // side + 1) + np.floor(x / side)
        order = np.argsort(cells, kind="stable")
        self.x, self.y = x[order], y[order]
        self._cells = np.flatnonzero(np.diff(cells[order], prepend=-1))
        """The points are sorted into square cells; this is the index of each cell's first point."""
        self.values, self.valid = reference.read(level, self.x, self.y)
        right, left, below, above = (
            reference.read(level, self.x + dx, self.y + dy)[0] for dx, dy in ((0.5, 0), (-0.5, 0), (0, 0.5), (0, -0.5))
        )
        curvature = right + left + below + above - 4 * self.values
        slopes = [(axis - axis.mean()) / (np.ptp(axis) + 1) for axis in (self.x, self.y)]
        motion = self.basis.columns(self.x, self.y, right - left, below - above)
        self.columns = np.array(
            [self.values - self.values.mean(), np.ones(kept), curvature, *slopes, *motion], np.float32
        )

    def fit(self, frame: Pyramid, matrix: np.ndarray, count: int, most: int) -> tuple[np.ndarray, int]:
        """Improve `matrix` with `count` parameters, or with up to `most` where the data call for them.

        Inverse compositional steps (Baker and Matthews, 2004) on the reference `r`, under robust weights:
        `frame(H p) = gain r(p) + offset + blur laplacian r(p) + slope . p + gradient r(p) . move(p)`.
        """
        matrix, nuisances = at_level(matrix, self.level), None
        for step in range(30):
            values, valid = frame.read(self.level, self.x, self.y, matrix)
            valid &= self.valid
            if valid.sum() < 4 * (count + _NUISANCES):
                break
            if nuisances is None:
                gain = float(values[valid].std() / (self.values[valid].std() + 1e-9))
                nuisances = np.array([gain, (values - gain * self.columns[0])[valid].mean(), 0, 0, 0])
            residual = values - nuisances.astype(np.float32) @ self.columns[:_NUISANCES]
            normal, right_side, scale = robust_equations(self.columns[: _NUISANCES + most], residual, residual, valid)
            # Damped, so that the motion does not drift in a direction without gradient, as along stripes.
            moving = np.arange(_NUISANCES, len(normal))
            normal[moving, moving] += _DAMPING * normal[moving[:2], moving[:2]].sum()
            change = solve_normal(normal[: _NUISANCES + count, : _NUISANCES + count], right_side[: _NUISANCES + count])
            nuisances += change[:_NUISANCES]
            gain = max(nuisances[0], 0.5 * gain if step == 0 else 0.05)
            move = np.clip(change[_NUISANCES:] / max(gain, 1e-3), -_LONGEST_STEP, _LONGEST_STEP)
            matrix = matrix @ np.linalg.inv(self.basis.matrix(move))
            if np.abs(move).max() < _TOLERANCE[self.level > 0] or step % 8 == 7:
                richer = self._parameters_needed(normal, right_side, count, scale, gain)
                if richer == count and (step % 8 < 7 or step > 14):
                    break
                count = richer
        return at_level(matrix / matrix[2, 2], -self.level), count

    def moving_share(self, frame: Pyramid, matrix: np.ndarray, noise: float) -> float:
        """The share of the textured cells whose residual a shift of their own explains. `noise` is a deviation."""
        values, valid = frame.read(self.level, self.x, self.y, at_level(matrix, self.level))
        valid &= self.valid
        if valid.sum() < 4 * _CELL_POINTS:
            return 0.0
        nuisances = self.columns[:_NUISANCES]
        gain, *_ = fitted = least_squares(nuisances, values, valid)
        residual = (values - fitted.astype(np.float32) @ nuisances) * valid / max(gain, 0.05)
        gx, gy = self.columns[_NUISANCES : _NUISANCES + 2] * valid
        products = gx * gx, gy * gy, gx * gy, gx * residual, gy * residual, residual * residual, valid
        xx, yy, xy, xr, yr, rr, counts = (np.add.reduceat(each, self._cells, dtype=np.float32) for each in products)
        damping = 0.05 * (xx + yy) + 1e-12
        explained = ((yy + damping) * xr**2 - 2 * xy * xr * yr + (xx + damping) * yr**2) / (
            (xx + damping) * (yy + damping) - xy**2
        )
        moves = (explained > _EXPLAINED_SHARE * rr) & (explained > _LEAST_SHIFT**2 * (xx + yy) / 2)
        variance = (0.3 * noise / 2**self.level) ** 2
        moves &= explained > _EXPLAINED_VARIANCES * variance
        # An object that appears or vanishes leaves a residual that no small shift explains.
        moves &= rr - explained < 0.1 * (xx + yy) + 4 * variance * counts
        full = (counts >= _CELL_POINTS / 2) & (xx + yy > 6 * variance * counts)
        return float(moves[full].mean()) if moves[full].sum() >= 5 else 0.0

    def _parameters_needed(
        self, normal: np.ndarray, right_side: np.ndarray, count: int, scale: float, gain: float
    ) -> int:
        """The size of the next model that lowers chi-square significantly and moves the picture; else `count`."""

        def explained(parameters: int) -> float:
            size = _NUISANCES + parameters
            return float(solve_normal(normal[:size, :size], right_side[:size]) @ right_side[:size])

        steepness = gain**2 * np.trace(normal[_NUISANCES : _NUISANCES + 2, _NUISANCES : _NUISANCES + 2]) / 2
        # After smoothing, about eight neighbouring residuals make one independent sample.
        least = max(8 * _SIGNIFICANT * scale**2, _NOTICEABLE[self.level > 0] ** 2 * steepness)
        needed = explained(count) + least
        richer = (each for each in PARAMETERS.values() if count < each <= len(right_side) - _NUISANCES)
        return next((each for each in richer if explained(each) > needed), count)


Scored = tuple[float, np.ndarray]
"""A normalised correlation, and the matrix that gives it."""


def _better(best: Scored, candidate: Scored) -> Scored:
    return candidate if candidate[0] > best[0] + _LEAST_IMPROVEMENT else best


class Aligner:
    """Finds where an area of the reference lies in other frames. `model` is "auto" or a key of `PARAMETERS`."""

    def __init__(self, reference: Pyramid, area: Area, model: str) -> None:
        self._search, self._centre = Search(reference, area), area_centre(area)
        self._radius = max(span.stop - span.start for span in area) / 2
        levels = range(reference.top + 1)
        self._levels = run_all(lambda level: _Points(reference, level, area, _POINTS // 4**level), levels)[::-1]
        self._fewest, self._most = (2, 8) if model == "auto" else (PARAMETERS[model],) * 2

    def align(self, frame: Pyramid, neighbour: np.ndarray) -> np.ndarray:
        """The matrix from reference to frame; `neighbour` is that of a frame taken at nearly the same time.

        Until one fits well, these starts are tried: no motion, the best whole-pixel offset, the neighbour's motion, and
        a rotation.
        """
        best = self._coarse_fit(frame, np.eye(3))
        if best[0] < _CERTAIN_SCORE:
            best = _better(best, self._coarse_fit(frame, self._search.near(frame, np.eye(3))[1]))
        if best[0] < _CERTAIN_SCORE and not np.array_equal(neighbour, np.eye(3)):
            for start in (neighbour, self._search.near(frame, neighbour)[1]):
                best = _better(best, self._coarse_fit(frame, start))
        if best[0] < _GOOD_SCORE and self._most > 2:
            best = _better(best, self._rotated(frame))
        # An upright frame was fitted from a pure shift, so only a rotated one needs snapping.
        return self.polish(frame, best[1] if round(best[1][0, 0]) == 1 else self._snapped(best[1]))

    def score(self, frame: Pyramid, matrix: np.ndarray) -> float:
        """The correlation of coarse detail that a motion gives."""
        return self._search.score(frame, matrix)

    def refine(self, frame: Pyramid, earlier: np.ndarray, neighbour: np.ndarray) -> np.ndarray:
        """As `align`, from a matrix that was found before. The search is repeated only if that no longer fits."""
        if self._search.score(frame, earlier) < _GOOD_SCORE:
            return self.align(frame, neighbour)
        return self.polish(frame, self._snapped(earlier))

    def _snapped(self, matrix: np.ndarray) -> np.ndarray:
        """The nearest shift after whole quarter turns, if that is within `_SNAP_DISTANCE`; else `matrix`."""
        turn, centre = np.rint(matrix[:2, :2]), np.array(self._centre)
        if self._fewest > 2 or np.abs(matrix[:2, :2] - turn).max() * self._radius > _SNAP_DISTANCE:
            return matrix
        return np.vstack([np.c_[turn, np.array(project(matrix, *centre)) - turn @ centre], [0, 0, 1]])

    def _rotated(self, frame: Pyramid) -> Scored:
        """The best match among the angles that the two spectra suggest."""
        angles = self._search.likely_angles(frame)
        found = (self._search.near(frame, rotation(angle, self._centre)) for angle in angles)
        return self._coarse_fit(frame, max(found, key=lambda each: each[0])[1])

    def polish(self, frame: Pyramid, matrix: np.ndarray) -> np.ndarray:
        """Improve a motion that is already right to within a pixel of the top level."""
        count = self._parameter_count(matrix)
        for points in self._levels[1:] or self._levels:
            matrix, count = points.fit(frame, matrix, count, self._most)
        return matrix

    def has_local_motion(self, frame: Pyramid, matrix: np.ndarray, noise: float) -> bool:
        """Whether parts of the frame move in ways that the matrix does not follow."""
        # A level detects shifts over three octaves, so every second level is enough.
        return any(points.moving_share(frame, matrix, noise) > _MOVING_SHARE for points in self._levels[::-2])

    def _parameter_count(self, matrix: np.ndarray) -> int:
        return max(self._fewest, 2 if Motion(matrix).keeps_the_grid else 8 if matrix[2, :2].any() else 6)

    def _coarse_fit(self, frame: Pyramid, start: np.ndarray) -> Scored:
        # The top level has too few pixels to tell perspective.
        matrix, _ = self._levels[0].fit(frame, start, min(self._parameter_count(start), 6), min(self._most, 6))
        stretch = np.linalg.svd(matrix[:2, :2], compute_uv=False)
        is_plausible = _SCALE_RANGE[0] < stretch[1] and stretch[0] < _SCALE_RANGE[1]
        return (self._search.score(frame, matrix), matrix) if is_plausible else (0.0, start)
