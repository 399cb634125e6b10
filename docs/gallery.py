"""Make the gallery's page and pictures from the samples. Usage: [FOLDER], which is this script's by default."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from PIL import Image, ImageDraw

import imgrestore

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
        "Eight frames from a simulated phone: demosaiced, sharpened and compressed.",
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
        "Noise",
        "Noise that grows with the light, as a camera's does.",
        (f"degrade {ASTRONAUT} -o noisy.png --photons 60 --transfer srgb", "restore noisy.png -o calm.png"),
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
        "A noisy hand-held clip in H.264, at twice its size. One frame is shown.",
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
job, told nothing but the scale, and those before it make its input. The figures are PSNR against the original; a
smaller input is enlarged by bicubic interpolation. [Quality](quality.md) has figures for real captures.
"""


def first_frame(path, like=None):
    frame = imgrestore.read_frames(path, range=slice(1))[0]
    return frame if like is None else imgrestore.zoom(frame, size=like.shape[1::-1], method="cubic")


def drawn(exhibit, folder):
    truth, sheet = (
        first_frame(folder / exhibit.truth),
        Image.new("RGB", (3 * PANEL + 2 * GAP, PANEL + CAPTION), "white"),
    )
    (left, top), side = exhibit.corner, min(CROP, len(truth))
    for index, (label, name) in enumerate(
        {"before": exhibit.before, "after": exhibit.after, "original": exhibit.truth}.items()
    ):
        pixels, at = first_frame(folder / name, truth), index * (PANEL + GAP)
        part = Image.fromarray(pixels[top : top + side, left : left + side])
        sheet.paste(part.resize((PANEL, PANEL), Image.Resampling.NEAREST), (at, 0))
        score = f": {imgrestore.compare(truth, pixels, border=8).psnr:.1f} dB" * (label != "original")
        ImageDraw.Draw(sheet).text((at + 4, PANEL + 3), label + score, "black", font_size=17)
    return sheet


def main(home):
    (home / "gallery").mkdir(parents=True, exist_ok=True)
    page = [INTRODUCTION]
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(DOCS.parent / "sample_images", Path(scratch, "sample_images"))
        for exhibit in EXHIBITS:
            for line in exhibit.lines:
                subprocess.run([sys.executable, "-m", "imgrestore", *line.split(), "--quiet"], cwd=scratch, check=True)
            picture = f"gallery/{exhibit.title.split()[-1].lower()}.jpg"
            drawn(exhibit, Path(scratch)).save(home / picture, quality=85)
            lines = "".join(f"$ imgrestore {line}\n" for line in exhibit.lines)
            page.append(f"## {exhibit.title}\n\n{exhibit.words}\n\n```console\n{lines}```\n")
            page.append(f"![{exhibit.title}: before, after, and the original]({picture})\n")
    (home / "gallery.md").write_text("\n".join(page), "utf-8")


main(Path(sys.argv[1]) if sys.argv[1:] else DOCS)
