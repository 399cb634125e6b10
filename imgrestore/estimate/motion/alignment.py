"""Sub-pixel motion by robust Lucas-Kanade, coarse to fine, with the simplest model that the data allow."""

import math
from collections.abc import Sequence

import numpy as np

from ...core.area import Area, area_centre
from ...core.parallel import run_all
from ...core.statistics import least_squares, robust_equations, solve_normal
from ...model.motion import Motion, project, rotation
from ...resample.filters import gaussian, gradients
from .pyramid import Pyramid, area_at, at_level
from .search import Search

PARAMETERS = {"shift": 2, "affine": 6, "homography": 8}
_NUISANCES = 5
"""Gain, offset, relative blur and the slope that moving under fixed shading gives are fitted beside the motion, so
that they do not bias it."""
_FINEST_POINTS, _COARSE_POINTS = 40_000, 8_000
_FEW_FRAMES, _LEAST_SHARE = 24, 0.3
"""The errors of more frames than that average out, so each is fitted at a share of the points."""
_BEYOND_DOUBT, _CONVINCING = 0.95, 0.75
"""Correlations from which no other offset is tried, and no other angle."""
_BETTER_OFFSET, _BETTER_LIKELY_ANGLE, _BETTER_ANGLE = 0.02, 0.1, 0.05
"""The correlation that a farther match must gain, since a pattern that repeats matches in many places."""
_STRETCHES = 0.4, 2.5
"""A fit that stretches the picture beyond these has run away."""
_SIGNIFICANT = 40.0
"""The chi-square that further parameters must explain."""
_DAMPING, _LONGEST_STEP = 0.01, 1.5
"""The first is a share of the shifts' curvature; the second is in a level's pixels."""
_CONVERGED, _NOTICEABLE = (0.002, 0.02), (0.015, 0.04)
"""In pixels, at the finest level and the others: the step that ends a fit, and the least move of a richer model."""
_CELL_POINTS, _LEAST_SHIFT, _MOVING_SHARE = 60, 0.18, 0.12
"""Motion is local if that share of the cells, of so many points each, have a shift of so many pixels of their own."""
_EXPLAINED_SHARE, _EXPLAINED_VARIANCES = 0.55, 150
"""What a cell's own shift must explain: of its squared residual, and in variances of the noise."""
_NEARLY_ON_THE_GRID = 0.7
"""Pixels at the area's rim: no more than the finest level's fit can take back."""
_ANGLES = (4, -4, 8, -8, 12, -12, 17, -17, 23, -23, 30, -30)


class Basis:
    """Small changes of a homography, scaled so that each moves the rim of an area by about one pixel."""

    def __init__(self, area: Area) -> None:
        rows, cols = area
        self.centre = area_centre(area)
        self._radius = max(rows.stop - rows.start, cols.stop - cols.start) / 2
        self._to_pixels = np.array([[self._radius, 0, self.centre[0]], [0, self._radius, self.centre[1]], [0, 0, 1]])
        self._from_pixels = np.linalg.inv(self._to_pixels)

    def columns(self, x: np.ndarray, y: np.ndarray, gx: np.ndarray, gy: np.ndarray) -> list[np.ndarray]:
        """How values with the gradient (gx, gy) at (x, y) answer to each parameter."""
        u, v = (x - self.centre[0]) / self._radius, (y - self.centre[1]) / self._radius
        outward = gx * u + gy * v
        return [gx, gy, gx * u, gx * v, gy * u, gy * v, -outward * u, -outward * v]

    def matrix(self, parameters: np.ndarray) -> np.ndarray:
        dx, dy, a, b, c, d, g, h = np.concatenate([parameters, np.zeros(8 - len(parameters))]) / self._radius
        return np.eye(3) + self._to_pixels @ np.array([[a, b, dx], [c, d, dy], [g, h, 0]]) @ self._from_pixels


class _Points:
    """The pixels of one level of the reference that say most about motion, spread over the area."""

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
        """The first point of each small square."""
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
            # Damped, so that a direction in which the picture says nothing, as along stripes, stays put.
            moving = np.arange(_NUISANCES, len(normal))
            normal[moving, moving] += _DAMPING * normal[moving[:2], moving[:2]].sum()
            change = solve_normal(normal[: _NUISANCES + count, : _NUISANCES + count], right_side[: _NUISANCES + count])
            nuisances += change[:_NUISANCES]
            gain = max(nuisances[0], 0.5 * gain if step == 0 else 0.05)
            move = np.clip(change[_NUISANCES:] / max(gain, 1e-3), -_LONGEST_STEP, _LONGEST_STEP)
            matrix = matrix @ np.linalg.inv(self.basis.matrix(move))
            if np.abs(move).max() < _CONVERGED[self.level > 0] or step % 8 == 7:
                richer = self._parameters_needed(normal, right_side, count, scale, gain)
                if richer == count and (step % 8 < 7 or step > 14):
                    break
                count = richer
        return at_level(matrix / matrix[2, 2], -self.level), count

    def moving_share(self, frame: Pyramid, matrix: np.ndarray, noise: float) -> float:
        """The share of small cells whose misfit a shift of their own would mostly explain."""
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
        # Something that has come or gone is not explained by any small shift.
        moves &= rr - explained < 0.1 * (xx + yy) + 4 * variance * counts
        full = (counts >= _CELL_POINTS / 2) & (xx + yy > 6 * variance * counts)
        return float(moves[full].mean()) if moves[full].sum() >= 5 else 0.0

    def _parameters_needed(
        self, normal: np.ndarray, right_side: np.ndarray, count: int, scale: float, gain: float
    ) -> int:
        """A richer model must explain far more than chance would, and move the picture noticeably."""

        def explained(parameters: int) -> float:
            size = _NUISANCES + parameters
            return float(solve_normal(normal[:size, :size], right_side[:size]) @ right_side[:size])

        steepness = gain**2 * np.trace(normal[_NUISANCES : _NUISANCES + 2, _NUISANCES : _NUISANCES + 2]) / 2
        # Smoothing makes about eight neighbouring residuals one.
        least = max(8 * _SIGNIFICANT * scale**2, _NOTICEABLE[self.level > 0] ** 2 * steepness)
        for richer in PARAMETERS.values():
            if count < richer <= len(right_side) - _NUISANCES and explained(richer) - explained(count) > least:
                return richer
        return count


Scored = tuple[float, np.ndarray]


def _better(holder: Scored, challenger: Scored, margin: float) -> Scored:
    return challenger if challenger[0] > holder[0] + margin else holder


class Aligner:
    """Finds where an area of the reference lies in other frames."""

    def __init__(self, reference: Pyramid, area: Area, model: str, frames: int) -> None:
        self._search, self._centre = Search(reference, area), area_centre(area)
        self._radius = max(span.stop - span.start for span in area) / 2
        share = min(max(_FEW_FRAMES / frames, _LEAST_SHARE), 1)
        self._levels = run_all(
            lambda level: _Points(reference, level, area, round(share * (_COARSE_POINTS if level else _FINEST_POINTS))),
            range(reference.top + 1),
        )[::-1]
        self._fewest, self._most = (2, 8) if model == "auto" else (PARAMETERS[model],) * 2

    def align(self, frame: Pyramid, neighbour: np.ndarray) -> np.ndarray:
        """The matrix from reference to frame; `neighbour` is that of a frame taken at nearly the same time."""
        best = self._settle(frame, np.eye(3))
        if best[0] < _BEYOND_DOUBT:
            best = _better(best, self._settle(frame, self._search.near(frame, np.eye(3))[1]), _BETTER_OFFSET)
        if best[0] < _BEYOND_DOUBT and not np.array_equal(neighbour, np.eye(3)):
            for start in (neighbour, self._search.near(frame, neighbour)[1]):
                best = _better(best, self._settle(frame, start), _BETTER_OFFSET)
        if best[0] < _CONVINCING and self._most > 2:
            best = _better(best, self._turned(frame, self._search.likely_angles(frame)), _BETTER_LIKELY_ANGLE)
        if best[0] < _CONVINCING and self._most > 2:
            best = _better(best, self._turned(frame, _ANGLES), _BETTER_ANGLE)
        # An upright frame has started as a shift already.
        return self.polish(frame, best[1] if round(best[1][0, 0]) == 1 else self._on_the_grid(best[1]))

    def score(self, frame: Pyramid, matrix: np.ndarray) -> float:
        """The correlation of coarse detail that a motion gives."""
        return self._search.score(frame, matrix)

    def refine(self, frame: Pyramid, earlier: np.ndarray, neighbour: np.ndarray) -> np.ndarray:
        """As `align`, from a matrix that was found before. The search is repeated only if that no longer fits."""
        if self._search.score(frame, earlier) < _CONVINCING:
            return self.align(frame, neighbour)
        return self.polish(frame, self._on_the_grid(earlier))

    def _on_the_grid(self, matrix: np.ndarray) -> np.ndarray:
        """What is nearly a shift after whole quarter turns starts as exactly that, and is freed if the data insist."""
        turn, centre = np.rint(matrix[:2, :2]), np.array(self._centre)
        if self._fewest > 2 or np.abs(matrix[:2, :2] - turn).max() * self._radius > _NEARLY_ON_THE_GRID:
            return matrix
        return np.vstack([np.c_[turn, np.array(project(matrix, *centre)) - turn @ centre], [0, 0, 1]])

    def _turned(self, frame: Pyramid, angles: Sequence[float]) -> Scored:
        found = (self._search.near(frame, rotation(angle, self._centre)) for angle in angles)
        return self._settle(frame, max(found, key=lambda each: each[0])[1])

    def polish(self, frame: Pyramid, matrix: np.ndarray) -> np.ndarray:
        """Improve a motion that is already right to within a pixel of the top level."""
        count = self._count(matrix)
        for points in self._levels[1:] or self._levels:
            matrix, count = points.fit(frame, matrix, count, self._most)
        return matrix

    def has_local_motion(self, frame: Pyramid, matrix: np.ndarray, noise: float) -> bool:
        """Whether parts of the frame move in ways that the matrix does not follow."""
        return any(points.moving_share(frame, matrix, noise) > _MOVING_SHARE for points in self._levels[::-1])

    def _count(self, matrix: np.ndarray) -> int:
        return max(self._fewest, 2 if Motion(matrix).keeps_the_grid else 8 if matrix[2, :2].any() else 6)

    def _settle(self, frame: Pyramid, start: np.ndarray) -> Scored:
        # The top level has too few pixels to tell perspective.
        matrix, _ = self._levels[0].fit(frame, start, min(self._count(start), 6), min(self._most, 6))
        stretch = np.linalg.svd(matrix[:2, :2], compute_uv=False)
        is_sound = _STRETCHES[0] < stretch[1] and stretch[0] < _STRETCHES[1]
        return (self._search.score(frame, matrix), matrix) if is_sound else (0.0, start)
