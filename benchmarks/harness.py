"""Test pictures, timers and the table's rows."""

import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import imgrestore

SAMPLES = Path(__file__).resolve().parent.parent / "sample_images"
COMMAND = str(Path(sys.executable).with_name("imgrestore"))
# A child inherits its parent's peak memory, so a small process stands in between.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Row(NamedTuple):
    job: str
    ours: float
    peer: str
    theirs: float
    target: float | None
    unit: str = "s"
    note: str = ""
    failed: bool = False
    """Whether the job was not really done, however quickly."""

    @property
    def missed(self):
        return self.failed or (self.target is not None and self.ours / self.theirs > self.target)

    def __str__(self):
        ours, theirs = (f"{value:.{3 if value < 1000 else 4}g} {self.unit}" for value in (self.ours, self.theirs))
        note = "; ".join(filter(None, ["MISSED" * self.missed, self.note]))
        return (
            f"| {self.job} | {ours} | {self.peer} | {theirs} | {self.ours / self.theirs:.2f} | "
            f"{self.target or ''} | {note} |"
        )


class Run(NamedTuple):
    seconds: float
    megabytes: float


def photograph(rows, cols, seed=0):
    """8-bit RGB with the detail of a real photograph at any size: a patchwork of the samples' crops."""
    random, side = np.random.default_rng(seed), 320
    sources = [imgrestore.read(SAMPLES / name) for name in ("astronaut.png", "coffee.png")]

    def patch():
        source = sources[random.integers(2)]
        top, left = (random.integers(size - side) for size in source.shape[:2])
        return np.rot90(source[top : top + side, left : left + side], random.integers(4))

    bands = [np.hstack([patch() for _ in range(0, cols, side)]) for _ in range(0, rows, side)]
    return np.ascontiguousarray(np.vstack(bands)[:rows, :cols])


def race(ours, theirs, repeats):
    """The best time of each of two calls, taken in turn so that both meet the same load."""
    times = np.zeros((repeats, 2))
    for lap, side in np.ndindex(times.shape):
        start = time.perf_counter()
        (ours, theirs)[side]()
        times[lap, side] = time.perf_counter() - start
    return times.min(axis=0).tolist()


def process(*command, repeats=1):
    """The best wall time and peak memory of a whole process."""
    runs = []
    for _ in range(repeats):
        done = subprocess.run(
            [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)], capture_output=True, text=True
        )
        if done.returncode:
            raise RuntimeError(f"{command} failed: {done.stderr}")
        seconds, peak = map(float, done.stdout.split())
        runs.append(Run(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6))
    return min(runs)


def ours(*arguments, repeats=1):
    return process(COMMAND, *arguments, "--overwrite", "--quiet", repeats=repeats)


def write_burst(folder, scene, frames, extension="png", scale=2):
    """Blurred, noisy frames, shifted by up to two pixels and turned by up to half a degree."""
    for index, frame in enumerate(
        imgrestore.degrade(
            scene, frames=frames, scale=scale, psf=f"gaussian:{0.4 * scale}", shift=2, rotate=0.5, noise=2
        ).frames
    ):
        imgrestore.write(folder / f"{index:03}.{extension}", frame)
    return folder
