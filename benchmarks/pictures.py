"""One colour JPEG of 3 megapixels, as whole commands."""

import sys

import numpy as np

import imgrestore
from imgrestore.model import psf

from .harness import Row, ours, photograph, process
from .quality.scores import aligned_psnr

_PEER = (
    "import cv2, sys; cv2.imwrite(sys.argv[2], cv2.fastNlMeansDenoisingColored(cv2.imread(sys.argv[1]), None, 6, 6))"
)
_NAME, _LEAST_GAIN = "OpenCV non-local means", 2


def run(folder):
    scene, given, result = photograph(1500, 2000), folder / "given.jpg", folder / "result.jpg"
    imgrestore.write(given, imgrestore.degrade(scene, camera="phone", photons=300).frames[0])
    theirs = process(sys.executable, "-c", _PEER, given, result, repeats=2).seconds
    for job, arguments, target in (
        ("restore, no options", ("restore",), 1),
        ("restore --psf none", ("restore", "--psf", "none"), 0.8),
        ("zoom --method reconstruct, 2x", ("zoom", "--method", "reconstruct", "--scale", 2), 1.3),
        ("restore --scale 2", ("restore", "--scale", 2), 1.6),
    ):
        yield Row(job, ours(*arguments, given, "-o", result, repeats=2).seconds, _NAME, theirs, target)

    shake = psf.shake(70, np.random.default_rng(0)).kernel
    mostly_plain = imgrestore.zoom(imgrestore.zoom(scene, size=(5, 4)), size=(2000, 1500), method="cubic")
    mostly_plain[:750, :1000] = scene[:750, :1000]
    for job, truth, blur, target in (
        ("a streak of 13 pixels", scene, "motion:13,30", 2.5),
        (
            "a shake of 15 pixels, detail in one quarter",
            mostly_plain,
            psf.shake(15, np.random.default_rng(0)).kernel,
            2.5,
        ),
        ("a shake of 70 pixels", scene, shake, 4),
        ("the same, detail in one quarter", mostly_plain, shake, 4),
    ):
        imgrestore.write(given, imgrestore.degrade(truth, psf=blur, noise=2).frames[0], overwrite=True)
        seconds = ours("restore", given, "-o", result).seconds
        before, after = (aligned_psnr(truth, imgrestore.read(path), 80) for path in (given, result))
        note, failed = f"PSNR from {before:.1f} to {after:.1f}", after < before + _LEAST_GAIN
        yield Row(f"restore, {job}, no options", seconds, _NAME, theirs, target, note=note, failed=failed)

    imgrestore.write(given, imgrestore.degrade(photograph(2600, 3900), noise=4).frames[0], overwrite=True)
    yield Row("restore 10 megapixels", ours("restore", given, "-o", result).megabytes, "600 MB", 600, 1, "MB")
