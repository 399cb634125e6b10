"""An exposure bracket against Hugin's and enfuse's commands, and a volume against scikit-image."""

import shutil

import numpy as np
from scipy import signal
from skimage import restoration

import imgrestore
from imgrestore.model.widefield import Widefield
from imgrestore.resample.working import from_linear, to_linear

from .harness import Row, ours, photograph, process, race

_STOPS = 0, -4, -2, 2, 4


def write_bracket(folder, rows, cols):
    """Hand-held JPEGs of a scene whose lighting spans six stops from left to right."""
    random = np.random.default_rng(0)
    lighting = 2 ** np.linspace(-3, 3, cols + 80, dtype=np.float32)[:, None]
    radiance = to_linear(photograph(rows + 80, cols + 80) / np.float32(255)) * lighting
    for index, stop in enumerate(_STOPS):
        top, left = random.integers(25, 55, 2)
        turned = imgrestore.rotate(radiance, angle=random.uniform(-0.3, 0.3), canvas="same", method="linear")
        light = turned[top : top + rows, left : left + cols] * 2.0**stop
        light += random.standard_normal(light.shape, np.float32) * np.sqrt(2e-4 * light + 1e-6)
        imgrestore.write(folder / f"{index}.jpg", np.rint(255 * from_linear(light.clip(0, 1))).astype(np.uint8))
    return sorted(folder.glob("*.jpg"))


def _bracket(folder):
    paths = write_bracket(folder / "bracket", 3000, 4000)
    theirs = process("align_image_stack", "-a", folder / "aligned", *paths).seconds
    theirs += process("enfuse", "-o", folder / "enfused.jpg", *sorted(folder.glob("aligned*.tif"))).seconds
    mine = ours("restore", "--stack", *paths, "-o", folder / "merged.jpg").seconds
    return Row("a hand-held bracket, 5 frames of 12 megapixels", mine, "align_image_stack and enfuse", theirs, 0.5)


def _volume():
    random, shape = np.random.default_rng(0), (64, 256, 256)
    kernel = Widefield(1.4, 520, 1.515).kernel((200, 100, 100), (16, 32, 32))
    beads = 2e4 * (random.random(shape) < 1e-3)
    stack = random.poisson(signal.fftconvolve(beads, kernel, "same").clip(0) + 10).astype(np.float32)
    steps = []
    mine, theirs = race(
        lambda: steps.append(imgrestore.restore(stack, psf=kernel, effort="fast").found["steps"]),
        lambda: restoration.richardson_lucy(stack, kernel, num_iter=steps[0], clip=False),
        1,
    )
    return Row(f"a 256x256x64 volume, {steps[0]} Richardson-Lucy steps", mine, "scikit-image", theirs, 0.5)


def run(folder):
    if shutil.which("align_image_stack") and shutil.which("enfuse"):
        yield _bracket(folder)
    yield _volume()
