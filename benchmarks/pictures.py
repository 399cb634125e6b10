"""One colour photograph of 3 megapixels, as whole commands."""

import sys

import imgrestore

from .harness import Row, ours, photograph, process

_PEER = (
    "import cv2, sys; cv2.imwrite(sys.argv[2], cv2.fastNlMeansDenoisingColored(cv2.imread(sys.argv[1]), None, 6, 6))"
)


def run(folder):
    scene, noisy, shaken, result = photograph(1500, 2000), *(folder / f"{name}.jpg" for name in "abc")
    imgrestore.write(noisy, imgrestore.degrade(scene, camera="phone", photons=300).frames[0])
    theirs = process(sys.executable, "-c", _PEER, noisy, result).seconds
    for job, arguments, target in (
        ("restore --psf none", ("restore", "--psf", "none"), 1),
        ("zoom --method reconstruct, 2x", ("zoom", "--method", "reconstruct", "--scale", 2), 2),
    ):
        yield Row(job, ours(*arguments, noisy, "-o", result).seconds, "OpenCV non-local means", theirs, target)
    imgrestore.write(shaken, imgrestore.degrade(scene, psf="motion:13,30", noise=2).frames[0])
    blind, told = (ours("restore", shaken, "-o", result, "--psf", psf).seconds for psf in ("auto", "motion:13,30"))
    yield Row("deblurring, nothing told", blind, "the PSF told", told, 2)
