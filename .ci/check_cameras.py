"""Convert every camera file and awkward file under some folders, and compare with what its own library reads."""

import json
import logging
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import av
import numpy as np
import pillow_heif
import rawpy
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from av.video.reformatter import Interpolation
from PIL import Image, ImageOps, ImageSequence

VIDEOS = (".avi", ".mp4", ".mkv", ".webm", ".mov")
RAWS = (".dng", ".nef", ".crw", ".cr2", ".cr3", ".arw", ".raf", ".orf", ".rw2")
FITS = (".fits", ".fit", ".fts")
LONGEST_CLIP = 50_000_000
"""In pixels; of a longer video, every so many frames are taken."""


def from_video(path):
    with av.open(path) as container:
        count = sum(frame.width * frame.height for frame in container.decode(video=0))
    step = count // LONGEST_CLIP + 1
    with av.open(path) as container:
        frames = enumerate(container.decode(video=0))
        # By default PyAV repeats chroma, which shows at saturated edges.
        smooth = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
        return [
            frame.to_ndarray(format="rgb24", interpolation=smooth) for index, frame in frames if index % step == 0
        ], step


def from_raw(path):
    if path.suffix.lower() == ".nef":
        with tifffile.TiffFile(path) as tiff:
            # A film scanner's is a finished picture.
            if (inner := tiff.pages[0].pages[-1]).photometric == tifffile.PHOTOMETRIC.RGB:
                return [inner.asarray().astype(np.uint16) * (257 if inner.dtype == np.uint8 else 1)]
    with rawpy.imread(str(path)) as raw:
        plain = {"no_auto_bright": True, "adjust_maximum_thr": 0.0}
        return [raw.postprocess(use_camera_wb=True, output_bps=16, gamma=(2.4, 12.92), **plain)]


def from_heic(path):
    images = pillow_heif.open_heif(path, convert_hdr_to_8bit=False)
    return [np.array(image) for image in sorted(images, key=lambda image: not image.info["primary"])]


def from_avif(path):
    """Pillow gives the turn and the mirror, and libheif the depth and the cropped size. Nothing here crops."""
    with Image.open(path) as image:
        page = np.asarray(ImageOps.exif_transpose(image))
    boxes = pillow_heif.open_heif(path)
    return [page.astype(np.uint16) * 257 if boxes.info["bit_depth"] > 8 else page], boxes.size


def from_fits(path):
    with fits.open(path, memmap=False) as units:
        return [(unit.data, unit.header) for unit in units if unit.is_image and unit.data is not None]


def from_tiff(path):
    with tifffile.TiffFile(path, is_scanimage=False) as tiff:
        first = tiff.pages[0]
        if first.photometric == tifffile.PHOTOMETRIC.PALETTE and not tiff.is_imagej:
            return [(first.colormap.T >> 8).astype(np.uint8)[first.asarray()]]
        if tiff.series[0].is_truncated:
            return list(tiff.asarray().reshape(-1, *first.shape))
        return [page.aspage().asarray() for page in list(tiff.pages) if not page.aspage().is_mask]


def gaps_in(path):
    with tifffile.TiffFile(path) as tiff:
        first, last = tiff.pages[0], tiff.pages[-1].aspage()
        if last.is_mask:
            return ~last.asarray()
        return first.asarray() == float(first.tags.valueof(42113, "nan"))


def from_pillow(path):
    if path.suffix == ".pgm":
        with av.open(path, format="pgm_pipe") as container:
            return [frame.to_ndarray().copy() for frame in container.decode(video=0)]
    with Image.open(path) as image:
        if image.format == "PNG":
            return [np.array(page) for page in ImageSequence.Iterator(image)][image.info.get("default_image", 0) :]
        return [np.array(ImageOps.exif_transpose(image))]


def differences(wanted, found, levels, gaps=False, block=1):
    """`levels` is the mean error allowed, of 255, between the means of blocks."""
    if len(wanted) != len(found):
        yield f"{len(wanted)} pages became {len(found)}"
    for old, new in zip(wanted, found, strict=False):
        if old.shape[:2] != new.shape[:2] or old.dtype.name != new.dtype.name:
            yield f"{old.shape} of {old.dtype} became {new.shape} of {new.dtype}"
            return
        error = np.subtract(np.atleast_3d(old), np.atleast_3d(new), dtype=np.float32)
        error[gaps] = 0
        rows, cols = (size // block for size in error.shape[:2])
        error = np.abs(error[: rows * block, : cols * block].reshape(rows, block, cols, block, -1).mean(axis=(1, 3)))
        if (mean := np.nanmean(error) / (257 if old.itemsize == 2 else 1)) > levels:
            yield f"differs by {mean:.2f} levels"
            return


def located(part, whole):
    """The piece of `whole` that matches `part` best along its middle row."""
    row = part[len(part) // 2, :, 1].astype(np.int16)
    runs = np.lib.stride_tricks.sliding_window_view(whole[..., 1], len(row), axis=1)[..., ::8]
    middle, left = np.unravel_index(np.abs(runs - row[::8]).sum(axis=2).argmin(), runs.shape[:2])
    return whole[max(middle - len(part) // 2, 0) :, left:][: len(part), : len(row)]


def converted(path, result, *options):
    line = [sys.executable, "-m", "imgrestore", "zoom", path, "-o", result, "--overwrite", "--json", *options]
    return json.loads(subprocess.run(line, capture_output=True, check=False).stdout)


def fits_faults(path, result):
    before = from_fits(path)
    # A mosaic that is resampled comes out in colour.
    scale = 1 if "BAYERPAT" in before[0][1] else 2
    if error := converted(path, result, "--scale", str(scale), "--method", "nearest").get("error"):
        yield error
        return
    after = from_fits(result)
    yield from differences([data for data, _ in before], [data[::scale, ::scale] for data, _ in after], 0)
    for (_, old), (_, new) in zip(before, after, strict=False):
        if any(old.get(key) != new.get(key) for key in ("OBJECT", "DATE-OBS", "EXPTIME", "BUNIT", "BAYERPAT")):
            yield "lost part of its header"
        points = np.array([[0.0, 0], [100, 40]])
        places = WCS(old).all_pix2world(points, 0), WCS(new).all_pix2world((points + 0.5) * scale - 0.5, 0)
        if "CRVAL1" in old and not np.allclose(*places, rtol=0, atol=1e-8):
            yield "its world coordinates moved"


def faults(path, scratch):
    kind, result = path.suffix.lower(), scratch / "result.tif"
    if kind in FITS:
        yield from fits_faults(path, scratch / "result.fits")
        return
    wanted, step = from_video(path) if kind in VIDEOS else (None, 1)
    report = converted(path, result, "--scale", "1", "--range", f"::{step}")
    if "cut-short" in path.name:
        yield from ["was not refused"] * ("truncated" not in report.get("error", ""))
    elif "error" in report:
        yield report["error"]
    elif kind in VIDEOS:
        yield from (*differences(wanted, from_tiff(result), 2.5, block=8), *report["warnings"])
    elif kind in RAWS:
        yield from differences(from_raw(path), from_tiff(result), 0.1)
    elif kind == ".avif":
        (wanted, size), found = from_avif(path), from_tiff(result)
        yield from [f"is not {size}"] * (found[0].shape[1::-1] != size)
        yield from differences(wanted if wanted[0].shape[1::-1] == size else [located(*found, *wanted)], found, 1.5)
    elif kind in (".heic", ".heif"):
        yield from differences(from_heic(path), from_tiff(result), 0.3)
    elif kind in (".tif", ".tiff", ".stk"):
        yield from differences(from_tiff(path), from_tiff(result), 0, gaps_in(path))
        yield from ["its gaps changed"] * (not np.array_equal(gaps_in(path), gaps_in(result)))
    else:
        yield from differences(from_pillow(path), from_tiff(result), 0.6)


def main(folders):
    warnings.simplefilter("ignore")
    logging.disable()
    failed = False
    for folder in folders:
        sources = [path for path in sorted(folder.rglob("*")) if path.is_file() and path.suffix not in (".txt", ".md")]
        with tempfile.TemporaryDirectory() as scratch:
            found = [f"{path}: {fault}" for path in sources for fault in faults(path, Path(scratch))]
        print(*found, f"{folder.name}: {len(sources)} files, {len(found)} faults", sep="\n", flush=True)
        failed |= bool(found) or not sources
    return int(failed)


sys.exit(main(map(Path, sys.argv[1:])))
