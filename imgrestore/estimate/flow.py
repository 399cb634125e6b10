"""Dense motion, on top of a frame's parametric motion."""

import numpy as np

from ..core.errors import import_extra
from ..core.pixels import cast
from ..model.motion import Motion
from ..resample import kernels
from ..resample.filters import gaussian
from ..resample.resize import resize
from ..resample.warp import CUBIC6, sample
from .pyramid import grid_of

_WORKING_SIDE = 150


def dense_motion(reference: np.ndarray, frame: np.ndarray, motion: Motion) -> Motion:
    """DIS optical flow (Kroeger et al., 2016) between two luma planes of the same exposure."""
    cv2 = import_extra("cv2", "video", "--motion flow")
    x, y = grid_of((slice(0, frame.shape[0]), slice(0, frame.shape[1])))
    u, v = motion.to_reference(x, y)
    moved = sample(reference, u.astype(np.float32), v.astype(np.float32), CUBIC6)
    # Its patches have a fixed size, so small frames are enlarged to give each object several.
    factor = max(1, min(4, round(_WORKING_SIDE / min(frame.shape))), -(-48 // min(frame.shape)))
    shape = frame.shape[0] * factor, frame.shape[1] * factor
    low, high = float(reference.min()), float(reference.max())
    pair = [
        cast((resize(gaussian(plane, 0.5), shape, kernels.cubic()) - low) * (255 / (high - low or 1)), np.uint8)
        for plane in (frame, moved)
    ]
    solver = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    solver.setFinestScale(0)
    solver.setPatchSize(8)
    solver.setVariationalRefinementAlpha(100)
    solver.setPatchStride(4)
    found = resize(solver.calc(*pair, None), frame.shape, kernels.area(), alpha=False) / factor
    # Flow is noisier than a matrix, so it counts only where it explains the frame clearly better.
    ours, theirs = gaussian(frame, 0.8), gaussian(moved, 0.8)
    rigid, dense = (
        gaussian(np.square(ours - each), 2.0)
        for each in (theirs, sample(theirs, x + found[..., 0], y + found[..., 1], CUBIC6))
    )
    found *= gaussian(np.clip((rigid / (dense + 1e-12) - 1.2) / 0.8, 0, 1), 1.0)[..., None]
    shown = motion.to_reference(x + found[..., 0], y + found[..., 1])
    return Motion(motion.matrix, np.dstack([shown[0] - u, shown[1] - v]).astype(np.float32))


def flow_correction(
    gx: np.ndarray, gy: np.ndarray, residual: np.ndarray, weight: np.ndarray, noise: float
) -> np.ndarray:
    """The local displacement (rows, columns, 2) that best explains a residual, given the prediction's gradient."""
    xx, yy, xy, xr, yr = (
        gaussian(a * b * weight, 2.0) for a, b in ((gx, gx), (gy, gy), (gx, gy), (gx, residual), (gy, residual))
    )
    damping = noise**2 + 0.02 * (xx + yy) + 1e-12
    xx, yy = xx + damping, yy + damping
    return np.clip(np.dstack([yy * xr - xy * yr, xx * yr - xy * xr]) / (xx * yy - xy * xy)[..., None], -0.3, 0.3)
