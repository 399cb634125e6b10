"""Bursts as whole processes, JPEG in and out, with no options but the scale."""

import sys
from pathlib import Path

import imgrestore

from .harness import Row, ours, photograph, process, write_burst

_PEER = "OpenCV: ECC, cubic warps, mean"
_TRIES = 2


def _rows(folder, scene, frames, scale, command, jobs):
    burst, result = write_burst(folder / f"burst{frames}", scene, frames, "jpg", scale), folder / "result.jpg"

    def psnr():
        return imgrestore.compare(scene, imgrestore.read(result), border=16).psnr

    peer = Path(__file__).with_name("opencv_peer.py")
    theirs, their_psnr = process(sys.executable, peer, burst, result, scale, repeats=_TRIES).seconds, psnr()
    for job, effort, target in jobs:
        mine = ours(*command, burst, "-o", result, "--effort", effort, repeats=_TRIES).seconds
        yield Row(job, mine, _PEER, theirs, target, note=f"PSNR {psnr():.2f} and {their_psnr:.2f}")


def run(folder):
    jobs = ("8 colour frames of 3 megapixels, 2x", "full", 3.2), ("The same, effort fast", "fast", 1.7)
    yield from _rows(folder, photograph(3000, 4000), 8, 2, ("superres", "--scale", 2), jobs)
    jobs = (("100 colour frames of 640x480, stacked", "full", 2.5),)
    yield from _rows(folder, photograph(480, 640), 100, 1, ("restore", "--stack"), jobs)
