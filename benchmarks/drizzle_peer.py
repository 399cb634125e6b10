"""The peer for super-resolution: scikit-image's phase correlation, then drizzle. Usage: FOLDER OUTPUT."""

import sys
from pathlib import Path

import numpy as np
from drizzle.resample import Drizzle
from PIL import Image
from skimage.registration import phase_cross_correlation

frames = [np.asarray(Image.open(path), np.float32) for path in sorted(Path(sys.argv[1]).glob("*.png"))]
rows, cols = frames[0].shape
y, x = np.mgrid[:rows, :cols]
canvas = Drizzle(out_shape=(2 * rows, 2 * cols), fillval=0)
for frame in frames:
    dy, dx = phase_cross_correlation(frames[0], frame, upsample_factor=50)[0] if frame is not frames[0] else (0, 0)
    canvas.add_image(frame, exptime=1, pixmap=np.dstack([2 * (x + dx) + 0.5, 2 * (y + dy) + 0.5]), pixfrac=0.6)
Image.fromarray(np.clip(np.rint(canvas.out_img), 0, 255).astype(np.uint8)).save(sys.argv[2])
