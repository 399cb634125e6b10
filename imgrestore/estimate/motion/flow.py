"""Dense motion, on top of a frame's parametric motion."""

import numpy as np

from ...core.area import grid_of
from ...core.errors import import_extra
from ...core.pixels import cast
from ...core.statistics import deviation
from ...model.motion import Motion, project
from ...resample import kernels
from ...resample.displacement import flow_correction
from ...resample.filters import gaussian, gradients
from ...resample.resize import resize
from ...resample.warp import CUBIC6, LINEAR, sample
from .pyramid import Pyramid, at_level

_WORKING_SIDE = 150
"""In pixels: frames are enlarged to about this shorter side for DIS flow."""
_LOCAL_PIXELS = 400_000
"""Lucas-Kanade flow stops at the first level of the pyramid that has at most so many pixels."""


def dense_motion(reference: np.ndarray, frame: np.ndarray, motion: Motion) -> Motion:
    """DIS optical flow (Kroeger et al., 2016) between two luma planes of the same exposure."""
    cv2 = import_extra("cv2", "video", "--motion flow")
    cv2.setNumThreads(1)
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
    ours, theirs = gaussian(frame, 0.8), gaussian(moved, 0.8)
    found *= _flow_weight(ours - theirs, ours - sample(theirs, x + found[..., 0], y + found[..., 1], CUBIC6), 2.0)
    shown = motion.to_reference(x + found[..., 0], y + found[..., 1])
    return Motion(motion.matrix, np.dstack([shown[0] - u, shown[1] - v]).astype(np.float32))


def _flow_weight(rigid: np.ndarray, dense: np.ndarray, reach: float) -> np.ndarray:
    """(rows, columns, 1), from zero to one. Flow is noisier than a matrix, so it counts only where its residual `dense`
    has clearly less energy than `rigid`, in Gaussian windows of sigma `reach`.
    """
    ratio = gaussian(np.square(rigid), reach) / (gaussian(np.square(dense), reach) + 1e-12)
    return gaussian(np.clip((ratio - 1.2) / 0.8, 0, 1), reach / 2)[..., None]


def local_motion(reference: Pyramid, frame: Pyramid, motion: Motion, gain: float, offset: float) -> Motion:
    """Smooth flow for parallax, turbulence and rolling shutter, by Lucas-Kanade in windows, coarse to fine."""
    finest = next((level for level, plane in enumerate(frame.planes) if plane.size <= _LOCAL_PIXELS), frame.top)
    flow = np.zeros((*frame.planes[-1].shape, 2), np.float32)
    for level in range(frame.top, finest - 1, -1):
        x, y = grid_of((slice(0, len(frame.planes[level])), slice(0, frame.planes[level].shape[1])))
        flow = flow if level == frame.top else 2 * sample(flow, x / 2, y / 2, LINEAR)
        u, v = project(np.linalg.inv(at_level(motion.matrix, level)), x, y)
        seen, known = frame.read(level, x, y)
        seen = (seen - np.float32(offset)) / np.float32(gain)
        for _ in range(3):
            moved, valid = reference.read(level, u + flow[..., 0], v + flow[..., 1])
            valid &= known
            residual = (seen - moved) * valid
            gx, gy = gradients((seen + moved) / 2)
            flow += flow_correction(gx, gy, residual, valid, deviation(residual), most=0.7)
            flow = gaussian(flow, 1.5)
    moved, valid = reference.read(finest, u + flow[..., 0], v + flow[..., 1])
    flow *= _flow_weight((seen - reference.read(finest, u, v)[0]) * valid, (seen - moved) * valid, 5.0)
    return Motion(motion.matrix, flow * np.float32(2**finest), 2**finest)
