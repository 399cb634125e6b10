"""Histories drawn at random: what happens to a picture or a clip after the camera has made it."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from .analogue import Grain, Interlace, Jitter, Specks, Stripes
from .cameras import LEVEL, camera_noise, grain, log_uniform, pick, white_noise
from .codecs import Avif, Jpeg, Video, Webp
from .processing import Dither, LowPass, Resize, Sharpen, SubsampleChroma
from .sensor import Quantise
from .steps import Step, sometimes

Shape = tuple[int, int]
History = Callable[[Generator, Shape, int], list[Step]]
"""Draws the steps that end in frames of that shape and number of colours."""


def _own_tables(random: Generator, quality: int) -> tuple[tuple[int, ...], ...]:
    """Cameras and editors have tables of their own: flatter or steeper than the standard's, and less regular."""
    level, frequency = (
        (5000 / quality if quality < 50 else 200 - 2 * quality) / 100,
        np.hypot(*np.mgrid[:8, :8]).ravel(),
    )
    tables = (
        level * gain * random.uniform(10, 28) * (1 + (frequency / random.uniform(2.5, 7)) ** random.uniform(1, 2.2))
        for gain in (1, random.uniform(0.8, 2))
    )
    return tuple(tuple(np.clip(each * random.lognormal(0, 0.1, 64), 1, 255).astype(int).tolist()) for each in tables)


def random_jpeg(random: Generator, quality: float, *, cropped: bool = False) -> Jpeg:
    tables = _own_tables(random, int(quality)) if random.random() < 0.15 else None
    top, left = (random.integers(16, size=2) * cropped).tolist()
    return Jpeg(int(quality), pick(random, {(2, 2): 0.7, (1, 1): 0.24, (1, 2): 0.06}), tables, (top, left))


def web_quality(random: Generator) -> float:
    """A JPEG's quality, as one may find it on the web."""
    return log_uniform(random, 7, 45) if random.random() < 0.42 else random.uniform(35, 96)


def lossy_file(random: Generator, *, cropped: bool = False) -> Step:
    """JPEG, WebP or AVIF, from good to very poor."""
    codec = pick(random, {"jpeg": 0.56, "webp": 0.28, "avif": 0.16})
    if codec == "jpeg":
        return random_jpeg(random, web_quality(random), cropped=cropped)
    return Webp(int(random.uniform(5, 95))) if codec == "webp" else Avif(int(random.triangular(18, 35, 90)))


def random_resize(random: Generator, shape: Shape) -> Resize:
    return Resize(shape, pick(random, {"cubic": 0.42, "lanczos3": 0.25, "linear": 0.22, "area": 0.09, "nearest": 0.02}))


def earlier_shape(random: Generator, shape: Shape) -> Shape:
    """The size that a picture had before it was last resized: the same, a little different, or far smaller."""
    factor = log_uniform(random, *pick(random, {(1, 1): 0.15, (0.75, 1.5): 0.7, (0.33, 0.75): 0.15}))
    return max(round(shape[0] * factor), 1), max(round(shape[1] * factor), 1)


def reposted(random: Generator, earlier: Shape, shape: Shape, colours: int) -> list[Step]:
    """Two generations: saved at the earlier size, often with noise; then resized, perhaps sharpened, and saved."""
    noise = pick(random, {white_noise: 0.4, camera_noise: 0.25, grain: 0.35})(random, colours, 10)
    first = Dither(int(log_uniform(random, 16, 256))) if random.random() < 0.05 else lossy_file(random, cropped=True)
    sharpen = Sharpen(random.uniform(0.3, 1.3), random.uniform(0.6, 1.6))
    good = random_jpeg(random, random.uniform(65, 97))
    return [
        random_resize(random, earlier),
        *sometimes(random, 0.45, noise),
        first,
        random_resize(random, shape),
        *sometimes(random, 0.28, sharpen),
        pick(random, {good: 0.65, lossy_file(random): 0.17, Quantise(): 0.18}),
    ]


def random_video(random: Generator) -> Video:
    """H.264 for the most part, at a quality between a camera's and a web site's."""
    encoder = pick(random, {"libx264": 0.86, "mpeg4": 0.07, "mpeg2video": 0.07})
    return Video(round(random.triangular(13, 21, 34)), encoder, pick(random, {"medium": 0.7, "veryfast": 0.3}))


def web(random: Generator, shape: Shape, colours: int) -> list[Step]:
    return reposted(random, earlier_shape(random, shape), shape, colours)


def tape(random: Generator, shape: Shape, colours: int) -> list[Step]:
    """Tape has little bandwidth along its rows, and far less for colour. It is captured interlaced."""
    return [
        LowPass((10, random.uniform(0.2, 0.35)), 4),
        SubsampleChroma((2, int(random.integers(4, 9)))),
        Grain(random.uniform(2, 6) * LEVEL, random.uniform(0.3, 0.7), random.uniform(0.5, 2)),
        Interlace(),
        Jitter(random.uniform(0.3, 0.8)),
        Stripes(random.uniform(1, 3) * LEVEL, int(random.integers(2))),
        Video(int(random.integers(14, 23))),
    ]


def film(random: Generator, shape: Shape, colours: int) -> list[Step]:
    chroma = random.uniform(0.3, 1) * (random.random() < 0.5)
    return [
        Grain(random.uniform(4, 11) * LEVEL, random.uniform(0.5, 1), chroma, random.uniform(-0.2, 0.3)),
        Specks(log_uniform(random, 5e-5, 4e-4), random.uniform(0.8, 1.6)),
    ]


HISTORIES: dict[str, History] = {"web": web, "tape": tape, "film": film}
