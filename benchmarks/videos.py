"""H.264 in and out, as whole processes, with the same encoder settings on both sides."""

import sys
from pathlib import Path

import cv2
import numpy as np

from .harness import Row, ours, photograph, process
from .quality.captures import write_h264


def _clip(path, rows, cols, count):
    """A camera that sways and turns, with a little noise."""
    scene, random = photograph(rows + 100, cols + 100), np.random.default_rng(0)
    noises = random.normal(0, 3, (7, rows + 8, cols, 3)).astype(np.int16)

    def frame(time):
        matrix = cv2.getRotationMatrix2D((cols / 2, rows / 2), np.sin(time / 19), 1)
        matrix[:, 2] -= 50 + 25 * np.sin([time / 23, time / 37])
        noise = noises[time % 7, time % 8 :][:rows]
        return np.clip(cv2.warpAffine(scene, matrix, (cols, rows), flags=cv2.INTER_CUBIC) + noise, 0, 255)

    return write_h264(path, map(frame, range(count)), 20, "veryfast")


def run(folder):
    given, result = _clip(folder / "given.mp4", 360, 640, 100), folder / "result.mp4"
    peer = sys.executable, Path(__file__).with_name("ffmpeg_peer.py"), given, result
    lanczos = "FFmpeg's Lanczos", process(*peer, "scale", "1280:720:flags=lanczos", repeats=2).seconds
    nlmeans = "FFmpeg's nlmeans", process(*peer, "nlmeans", "s=3").seconds
    for line, theirs, target in (
        ("superres --scale 2", lanczos, 5),
        ("superres --scale 2 --effort fast", lanczos, 2.2),
        ("restore", nlmeans, 0.7),
        ("zoom --scale 2", lanczos, 1.3),
    ):
        yield Row(f"100 frames of 640x360: {line}", ours(*line.split(), given, "-o", result).seconds, *theirs, target)
    peak = ours("restore", _clip(given, 1080, 1920, 50), "-o", result).megabytes
    yield Row("restore, 1080p", peak, "1 GB", 1000, 1, "MB")
    few, many = (
        ours("superres", _clip(given, 90, 160, count), "-o", result, "--scale", 2, "--effort", "fast").megabytes
        for count in (300, 3000)
    )
    yield Row("superres, 3,000 frames of 160x90", many, "300 frames", few, 1.1, "MB")
