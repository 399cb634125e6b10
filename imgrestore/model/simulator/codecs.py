"""Round trips through real encoders. Frames have one colour or three."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.random import Generator

from ...core.errors import InputError, import_extra
from ..compression import TO_YCC, Compression
from .processing import Resize, as_levels
from .steps import Frames, Step, run

_SUBSAMPLINGS = {(1, 1): "4:4:4", (1, 2): "4:2:2", (2, 2): "4:2:0"}
_LONGEST_SIDES = {"JPEG": 65500, "WEBP": 16383, "AVIF": 32768, "video": 8190}
_VIDEO_GAINS, _VIDEO_OFFSETS = np.array([219, 224, 224], np.float32), np.array([16, 128, 128], np.float32)
"""From Y, Cb and Cr to video's limited range."""


def _require_size(frame: np.ndarray, codec: str) -> None:
    if max(frame.shape[:2]) > _LONGEST_SIDES[codec]:
        raise InputError(f"{codec} holds at most {_LONGEST_SIDES[codec]} pixels a side; reduce the image with --scale")


def _saved(frame: np.ndarray, codec: str, **options: Any) -> Any:
    """The file that Pillow writes, opened again."""
    from PIL import Image

    _require_size(frame, codec)
    Image.fromarray(as_levels(frame)).save(stream := io.BytesIO(), codec, **options)
    return Image.open(stream)


def _round_trip(frame: np.ndarray, codec: str, **options: Any) -> np.ndarray:
    with _saved(frame, codec, **options) as image:
        return np.asarray(image.convert("L" if frame.shape[2] == 1 else "RGB"), np.float32).reshape(frame.shape) / 255


@dataclass(frozen=True)
class Jpeg(Step):
    """`tables`, 64 steps each for luma and chroma, replace the standard ones of that `quality`.

    `cropped` is how many rows and columns were cut off afterwards, which moves the grid of blocks.
    """

    quality: int
    subsampling: tuple[int, int] = (2, 2)
    tables: tuple[tuple[int, ...], ...] | None = None
    cropped: tuple[int, int] = (0, 0)

    def _options(self) -> dict[str, Any]:
        strength = {"qtables": self.tables} if self.tables else {"quality": self.quality}
        return {"subsampling": _SUBSAMPLINGS[self.subsampling], **strength}

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        top, left = self.cropped
        whole = np.pad(frame, [(top, 0), (left, 0), (0, 0)], "symmetric")
        return _round_trip(whole, "JPEG", **self._options())[top:, left:]

    def compression(self, colours: int) -> Compression:
        """What the file states, for values on 0..1."""
        with _saved(np.zeros((1, 1, 3)), "JPEG", **self._options()) as image:
            luma, chroma = (np.reshape(image.quantization[index], (8, 8)) / 255 for index in (0, 1))
        origin = -self.cropped[0], -self.cropped[1]
        return Compression(luma, chroma if colours == 3 else None, self.subsampling, origin, level=1 / 255)


def stated_compression(steps: Sequence[Step], colours: int) -> Compression | None:
    """A file tells only of its last compression, and only JPEG has tables to tell."""
    return steps[-1].compression(colours) if steps and isinstance(steps[-1], Jpeg) else None


@dataclass(frozen=True)
class Webp(Step):
    quality: int

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        return _round_trip(frame, "WEBP", quality=self.quality)


@dataclass(frozen=True)
class Avif(Step):
    quality: int
    speed: int = 8

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        return _round_trip(frame, "AVIF", quality=self.quality, speed=self.speed, max_threads=1)


def _to_yuv420(frame: np.ndarray) -> np.ndarray:
    """The three planes one after the other, as FFmpeg lays them out. The frame's sides are even."""
    rows, cols = frame.shape[:2]
    ycc = np.broadcast_to(frame.clip(0, 1), (rows, cols, 3)) @ TO_YCC.T * _VIDEO_GAINS + _VIDEO_OFFSETS
    chroma = ycc[..., 1:].reshape(rows // 2, 2, cols // 2, 2, 2).mean(axis=(1, 3))
    return np.rint(np.r_[ycc[..., 0].ravel(), np.moveaxis(chroma, 2, 0).ravel()]).astype(np.uint8).reshape(-1, cols)


def _from_yuv420(planes: np.ndarray, random: Generator) -> np.ndarray:
    rows, cols = len(planes) * 2 // 3, planes.shape[1]
    chroma = np.moveaxis(planes[rows:].reshape(2, rows // 2, cols // 2), 0, 2).astype(np.float32)
    ycc = np.dstack([planes[:rows], *run([Resize((rows, cols), "linear")], [chroma], random)])
    return ((ycc - _VIDEO_OFFSETS) / _VIDEO_GAINS @ np.linalg.inv(TO_YCC).T).clip(0, 1)


@dataclass(frozen=True)
class Video(Step):
    """All frames as one clip, through `libx264`, `mpeg4` or `mpeg2video`.

    `rate_factor` is x264's. The older codecs get the quantiser whose step is about the same.
    """

    rate_factor: int
    encoder: str = "libx264"
    preset: str = "medium"

    def _options(self) -> dict[str, str]:
        if self.encoder == "libx264":
            # Some of x264's vector code gives results that differ from run to run, which this parameter turns off.
            return {"crf": str(self.rate_factor), "preset": self.preset, "x264-params": "cpu-independent=1"}
        quantiser = str(max(round(2 ** ((self.rate_factor - 12) / 6)), 2))
        return {"qmin": quantiser, "qmax": quantiser}

    def run(self, frames: Frames, random: Generator) -> Frames:
        return self.coded(frames, random)[0]

    def coded(self, frames: Frames, random: Generator) -> tuple[Frames, list[int]]:
        """The frames as they decode, and the size of each in bytes."""
        av, (rows, cols, colours) = import_extra("av", "video", "simulating a video codec"), frames[0].shape
        _require_size(frames[0], "video")
        encoder = av.CodecContext.create(self.encoder, "w")
        decoder = av.CodecContext.create(self.encoder.replace("libx", "h"), "r")
        encoder.height, encoder.width, encoder.pix_fmt = rows + rows % 2, cols + cols % 2, "yuv420p"
        encoder.time_base, encoder.options = Fraction(1, 25), self._options()
        # With more threads, the result would depend on their number.
        encoder.thread_count = decoder.thread_count = 1
        packets = []
        for index, frame in enumerate(frames):
            even = np.pad(frame, [(0, rows % 2), (0, cols % 2), (0, 0)], "edge")
            source = av.VideoFrame.from_ndarray(_to_yuv420(even), "yuv420p")
            source.pts = index
            packets += encoder.encode(source)
        packets += encoder.encode(None)
        sizes = [packet.size for packet in sorted(packets, key=lambda packet: packet.pts)]
        decoded = (frame for packet in [*packets, None] for frame in decoder.decode(packet))
        return [_from_yuv420(frame.to_ndarray(), random)[:rows, :cols, :colours] for frame in decoded], sizes
