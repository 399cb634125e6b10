"""Single pictures as files hold them: an exposure, often compressed, and all that is true of it."""

import io
from typing import NamedTuple

import numpy as np
from PIL import Image

from imgrestore.learned.planes import luma_and_chroma
from imgrestore.learned.tiles import CELL
from imgrestore.model.compression import Compression, codec_hints
from imgrestore.resample.filters import gaussian

from . import noises
from .loop import as_batch
from .scenes import log_uniform, pick, turned

_POOL = 1200
_COMPRESSED_SHARES = {noises.clean: 0.93, noises.camera: 0.65, noises.fabric: 0.65, noises.raw: 0.15}
_USUAL_COMPRESSED_SHARE, _UNNOTICED_FROM = 0.1, 88


class Sample(NamedTuple):
    stack: np.ndarray
    """The recorded planes and the true ones; the noise's deviation in luma and chroma; the blur's width."""
    codec: np.ndarray
    """What `codec_hints` says."""

    def piece(self, random, side):
        """Cut along the blocks of the compression, and turned with them."""
        top, left = CELL * random.integers((self.stack.shape[1] - side) // CELL + 1, size=2)
        turn = random.integers(8)
        return turned(self.stack[:, top : top + side, left : left + side], turn), turned_codec(self.codec, turn)


def turned_codec(codec, turn):
    return np.r_[codec[:64].reshape(8, 8).T.ravel(), codec[64:]] if turn & 4 else codec


def planes_of(image):
    return luma_and_chroma(np.moveaxis(image, 2, 0).astype(np.float32))


def _round_trip(image, **options):
    stream, levels = io.BytesIO(), np.rint(np.clip(image, 0, 1) * 255).astype(np.uint8)
    Image.fromarray(levels[..., 0] if levels.shape[2] == 1 else levels).save(stream, "JPEG", **options)
    with Image.open(stream) as decoded:
        return np.asarray(decoded, np.float32).reshape(image.shape) / 255, list(decoded.quantization.values())


def _own_tables(random, quality):
    """Cameras and editors have tables of their own: flatter or steeper than the standard's, and less regular."""
    level, order = (5000 / quality if quality < 50 else 200 - 2 * quality) / 100, np.hypot(*np.mgrid[:8, :8])
    tables = (
        level * random.uniform(10, 28) * (1 + (order / random.uniform(2.5, 7)) ** random.uniform(1, 2.2)) * boost
        for boost in (1, random.uniform(0.8, 2))
    )
    return [np.clip(each * random.lognormal(0, 0.1, (8, 8)), 1, 255).astype(int).ravel().tolist() for each in tables]


def through_jpeg(images, random, quality):
    """Pictures on 0..1 after the same JPEG round trip, and what their files would state."""
    subsampling, grey = pick(random, {2: 0.7, 0: 0.24, 1: 0.06}), images[0].shape[2] == 1
    options = {"qtables": _own_tables(random, quality)} if random.random() < 0.15 else {"quality": quality}
    decoded, tables = zip(*(_round_trip(image, subsampling=subsampling, **options) for image in images), strict=True)
    luma, chroma = (np.reshape(tables[0][index], (8, 8)) / 255 for index in (0, -1))
    return decoded, Compression(luma, None if grey else chroma, ((1, 1), (1, 2), (2, 2))[subsampling])


def compressed(images, random, quality):
    """Likewise, with the networks' hints."""
    decoded, compression = through_jpeg(images, random, quality)
    return decoded, codec_hints(compression, images[0].shape[2])


def web_quality(random):
    return int(log_uniform(random, 7, 45) if random.random() < 0.42 else random.uniform(35, 96))


def sample(kind, scenes, random, side, blurs):
    truth, noisy, profile, width = kind(scenes, random, side, blurs)
    codec, noise = codec_hints(None, 1), noisy - truth
    variances = np.square(planes_of(noise)).mean(axis=(1, 2))
    if random.random() < _COMPRESSED_SHARES.get(kind, _USUAL_COMPRESSED_SHARE) * (0.6 if blurs else 1):
        from_a_camera = kind is not noises.clean and random.random() < 0.85
        quality = int(100 - 35 * random.random() ** 1.5) if from_a_camera else web_quality(random)
        (noisy, calm), hints = compressed([noisy, truth], random, quality)
        # The noise is what the picture's error exceeds that of its compression by; or all, if that goes unnoticed.
        if not (unnoticed := from_a_camera and quality >= _UNNOTICED_FROM and random.random() < 0.4):
            codec = hints
        both, alone = noisy - truth, (calm - truth) * (not unnoticed)
        variances = np.maximum((np.square(planes_of(both)) - np.square(planes_of(alone))).mean(axis=(1, 2)), 0)
        if random.random() < 0.05:
            noisy = _round_trip(noisy, quality=int(random.integers(93, 100)), subsampling=0)[0]
    shape = np.square(np.moveaxis(gaussian(np.broadcast_to(profile, truth.shape), 1.5), 2, 0))
    shape = shape.mean(axis=0) / (shape.mean() + 1e-20)
    deviations = np.sqrt([variances[0] * shape, variances[1:].mean() * shape])
    parts = planes_of(noisy), planes_of(truth), deviations, np.broadcast_to(width, (1, side, side))
    return Sample(np.concatenate(parts, dtype=np.float32), codec)


class Pool:
    """Draws from the recent samples that `make(kind, random)` gave, each of which serves a few times."""

    def __init__(self, make, kinds, size=_POOL):
        self.make, self.kinds, self.size, self.samples = make, kinds, size, []

    def draw(self, random, count, fresh):
        """Pairs of a kind and a sample."""
        for _ in range(fresh if self.samples else self.size // 3):
            kind = pick(random, self.kinds)
            self.samples.append((kind, self.make(kind, random)))
        del self.samples[: -self.size]
        return [self.samples[index] for index in random.integers(len(self.samples), size=count)]


def held_out(make, kinds, count=24):
    random = np.random.default_rng(1)
    return {kind.__name__: as_batch([make(kind, random) for _ in range(count)]) for kind in kinds}
