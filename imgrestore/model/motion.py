"""The motion of a frame relative to the reference. Coordinates are in input pixels, whose centres are whole numbers."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..resample.warp import LINEAR, sample
from .psf import Psf


def project(matrix: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Apply a 3x3 homography to the points (x, y)."""
    (a, b, c), (d, e, f), (g, h, i) = (matrix / matrix[2, 2]).tolist()
    u, v = a * x + (b * y + c), d * x + (e * y + f)
    if g == h == 0:
        return u, v
    depth = np.maximum(g * x + (h * y + i), 1e-6)
    return u / depth, v / depth


def translation(dx: float, dy: float) -> np.ndarray:
    return np.array([[1, 0, dx], [0, 1, dy], [0, 0, 1]], float)


def rotation(degrees: float, centre: tuple[float, float]) -> np.ndarray:
    """Counter-clockwise, as seen, about `centre` = (x, y)."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    return translation(*centre) @ turn @ translation(-centre[0], -centre[1])


def centre_of(shape: tuple[int, ...]) -> tuple[float, float]:
    return (shape[1] - 1) / 2, (shape[0] - 1) / 2


@dataclass(frozen=True, eq=False)
class Motion:
    """`matrix` takes a point (x, y, 1) of the reference to the frame.

    `flow`, if present, is (rows, columns, 2) on the frame's grid, and is added to the reference
    position that the matrix alone gives each pixel.
    """

    matrix: np.ndarray = field(default_factory=lambda: np.eye(3))
    flow: np.ndarray | None = None
    flow_step: int = 1
    """The spacing of the flow's samples, in the frame's pixels."""

    @classmethod
    def shift(cls, dx: float, dy: float) -> "Motion":
        return cls(translation(dx, dy))

    @property
    def kind(self) -> str:
        """The simplest model that holds this motion: shift, affine, homography or flow."""
        if self.flow is not None:
            return "flow"
        if np.abs(self.matrix[2, :2]).max() > 1e-14:
            return "homography"
        return "shift" if np.abs(self.matrix[:2, :2] / self.matrix[2, 2] - np.eye(2)).max() < 1e-9 else "affine"

    @property
    def keeps_the_grid(self) -> bool:
        """Whether the matrix is a shift, after any number of quarter turns."""
        linear = self.matrix[:2, :2] / self.matrix[2, 2]
        return bool(np.abs(linear - np.rint(linear)).max() < 1e-9 and np.abs(self.matrix[2, :2]).max() <= 1e-14)

    def commutes_with(self, psf: Psf) -> bool:
        """Whether blurring before moving gives nearly the same result: the PSF is isotropic, or is barely rotated."""
        turn = float(np.abs(self.matrix[:2, :2] / self.matrix[2, 2] - np.eye(2)).max())
        return not psf.grid and (psf.is_round or turn * psf.lens.width < 0.05)

    def to_reference(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where the reference shows what the frame shows at (x, y)."""
        u, v = project(np.linalg.inv(self.matrix), x, y)
        if self.flow is None:
            return u, v
        extra = self._flow_at(x, y)
        return u + extra[..., 0], v + extra[..., 1]

    def to_frame(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where the frame shows what the reference shows at (x, y)."""
        u, v = project(self.matrix, x, y)
        for _ in range(0 if self.flow is None else 3):
            extra = self._flow_at(u, v)
            u, v = project(self.matrix, x - extra[..., 0], y - extra[..., 1])
        return u, v

    def _flow_at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        assert self.flow is not None
        columns, rows = (
            np.array(axis, np.float32, order="C")
            for axis in np.broadcast_arrays(x / self.flow_step, y / self.flow_step)
        )
        return sample(self.flow, columns, rows, LINEAR)

    def shift_at(self, x: float, y: float) -> tuple[float, float]:
        """(dx, dy) of one point of the reference."""
        if self.kind == "shift":
            dx, dy = self.matrix[:2, 2] / self.matrix[2, 2]
            return float(dx) + 0.0, float(dy) + 0.0
        u, v = self.to_frame(np.array([x]), np.array([y]))
        return float(u[0] - x), float(v[0] - y)

    def relative_to(self, other: "Motion") -> "Motion":
        """The same motion, with the frame that has motion `other` as the reference."""
        return Motion(self.matrix @ np.linalg.inv(other.matrix), self.flow, self.flow_step)
