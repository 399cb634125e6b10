"""Eight 1-megapixel grey frames at 2x, as whole processes, with nothing told."""

import sys
from pathlib import Path

import imgrestore

from .harness import Row, ours, photograph, process, write_burst


def run(folder):
    scene, result = photograph(2000, 2000)[..., 1], folder / "result.png"
    burst = write_burst(folder / "burst", scene, 8)

    def psnr():
        return imgrestore.compare(scene, imgrestore.read(result), border=8).psnr

    theirs, their_psnr = (
        process(sys.executable, Path(__file__).with_name("drizzle_peer.py"), burst, result, repeats=3).seconds,
        psnr(),
    )
    for effort, target, repeats in (("fast", 1.0, 3), ("full", 10, 1)):
        mine = ours("superres", burst, "-o", result, "--scale", 2, "--effort", effort, repeats=repeats).seconds
        note = f"PSNR {psnr():.2f} and {their_psnr:.2f}"
        yield Row(f"superres, effort {effort}", mine, "phase correlation and drizzle", theirs, target, note=note)
