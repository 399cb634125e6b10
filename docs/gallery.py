"""Make the gallery's page and pictures from the samples. Usage: [FOLDER], which is this script's by default."""

import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from PIL import Image, ImageDraw
from scipy import ndimage, signal

import imgrestore
from imgrestore.model.simulator import histories, steps
from imgrestore.model.widefield import Widefield
from imgrestore.resample.working import from_linear, to_linear

DOCS = Path(__file__).resolve().parent
CROP, PANEL, CAPTION, GAP = 180, 360, 26, 6


class Exhibit(NamedTuple):
    title: str
    words: str
    lines: tuple[str, ...]
    """The last is the job; those before it make its input."""
    before: str
    truth: str
    corner: tuple[int, int]
    """Of the part that is shown: x and y."""

    @property
    def after(self):
        words = self.lines[-1].split()
        return words[words.index("-o") + 1]


ASTRONAUT, CAMERA, COFFEE, TEXT = (f"sample_images/{name}.png" for name in ("astronaut", "camera", "coffee", "text"))
EXHIBITS = (
    Exhibit(
        "Burst",
        "The eight frames come from a simulated phone, which has demosaiced, sharpened and compressed them.",
        ("superres sample_images/burst -o fused.png --scale 2",),
        "sample_images/burst/frame_00.png",
        ASTRONAUT,
        (140, 50),
    ),
    Exhibit(
        "JPEG",
        "The file's own tables say what compression did.",
        (f"zoom {COFFEE} -o poor.jpg --scale 1 --quality 15", "restore poor.jpg -o deblocked.png"),
        "poor.jpg",
        COFFEE,
        (250, 120),
    ),
    Exhibit(
        "From the web",
        "The picture was compressed, resized and compressed again, so the file's tables explain little of the damage.",
        (f"degrade {ASTRONAUT} -o shared.png --camera web --seed 1", "restore shared.png -o mended.png"),
        "shared.png",
        ASTRONAUT,
        (140, 50),
    ),
    Exhibit(
        "Noise",
        "The noise grows with the light, as a camera's does.",
        (f"degrade {ASTRONAUT} -o noisy.png --photons 60 --transfer srgb", "restore noisy.png -o clean.png"),
        "noisy.png",
        ASTRONAUT,
        (140, 50),
    ),
    Exhibit(
        "Shake",
        "The kernel and its length are found from the picture.",
        (f"degrade {CAMERA} -o shaken.png --shake 25 --noise 1.5", "restore shaken.png -o steady.png"),
        "shaken.png",
        CAMERA,
        (170, 80),
    ),
    Exhibit(
        "Enlargement",
        "One picture holds no more detail, but its edges can be kept sharp.",
        (
            f"zoom {ASTRONAUT} -o half.png --scale 0.5 --method cubic",
            "zoom half.png -o doubled.png --scale 2 --method reconstruct",
        ),
        "half.png",
        ASTRONAUT,
        (110, 270),
    ),
    Exhibit(
        "Video",
        "A noisy hand-held clip in H.264 is enlarged to twice its size. One frame is shown.",
        (
            f"degrade {CAMERA} -o frames.tif --frames 12 --scale 2 --noise 6",
            "zoom frames.tif -o clip.mp4 --scale 1",
            "superres clip.mp4 -o clip-2x.mp4 --scale 2",
        ),
        "clip.mp4",
        CAMERA,
        (170, 80),
    ),
    Exhibit(
        "A still",
        "All the frames of an H.264 clip are fused into one picture.",
        (
            f"degrade {COFFEE} -o pan.tif --frames 16 --scale 2 --noise 3",
            "zoom pan.tif -o pan.mp4 --scale 1",
            "superres pan.mp4 -o still.png --scale 2",
        ),
        "pan.mp4",
        COFFEE,
        (250, 120),
    ),
    Exhibit(
        "A failure",
        "Strokes that a single small picture has lost do not come back. The edges look sure, and the writing is wrong.",
        (
            f"zoom {TEXT} -o tiny.png --width 112 --method cubic",
            "zoom tiny.png -o guessed.png --scale 4 --method reconstruct",
        ),
        "tiny.png",
        TEXT,
        (130, 0),
    ),
)
INTRODUCTION = """# Gallery

`make gallery` makes this page from the [samples](../sample_images/README.md). In each block the last command is the
job, which is given nothing but the scale, and those before it make its input. The figures are PSNR against the
original; a smaller input is enlarged by bicubic interpolation. [Quality](quality.md) has figures for real captures.
The tape, the brackets and the z-stack are simulated by [the page's script](gallery.py).
"""


def first_frame(path, like=None):
    frame = imgrestore.read_frames(path, range=slice(1))[0]
    return frame if like is None else imgrestore.zoom(frame, size=like.shape[1::-1], method="cubic")


def side_by_side(panels):
    sheet = Image.new("RGB", (3 * PANEL + 2 * GAP, PANEL + CAPTION), "white")
    for index, (label, pixels) in enumerate(panels.items()):
        at = index * (PANEL + GAP)
        sheet.paste(Image.fromarray(pixels).resize((PANEL, PANEL), Image.Resampling.NEAREST), (at, 0))
        ImageDraw.Draw(sheet).text((at + 4, PANEL + 3), label, "black", font_size=17)
    return sheet


def drawn(exhibit, folder):
    truth, panels = first_frame(folder / exhibit.truth), {}
    (left, top), side = exhibit.corner, min(CROP, len(truth))
    for label, name in {"before": exhibit.before, "after": exhibit.after, "original": exhibit.truth}.items():
        pixels = first_frame(folder / name, truth)
        score = f": {imgrestore.compare(truth, pixels, border=8).psnr:.1f} dB" * (label != "original")
        panels[label + score] = pixels[top : top + side, left : left + side]
    return side_by_side(panels)


def to_bytes(shares):
    return np.rint(255 * np.clip(shares, 0, 1)).astype(np.uint8)


def tape(folder, run):
    """One frame of a pan on tape. The combing goes; the softness and some of the rows' jitter and stripes stay."""
    random, scene = np.random.default_rng(0), imgrestore.read(folder / ASTRONAUT)[:PANEL]
    fields = [ndimage.shift(scene / 255, (0, -2.6 * index, 0), order=1)[:, :PANEL] for index in range(32)]
    # Each frame is woven with the next, so every second one holds two new fields.
    frames = steps.run(histories.tape(random, (PANEL, PANEL), 3), fields, random)[::2]
    tifffile.imwrite(folder / "tape.tif", to_bytes(np.array(frames)), photometric="rgb")
    run_in(folder, "zoom tape.tif -o tape.mkv --scale 1 --codec ffv1")
    run()
    before, after = (first_frame(folder / name) for name in ("tape.mkv", "restored.mp4"))
    panels = {"before": before, "after": after, "original": scene}
    return {label: pixels[50 : 50 + CROP, 140 : 140 + CROP] for label, pixels in panels.items()}


def exposure_bracket(folder, run):
    """Four hand-held frames, two stops apart, of a scene whose lighting spans eight stops."""
    random, scene = np.random.default_rng(0), imgrestore.read(folder / ASTRONAUT)[:PANEL, 60 : 60 + PANEL]
    radiance = to_linear(scene / 255) * 2 ** (4 * np.tanh(np.linspace(-2, 2, PANEL)))[:, None]
    frames = []
    for index, stop in enumerate((0, -4, -2, 2)):
        light = (
            ndimage.shift(radiance, [*random.uniform(-4, 4, 2) * bool(index), 0], order=1, mode="nearest") * 2.0**stop
        )
        frames.append(to_bytes(from_linear(random.normal(light, np.sqrt(1e-4 * light + 1e-7)))))
        imgrestore.write(folder / f"exposures/{index}.jpg", frames[-1])
    run()
    return {"darkest frame": frames[1], "brightest frame": frames[3], "merged": imgrestore.read(folder / "merged.png")}


def focus_bracket(folder, run):
    """Six frames focus on a slanted picture from top to bottom, and it grows by half a percent in each."""
    random, scene = np.random.default_rng(0), imgrestore.read(folder / ASTRONAUT)[:PANEL, 60 : 60 + PANEL] / 255
    blurs, frames = [ndimage.gaussian_filter(scene, (sigma, sigma, 0)) for sigma in range(6)], []
    for focus in range(6):
        away = np.abs(np.linspace(0, 5, PANEL) - focus)[:, None, None]
        view = sum(np.maximum(1 - np.abs(away - sigma), 0) * blur for sigma, blur in enumerate(blurs))
        shrunk = np.array([1 / (1 + 0.005 * focus)] * 2 + [1])
        view = ndimage.affine_transform(view, shrunk, (1 - shrunk) * (PANEL - 1) / 2, mode="mirror")
        frames.append(to_bytes(random.normal(view, 0.006)))
        imgrestore.write(folder / f"focus/{focus}.png", frames[-1])
    run()
    return {"first frame": frames[0], "last frame": frames[-1], "merged": imgrestore.read(folder / "stacked.png")}


def z_stack(folder, run):
    """Hollow spheres under a widefield microscope, with photon noise: a slice, and below it a section in depth."""
    random, places = np.random.default_rng(0), np.moveaxis(np.indices((30, 90, 120)), 0, 3) * [2, 1, 1]
    centres = np.c_[
        random.uniform(22, 38, 9), np.mgrid[18:73:3j, 20:101:3j].reshape(2, -1).T + random.normal(0, 3, (9, 2))
    ]
    shells = (np.linalg.norm(places - centre, axis=3) - random.uniform(8, 12) for centre in centres)
    scene = sum(5000 * np.exp(-(shell**2) / 1.5) for shell in shells)
    kernel = Widefield(1.4, 520, 1.515).kernel((200, 100, 100), scene.shape)
    stack = random.poisson(signal.fftconvolve(scene, kernel, "same").clip(0) + 20).astype(np.uint16)
    calibration = {"axes": "ZYX", "spacing": 0.2, "unit": "um"}
    tifffile.imwrite(folder / "cells.tif", stack, imagej=True, resolution=(10, 10), metadata=calibration)
    run()
    volumes = {"before": stack, "after": tifffile.imread(folder / "deconvolved.tif"), "original": scene}
    views = {label: np.vstack([each[15], each[:, 45]]) for label, each in volumes.items()}
    return {label: to_bytes((view - view.min()) / np.ptp(view)) for label, view in views.items()}


SIMULATIONS = {
    "Tape": (tape, "restore tape.mkv -o restored.mp4"),
    "Exposure bracket": (exposure_bracket, "restore --stack exposures/ -o merged.png"),
    "Focus bracket": (focus_bracket, "restore --stack focus/ -o stacked.png"),
    "Z-stack": (z_stack, "restore cells.tif -o deconvolved.tif --psf widefield:na=1.4,wavelength=520,index=1.515"),
}
"""Jobs whose input no command makes. Each function makes it, runs the job, and returns the panels."""


def run_in(folder, line):
    subprocess.run([sys.executable, "-m", "imgrestore", *line.split(), "--quiet"], cwd=folder, check=True)


def main(home):
    (home / "gallery").mkdir(parents=True, exist_ok=True)
    page = [INTRODUCTION]
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(DOCS.parent / "sample_images", Path(scratch, "sample_images"))
        for exhibit in EXHIBITS:
            for line in exhibit.lines:
                run_in(scratch, line)
            picture = f"gallery/{exhibit.title.split()[-1].lower()}.jpg"
            drawn(exhibit, Path(scratch)).save(home / picture, quality=85)
            lines = "".join(f"$ imgrestore {line}\n" for line in exhibit.lines)
            page.append(f"## {exhibit.title}\n\n{exhibit.words}\n\n```console\n{lines}```\n")
            page.append(f"![{exhibit.title}: before, after, and the original]({picture})\n")
        for title, (simulate, line) in SIMULATIONS.items():
            picture = f"gallery/{title.split()[0].lower()}.jpg"
            panels = simulate(Path(scratch), partial(run_in, scratch, line))
            side_by_side(panels).save(home / picture, quality=85)
            page.append(f"## {title}\n\n{simulate.__doc__}\n\n```sh\nimgrestore {line}\n```\n")
            page.append(f"![{title}: {', '.join(panels)}]({picture})\n")
    (home / "gallery.md").write_text("\n".join(page), "utf-8")


main(Path(sys.argv[1]) if sys.argv[1:] else DOCS)
