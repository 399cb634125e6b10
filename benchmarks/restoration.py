"""Denoising and Richardson-Lucy on 512x512 grey."""

import bm3d
import numpy as np
from scipy import signal
from skimage import restoration

import imgrestore
from imgrestore.model import psf

from .harness import SAMPLES, Row, ours, race


def run(folder):
    scene, random = imgrestore.read(SAMPLES / "camera.png").astype(np.float32), np.random.default_rng(0)
    noisy = scene + random.normal(0, 25, scene.shape).astype(np.float32)
    imgrestore.write(folder / "noisy.tif", noisy)
    peer = []
    mine, theirs = race(
        lambda: ours("restore", folder / "noisy.tif", "-o", folder / "clean.tif"),
        lambda: peer.append(bm3d.bm3d(noisy, 25)),
        2,
    )
    scores = [imgrestore.compare(scene, result).psnr for result in (imgrestore.read(folder / "clean.tif"), peer[0])]
    yield Row(
        "denoise, whole command",
        mine,
        "the bm3d call, told the noise",
        theirs,
        0.2,
        note="PSNR {:.2f} and {:.2f}".format(*scores),
    )

    for spec in ("gaussian:2", "motion:15,30"):
        kernel = psf.parse(spec).kernel
        blurred = np.clip(signal.fftconvolve(scene / 255, kernel, "same") + random.normal(0, 0.004, scene.shape), 0, 1)
        mine, theirs = race(
            lambda blurred=blurred, spec=spec: imgrestore.restore(
                blurred, psf=spec, method="richardson-lucy:iterations=50"
            ),
            lambda blurred=blurred, kernel=kernel: restoration.richardson_lucy(blurred, kernel, num_iter=50),
            4,
        )
        yield Row(f"richardson-lucy, 50 iterations, {spec}", mine, "scikit-image", theirs, 0.5)
