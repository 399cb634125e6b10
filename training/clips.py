"""Video made from photographs: layers that move, turn and cover each other, then noise and a real codec."""

from fractions import Fraction

import av
import cv2
import numpy as np

from imgrestore.core.pixels import luma
from imgrestore.formats.video.frames import Converter
from imgrestore.model import psf
from imgrestore.model.mosaic import demosaic
from imgrestore.resample import kernels
from imgrestore.resample.filters import gaussian
from imgrestore.resample.resize import resize

from . import drawn, pictures
from .noises import as_bytes
from .scenes import log_uniform, pick

cv2.setNumThreads(1)
_SOURCE = 1.5
"""A layer's side, in frames."""
_TEXTURED_SHARE = 0.35
"""Of layers that look like noise, as leaves and spray do. A network that never meets them wipes them."""
_SHIMMERING_SHARE, _FINEST = 0.3, 1.7
"""Of layers with more pixels than the frame, up to so many times. No motion carries their aliased detail onwards."""
_HALVED_SHARE = 0.75
"""Of clips whose true chroma is halved, as nearly all video's is. A network that never meets them overdraws colour."""


def _field(random, side, size):
    """Smooth, of unit deviation, with features of about `size` pixels."""
    nodes = max(round(side / size), 1) + 2
    return cv2.resize(random.standard_normal((nodes, nodes), np.float32), (side, side), interpolation=cv2.INTER_CUBIC)


class _Layer:
    """Lengths are in the true frame's pixels, of which `scale` make one of the recorded frame's."""

    def __init__(self, scenes, random, side, scale, grey, speed, *, covers):
        shimmers = random.random() < _SHIMMERING_SHARE
        self.fineness = random.uniform(1.1, _FINEST) if shimmers else 1
        self.random, self.side, whole = random, side, round(_SOURCE * side * self.fineness)
        is_soft = not shimmers and random.random() < (0.55 if scale > 1 else 0.35)
        enlarge = log_uniform(random, 1, 2.4) if is_soft else 1
        self.picture = scenes.crop(random, whole, grey=grey, enlarge=enlarge, drawn_share=0.05).astype(np.float32)
        if random.random() < (_TEXTURED_SHARE if scale == 1 else _TEXTURED_SHARE / 3):
            texture = pick(random, {drawn.gritty: 0.65, drawn.napped: 0.25, drawn.woven: 0.1})
            self.picture = texture(self.picture, random)[..., : 1 if grey else 3].clip(0, 1).astype(np.float32)
        if not covers:
            outline = _field(random, whole, scale * log_uniform(random, 8, 70)) + 0.2 * _field(random, whole, 5 * scale)
            matte = (outline - np.quantile(outline[::4, ::4], random.uniform(0.55, 0.9))) * random.uniform(6, 25)
            self.matte = np.clip(matte, 0, 1)
        self.covers, self.speed = covers, speed * scale
        self.velocity, self.place = random.normal(0, self.speed, 2), np.full(2, whole / 2)
        self.spin = random.normal(0, 0.004, 2) * min(speed, 1.5) * (random.random() < 0.6)
        self.pose, self.jitter = np.zeros(2), self.speed * random.choice([0.05, 0.05, 0.2, 0.7])
        # Leaves sway to and fro; water and smoke never come back.
        self.sway = scale * log_uniform(random, 0.1, 4) * (speed > 0 and random.random() < 0.42)
        self.bends = [_field(random, side, scale * log_uniform(random, 3, 40)) for _ in range(4 * bool(self.sway))]
        self.pace, self.time, self.shutter = log_uniform(random, 0.15, 1.5), 0, random.choice([0, 0.25, 0.5])

    def next(self):
        """The layer's colours, and how far it covers those behind."""
        self.velocity += self.random.normal(0, self.jitter, 2) - 0.03 * self.velocity
        self.place, self.pose, self.time = self.place + self.velocity, self.pose + self.spin, self.time + self.pace
        turn = self.fineness * np.exp(self.pose[0] + 1j * self.pose[1])
        y, x = np.ogrid[: self.side, : self.side]
        x, y = (axis.astype(np.float32) - self.side / 2 for axis in (x, y))
        a, b, (left, top) = float(turn.real), float(turn.imag), self.place.tolist()
        places = [a * x + (left - b * y), b * x + (top + a * y)]
        for index, bend in enumerate(self.bends):
            places[index % 2] += np.float32(self.sway * np.sin(self.time * (1 + 0.3 * index) + index)) * bend
        planes = [cv2.remap(self.picture, *places, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)]
        if not self.covers:
            planes.append(cv2.remap(self.matte, *places, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT))
        if (length := self.shutter * float(np.hypot(*self.velocity))) > 1.5:
            streak = psf.motion(min(length, 9), -np.degrees(np.arctan2(*self.velocity[::-1]))).kernel
            planes = [cv2.filter2D(plane, -1, streak.astype(np.float32)) for plane in planes]
        return planes[0].reshape(self.side, self.side, -1), None if self.covers else planes[1][..., None]


def _with_halved_chroma(frame):
    grey = luma(frame)[..., None]
    halved = cv2.resize(frame - grey, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return grey + cv2.resize(halved, frame.shape[:2], interpolation=cv2.INTER_LINEAR)


def filmed(scenes, random, side, scale, count):
    """True frames, each (scale * side, scale * side, colours) on 0..1. A few clips have a cut, a fade or a flash."""
    grey = random.random() < 0.12
    is_halved = not grey and random.random() < _HALVED_SHARE

    def shot():
        pace = log_uniform(random, 0.1, 5) / scale**0.5
        speeds = [pace * (random.random() > 0.18)] + [pace * log_uniform(random, 0.4, 2.5)] * pick(
            random, {0: 0.35, 1: 0.45, 2: 0.2}
        )
        return [
            _Layer(scenes, random, scale * side, scale, grey, speed, covers=not n) for n, speed in enumerate(speeds)
        ]

    layers, cut, flash = shot(), *(random.integers(count * 8) for _ in range(2))
    fade, grain = (
        random.normal(0, 0.02) * (random.random() < 0.15),
        log_uniform(random, 0.3, 3) * (random.random() < 0.4),
    )
    for index in range(count):
        layers = shot() if index == cut else layers
        frame = layers[0].next()[0]
        for colours, matte in (layer.next() for layer in layers[1:]):
            frame += matte * (colours - frame)
        frame *= np.exp(fade * (index % 20 - 10)) * (random.uniform(1.2, 2) if index == flash else 1)
        if grain:
            frame += random.standard_normal((*frame.shape[:2], 1), np.float32) * np.float32(grain / 255)
        yield (_with_halved_chroma(frame) if is_halved else frame).clip(0, 1)


def reduced(frames, scale, random):
    kernel = pick(random, {"cubic": 0.8, "area": 0.12, "linear": 0.08})
    shape = (len(frames[0]) // scale,) * 2
    return frames if scale == 1 else [resize(frame, shape, getattr(kernels, kernel)()) for frame in frames]


def with_white_noise(frames, random, level):
    return [frame + random.standard_normal(frame.shape, np.float32) * np.float32(level / 255) for frame in frames]


def with_camera_noise(frames, random, level):
    """Correlated by demosaicing and smoothing, blotchy in colour, and growing or falling with the light."""
    sigma, power, chroma = random.uniform(0, 0.9), random.uniform(-0.4, 0.5), log_uniform(random, 0.3, 3)
    result = []
    for frame in frames:
        noise = demosaic(random.standard_normal(frame.shape[:2], np.float32), "RGGB")
        grey = noise.mean(axis=2, keepdims=True)
        noise = gaussian(grey, sigma) + chroma * gaussian(noise - grey, 1 + sigma) * (frame.shape[2] == 3)
        noise = noise[..., : frame.shape[2]] * (level / 255 / noise.std())
        result.append(frame + noise * (2 * frame.mean(axis=2, keepdims=True).clip(0) + 0.1) ** np.float32(power))
    return result


def coded(frames, random):
    """Through H.264 for the most part, at a quality between a camera's and a web site's."""
    codec, crf = pick(random, {"libx264": 0.86, "mpeg4": 0.07, "jpeg": 0.07}), round(random.triangular(13, 20, 34))
    if codec == "jpeg":
        return list(pictures.compressed(frames, random, int(random.uniform(45, 95)))[0])
    encoder, decoder = av.CodecContext.create(codec, "w"), av.CodecContext.create(codec.replace("libx", "h"), "r")
    encoder.width = encoder.height = len(frames[0])
    encoder.pix_fmt, encoder.time_base, encoder.thread_count, decoder.thread_count = "yuv420p", Fraction(1, 25), 1, 1
    preset, step = pick(random, {"medium": 0.7, "veryfast": 0.3}), str(max(round(2 ** ((crf - 12) / 6)), 2))
    encoder.options = {"crf": str(crf), "preset": preset} if codec == "libx264" else {"qmin": step, "qmax": step}
    packets = []
    for index, frame in enumerate(frames):
        levels = np.rint(np.broadcast_to(frame, (*frame.shape[:2], 3)).clip(0, 1) * 255).astype(np.uint8)
        source = av.VideoFrame.from_ndarray(np.ascontiguousarray(levels), "rgb24").reformat(format="yuv420p")
        source.pts = index
        packets += encoder.encode(source)
    convert = Converter(1, None, decoder.name)
    decoded = (frame for packet in [*packets, *encoder.encode(None), None] for frame in decoder.decode(packet))
    return [convert(frame)[..., : frames[0].shape[2]] / np.float32(255) for frame in decoded]


_FAULTS = {
    1: {(2.5, 45, False): 0.5, (3, 25, True): 0.33, (0.3, 3, True): 0.12, (0.3, 3, False): 0.05},
    2: {(0, 0, False): 0.2, (1, 5, False): 0.14, (0.5, 4, True): 0.52, (5, 20, True): 0.08, (5, 20, False): 0.06},
    4: {(0, 0, False): 0.62, (1, 5, False): 0.1, (0.5, 4, True): 0.23, (5, 15, True): 0.05},
}
"""By scale: the least and greatest noise in levels, and whether a codec follows; with the share of each."""


def recorded(truths, scale, random):
    """The frames as a file holds them, and whether that is through a codec."""
    frames, (least, most, has_codec) = reduced(truths, scale, random), pick(random, _FAULTS[scale])
    if most:
        level = log_uniform(random, least, most) if random.random() < 0.5 else random.uniform(least, most)
        is_white = random.random() < 0.7
        frames = with_white_noise(frames, random, level) if is_white else with_camera_noise(frames, random, 0.6 * level)
    return coded(frames, random) if has_codec else [as_bytes(frame).astype(np.float32) for frame in frames], has_codec
