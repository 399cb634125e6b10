"""The rows: which pictures, how they are degraded, what the product is told, and who it is compared with."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile

import imgrestore

from ..harness import SAMPLES
from . import captures, peers, scores
from .captures import central, load, noisy, resized, save


class Trial(NamedTuple):
    truths: list
    given: Path
    """What the command reads."""
    frames: list
    """The same as arrays, one for each truth. Doing nothing is to enlarge these by bicubic interpolation."""
    scale: int = 1


class Case(NamedTuple):
    job: str
    pattern: str
    """Below the data folder."""
    trial: Callable
    """From one path, a folder to write in, and a random generator."""
    line: str
    peer: Callable
    score: Callable = scores.psnr
    samples: str | None = None
    """Among the project's samples, if these can stand in."""

    def sources(self, data):
        if data:
            return sorted(data.glob(self.pattern))
        return sorted(SAMPLES.glob(self.samples)) if self.samples else []


def _compressed(path, folder, random, qualities, scale=1):
    truth = central(load(path), 1024, 1024)
    given = save(folder / "given.jpg", resized(truth, 1 / scale), quality=int(random.choice(qualities)))
    return Trial([truth], given, [load(given)], scale)


def _reposted(path, folder, random, scale=1):
    """A poor JPEG, resized by a tenth or to a thumbnail, and saved again as a good one."""
    original = central(load(path), 480, 480)
    first = load(save(folder / "first.jpg", resized(original, 1.1 / scale), quality=int(random.integers(20, 60))))
    given = save(folder / "given.jpg", resized(first, len(original) / scale / len(first)), quality=90)
    return Trial([original], given, [load(given)], scale)


def _as_webp(path, folder, random):
    truth = central(load(path), 512, 512)
    given = save(folder / "given.webp", truth, quality=int(random.integers(15, 60)))
    return Trial([truth], given, [load(given)])


def _degraded(path, folder, random, change, scale=1):
    truth = central(load(path), 512, 512)
    given = save(folder / "given.png", change(truth, random))
    return Trial([truth], given, [load(given)], scale)


def _with_noise(truth, random):
    return noisy(truth, 25, random)


def _shaken(truth, random):
    return noisy(captures.convolved(truth, captures.shake(random, 21)), 2, random)


def _halved(truth, random):
    return resized(truth, 0.5)


def _real(path, folder, random, truths="truth"):
    """The truth has the same name, or that name up to its first underscore."""
    names = (path.stem, path.stem.partition("_")[0])
    truth = next(found for name in names for found in (path.parent / truths).glob(f"{name}.*"))
    return Trial([load(truth)], path, [load(path)])


def _wide_open(path, folder, random):
    truth, picture = (resized(each[0], 768 / each[0].shape[1]) for each in _real(path, folder, random)[::2][:2])
    return Trial([truth], save(folder / "given.png", picture), [picture])


def _simulated_burst(path, folder, random, extension):
    truth = central(load(path), 256, 256)
    given = captures.write_burst(folder / "burst", truth, random, extension)
    return Trial([truth], given, [load(given / f"0.{extension}")], 2)


def _real_burst(path, folder, random):
    frames = [
        save(folder / "burst" / f"{n:02}.png", load(each)) for n, each in enumerate(sorted(path.glob("frames/*")))
    ]
    return Trial([load(path / "truth.png")], folder / "burst", [load(frames[0])], 4)


def _clip(path, folder, random, scale=1, deviation=0, crf=None):
    truths = map(load, sorted(path.glob("*.png"))) if path.is_dir() else captures.panned(central(load(path), 272, 336))
    truths = [central(truth, 576, 720) for truth in truths]
    frames = [noisy(resized(truth, 1 / scale), deviation, random) for truth in truths]
    if crf is None:
        tifffile.imwrite(given := folder / "given.tif", np.array(frames), photometric="rgb")
        return Trial(truths, given, frames, scale)
    given = captures.write_h264(folder / "given.mp4", frames, crf)
    return Trial(truths, given, imgrestore.read_frames(given), scale)


def _still(path, folder, random):
    truths = captures.panned(central(load(path), 272, 272))
    frames = [noisy(resized(truth, 1 / 2), 2, random) for truth in truths]
    given = captures.write_h264(folder / "given.mp4", frames, 23)
    return Trial(truths[:1], given, imgrestore.read_frames(given, range=slice(1)), 2)


_ALL, _COLOUR, _PHOTOS = "*.png", "[ac][so]*.png", "scenes/photo-*"
_ZOOM, _NLM, _UNSHARP = "zoom --scale 2 --method reconstruct", peers.non_local_means, peers.unsharp_mask
_noise = partial(_real, truths="clean")
TABLES = {
    "pictures": [
        Case(
            "Grey JPEG, quality 10 or 30",
            "classic5/*",
            partial(_compressed, qualities=(10, 30)),
            "restore",
            _NLM,
            samples="camera.png",
        ),
        Case(
            "Colour JPEG, quality 20 to 80",
            _PHOTOS,
            partial(_compressed, qualities=(20, 40, 60, 80)),
            "restore",
            _NLM,
            samples=_COLOUR,
        ),
        Case("A JPEG, resized and saved again", _PHOTOS, _reposted, "restore", _NLM, samples=_COLOUR),
        Case("WebP, quality 15 to 60", _PHOTOS, _as_webp, "restore", _NLM, samples=_COLOUR),
        Case(
            "A thumbnail, saved twice",
            _PHOTOS,
            partial(_reposted, scale=4),
            "restore --scale 4",
            peers.lanczos,
            samples=_COLOUR,
        ),
        Case("White noise of 25", "standard/*", partial(_degraded, change=_with_noise), "restore", _NLM, samples=_ALL),
        Case("Real: high ISO", "noisy/camera/*.png", _noise, "restore --psf none", _NLM),
        Case("Real: high-ISO JPEG", "noisy/jpeg/*.JPG", _noise, "restore --psf none", _NLM),
        Case("Real: fluorescence", "noisy/microscope/*.png", _noise, "restore --psf none", _NLM),
        Case("Real: a phone's noise", "pairs/phone/*.png", _real, "restore", _NLM),
        Case(
            "Shake of 21 pixels",
            "set5/*",
            partial(_degraded, change=_shaken),
            "restore",
            _UNSHARP,
            partial(scores.aligned_psnr, border=24),
            _ALL,
        ),
        Case("Real: shake of up to 150 pixels", "pairs/shake/*.png", _real, "restore", _UNSHARP, scores.aligned_psnr),
        Case("Real: a wide aperture", "pairs/focus/*.png", _wide_open, "restore", _UNSHARP),
        Case("Real: a wide aperture", "pairs/focus/*.png", _wide_open, "restore --psf local", _UNSHARP),
        Case(
            "A halved picture",
            "set5/*",
            partial(_degraded, change=_halved, scale=2),
            _ZOOM,
            peers.lanczos,
            samples=_ALL,
        ),
        Case(
            "A halved JPEG, quality 50 to 90",
            _PHOTOS,
            partial(_compressed, qualities=(50, 75, 90), scale=2),
            _ZOOM,
            peers.lanczos,
            samples=_ALL,
        ),
    ],
    "bursts": [
        Case(
            "8 frames, PNG",
            _PHOTOS,
            partial(_simulated_burst, extension="png"),
            "superres --scale 2",
            peers.aligned_mean,
            samples=_COLOUR,
        ),
        Case(
            "8 frames, PNG",
            _PHOTOS,
            partial(_simulated_burst, extension="png"),
            "superres --scale 2 --effort fast",
            peers.aligned_mean,
            samples=_COLOUR,
        ),
        Case(
            "8 frames, JPEG",
            _PHOTOS,
            partial(_simulated_burst, extension="jpg"),
            "superres --scale 2",
            peers.aligned_mean,
            samples=_COLOUR,
        ),
        Case("20 frames of a pan, H.264", _PHOTOS, _still, "superres --scale 2", peers.lanczos, samples=_COLOUR),
        Case(
            "Real: 14 frames", "realbsr/*/", _real_burst, "superres --scale 4", peers.aligned_mean, scores.matched_psnr
        ),
    ],
    "video": [
        Case(
            "A quarter of the size; luma",
            "clips/*/",
            partial(_clip, scale=4),
            "superres --scale 4 --sequence",
            peers.lanczos,
            scores.luma_psnr,
            _COLOUR,
        ),
        Case(
            "Halved, noise 2, H.264",
            "clips/*/",
            partial(_clip, scale=2, deviation=2, crf=21),
            "superres --scale 2 --sequence",
            peers.lanczos,
            samples=_COLOUR,
        ),
        Case(
            "Halved, noise 2, H.264",
            "clips/*/",
            partial(_clip, scale=2, deviation=2, crf=21),
            "superres --scale 2 --sequence --effort fast",
            peers.lanczos,
            samples=_COLOUR,
        ),
        Case(
            "Noise of 20",
            "clips/*/",
            partial(_clip, deviation=20),
            "restore --sequence",
            peers.nlmeans,
            samples=_COLOUR,
        ),
        Case(
            "Noise of 10, H.264",
            "clips/*/",
            partial(_clip, deviation=10, crf=18),
            "restore --sequence",
            peers.nlmeans,
            samples=_COLOUR,
        ),
    ],
}
