"""Zoom every image under a folder, and check with other libraries that look, depth, pages and metadata survive."""

import logging
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image, ImageOps, ImageSequence

EXTENSIONS = {".png", ".jpg", ".tif", ".tiff", ".webp", ".gif", ".bmp", ".pbm", ".pgm", ".ppm", ".pfm"}
LOSSY = {".jpg": 4, ".gif": 4}


def as_seen(page):
    """Upright, on 0..255, over grey."""
    page = ImageOps.exif_transpose(page)
    if page.mode in ("F", "I") or page.mode.startswith("I;16"):
        return np.asarray(page, float)[..., None] / (1 if page.mode == "F" else 257)
    rgba = np.asarray((page.convert("RGB") if page.mode == "LAB" else page).convert("RGBA"), float)
    return 128 + (rgba[..., :3] - 128) * rgba[..., 3:] / 255


def describe(path):
    """The pages, the bytes a sample, and what must be kept."""
    head, depth = path.read_bytes()[:32], 1
    if head.startswith(b"\x89PNG"):
        depth = 1 + (head[24] == 16)
    elif head[:2] in (b"II", b"MM"):
        with tifffile.TiffFile(path) as tiff:
            depth = tiff.pages[0].dtype.itemsize
    try:
        with Image.open(path) as image:
            kept = {"mode": image.mode, "icc": image.info.get("icc_profile"), "maker": image.getexif().get(271)}
            kept["dpi"] = image.info.get("dpi") if image.format != "JPEG" or image.info.get("jfif_unit") else None
            return [as_seen(page) for page in ImageSequence.Iterator(image)], depth, kept
    except OSError:
        return [np.atleast_3d(tifffile.imread(path)).astype(float)], depth, None


def faults(source, result):
    (before, depth, wanted), (after, new_depth, kept) = describe(source), describe(result)
    if (len(before), depth) != (len(after), new_depth):
        yield f"{len(before)} pages of {depth} bytes became {len(after)} of {new_depth}"
    if wanted is None:
        before, after = ([np.atleast_3d(tifffile.imread(path)).astype(float)] for path in (source, result))
    head = source.read_bytes()
    # Pillow misreads a transparent colour in a PNG of other than 8 bits, and shows CMYK without its profile.
    unsure = (b"tRNS" in head[:200] and head[24] != 8 and head[25] != 3) or (
        wanted and wanted["mode"] == "CMYK" and wanted["icc"]
    )
    for old, new in zip(before, after, strict=False):
        if new.shape[:2] != (2 * old.shape[0], 2 * old.shape[1]):
            yield f"{old.shape} became {new.shape}"
        elif not unsure and (error := np.abs(new[::2, ::2] - old).mean()) > LOSSY.get(source.suffix, 0.6):
            yield f"looks different, by {error:.1f} levels"
    if wanted and kept:
        if wanted["mode"] not in ("CMYK", "LAB") and wanted["icc"] != kept["icc"]:
            yield "lost its profile"
        if wanted["maker"] != kept["maker"]:
            yield "lost its EXIF"
        if (
            wanted["dpi"]
            and min(wanted["dpi"]) > 1
            and not np.allclose(
                sorted(map(float, kept["dpi"] or (0, 0))), 2 * np.sort(np.array(wanted["dpi"], float)), rtol=0.01
            )
        ):
            yield f"{wanted['dpi']} dpi became {kept['dpi']}"


def main(folder):
    warnings.simplefilter("ignore")
    logging.disable()
    sources = [path for path in sorted(folder.rglob("*")) if path.suffix.lower() in EXTENSIONS]
    with tempfile.TemporaryDirectory() as out:
        options = ["-r", "-o", out, "--scale", "2", "--method", "cubic", "--grid", "samples"]
        subprocess.run([Path(sys.executable).with_name("imgrestore"), "zoom", folder, *options], check=True)
        found = [f"{path}: {fault}" for path in sources for fault in faults(path, out / path.relative_to(folder))]
    print(*found, f"{len(sources)} files, {len(found)} faults", sep="\n")
    return int(bool(found) or not sources)


sys.exit(main(Path(sys.argv[1])))
