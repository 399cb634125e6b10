"""Peak memory on large jobs, and how time and memory grow at ten times the work."""

import shutil

import imgrestore

from .harness import Row, ours, photograph, write_burst

_IN_STEP = 11
"""Ten times the work may take ten times as long, give or take the clock."""


def _zoom(folder):
    imgrestore.write(folder / "25.jpg", photograph(5000, 5000))
    peak = ours("zoom", folder / "25.jpg", "-o", folder / "100.png", "--scale", 2).megabytes
    yield Row("zoom to 100 megapixels", peak, "twice the input plus the output", 2 * 75 + 300, 1.0, "MB")
    imgrestore.write(folder / "tiny.png", photograph(32, 32))
    peaks = []
    for count in (1000, 10_000):
        (files := folder / f"files{count}").mkdir()
        for index in range(count):
            shutil.copyfile(folder / "tiny.png", files / f"{index}.png")
        peaks.append(ours("zoom", files, "-o", folder / f"out{count}", "--scale", 2).megabytes)
    yield Row("zoom 10,000 files", peaks[1], "1,000 files", peaks[0], None, "MB")


def _restore(folder):
    runs = []
    for rows, cols in ((1265, 1897), (4000, 6000)):
        imgrestore.write(
            folder / "noisy.tif", imgrestore.degrade(photograph(rows, cols), noise=10).frames[0], overwrite=True
        )
        runs.append(ours("restore", folder / "noisy.tif", "-o", folder / "clean.tif"))
    yield Row("restore 24 colour megapixels", runs[1].seconds, "2.4 megapixels", runs[0].seconds, _IN_STEP)
    yield Row("restore 24 colour megapixels", runs[1].megabytes, "1.5 GB", 1500, 1.0, "MB")


def _superres(folder):
    def fuse(scene, frames):
        burst = write_burst(folder / f"burst{len(scene)}-{frames}", scene, frames, "tif")
        return ours("superres", burst, "-o", folder / "fused.tif", "--scale", 2)

    small, large = fuse(photograph(1896, 2530), 8), fuse(photograph(6000, 8000), 8)
    yield Row("superres, 8 frames of 12 colour megapixels", large.seconds, "1.2 megapixels", small.seconds, _IN_STEP)
    yield Row("superres, 8 frames of 12 colour megapixels", large.megabytes, "3 GB", 3000, 1.0, "MB")
    few, many = (fuse(photograph(256, 256)[..., 1], frames) for frames in (50, 500))
    yield Row("superres, 500 frames of 128x128", many.seconds, "50 frames", few.seconds, _IN_STEP)


def run(folder):
    for part in (_zoom, _restore, _superres):
        yield from part(folder)
