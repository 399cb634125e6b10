"""What a user would script: affine ECC on reduced frames, coarse to fine; cubic warps; their mean.

Usage: FOLDER OUTPUT SCALE.
"""

import sys
from pathlib import Path

import cv2
import numpy as np

LONGEST, SHORTEST, CRITERIA = 512, 100, (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 30, 1e-4)


def reductions(frame):
    """Each with its step, coarsest first; of a large frame, the finest is half the size or less."""
    plane, step, levels = cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY), 1, []
    if max(plane.shape) < 4 * SHORTEST:
        return [(plane, step)]
    while max(plane.shape) >= 2 * SHORTEST:
        plane, step = cv2.pyrDown(plane), 2 * step
        if max(plane.shape) <= LONGEST:
            levels.insert(0, (plane, step))
    return levels


scale, total = int(sys.argv[3]), None
paths = sorted(Path(sys.argv[1]).iterdir())
for path in paths:
    frame, matrix = cv2.imread(str(path)), np.eye(2, 3, dtype=np.float32)
    if total is None:
        reference, size = reductions(frame), (frame.shape[1] * scale, frame.shape[0] * scale)
        total = np.zeros((size[1], size[0], 3), np.float32)
    else:
        for (ours, step), (theirs, _) in zip(reference, reductions(frame), strict=True):
            matrix[:, 2] /= step
            matrix = cv2.findTransformECC(ours, theirs, matrix, cv2.MOTION_AFFINE, CRITERIA, None, 3)[1]
            matrix[:, 2] *= step
    inset = 0.5 / scale - 0.5
    to_frame = matrix @ np.array([[1 / scale, 0, inset], [0, 1 / scale, inset], [0, 0, 1]])
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    cv2.accumulate(cv2.warpAffine(frame, to_frame, size, flags=flags, borderMode=cv2.BORDER_REFLECT), total)
cv2.imwrite(sys.argv[2], cv2.convertScaleAbs(total, alpha=1 / len(paths)))
