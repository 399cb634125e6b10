"""Scenes that move: layers that drift, turn, sway and cover each other, with water, animation and captions."""

import itertools

import cv2
import numpy as np

from imgrestore.model import psf
from imgrestore.model.simulator.cameras import log_uniform, pick
from imgrestore.model.simulator.optics import Blur
from imgrestore.resample.filters import gaussian

from . import drawn


def _sampled(picture, places):
    """`places` are complex: x + iy."""
    x, y = places.real.astype(np.float32), places.imag.astype(np.float32)
    return cv2.remap(picture, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)


def _with_renewed_detail(picture, random):
    """Yields the picture, with the fine detail of some parts changing as that of water and leaves does."""
    side, detail = len(picture), picture - gaussian(picture, log_uniform(random, 1, 6))
    detail[..., -1] = 0
    angle = log_uniform(random, 0.15, 1.3) * (0.5 + 0.5 * np.tanh(2 * drawn.clouds(random, side / 10, side)))
    kept, added = (each(angle)[..., None].astype(np.float32) for each in (np.cos, np.sin))
    lasting = picture + (kept - 1) * detail
    offset, drift, is_random = np.zeros(2), random.normal(0, 2, 2), random.random() < 0.6
    while True:
        offset = random.normal(0, 6, 2) if is_random else offset + drift
        yield lasting + added * np.roll(detail, offset.astype(int), (0, 1))


def _layer(scenes, random, side, colours, speed, *, covers):
    """Yields the layer's colours and its opacity, frame after frame. `speed` is in pixels a frame."""
    # A layer with more pixels than the frame shimmers, and no motion carries its aliased detail onwards.
    fineness, enlarge = pick(random, {(random.uniform(1.1, 1.7), 1): 3, (1, log_uniform(random, 1, 2.4)): 3, (1, 1): 4})
    whole = round(1.4 * side * fineness)
    picture = scenes.crop(random, whole, colours, enlarge=enlarge, drawn_share=0.12)
    # Leaves and spray look like noise. A network that never meets them wipes them.
    picture = drawn.textured(picture, random) if random.random() < 0.25 else picture
    opacity = np.ones((whole, whole)) if covers else drawn.outline(random, whole, log_uniform(random, 3, 30))
    picture = np.dstack([picture, opacity]).astype(np.float32)
    pictures = _with_renewed_detail(picture, random) if random.random() < 0.18 else itertools.repeat(picture)
    velocity, place = complex(*random.normal(0, speed, 2)), complex(whole, whole) / 2
    spin = complex(*random.normal(0, 0.004, 2)) * min(speed, 1.5) * (random.random() < 0.6)
    jitter, shutter = speed * random.choice([0.05, 0.05, 0.2, 0.7]), random.choice([0, 0.25, 0.5])
    sway, pace = log_uniform(random, 0.1, 5) * (speed > 0 and random.random() < 0.42), log_uniform(random, 0.15, 1.5)
    bends = [sway * unit * drawn.clouds(random, log_uniform(random, 3, 25), side) for unit in (1, 1j, 1, 1j) if sway]
    grid = np.add.outer(1j * np.arange(side), np.arange(side)) - complex(side, side) / 2
    # Animation holds each drawing for some frames, and a screen scrolls by whole pixels.
    held, scrolls = pick(random, {1: 0.94, 2: 0.04, 3: 0.02}), random.random() < 0.06
    for index, picture in enumerate(pictures):
        velocity += complex(*random.normal(0, jitter, 2)) - 0.03 * velocity
        place += velocity
        places = place + fineness * np.exp(spin * index) * grid
        places += sum(np.sin(pace * index * (1 + 0.3 * n) + n) * bend for n, bend in enumerate(bends))
        planes = _sampled(picture, np.round(place + grid) if scrolls else places)
        if (length := shutter * abs(velocity)) > 1.5 and not scrolls:
            planes = Blur(psf.motion(min(length, 9), -np.angle(velocity, deg=True))).apply(planes, random)
        yield from [(planes[..., :-1], planes[..., -1:].clip(0, 1))] * held


def _captions(random, side, colours):
    """A layer of print that stands still, and now and then changes or goes."""
    while True:
        planes = drawn.captions(random, side) * (random.random() < 0.9)
        yield from [(planes[..., :colours], planes[..., 3:])] * random.integers(2, 14)


def filmed(scenes, random, side, colours, count):
    """Yields frames of (side, side, colours) on 0..1. A few clips have a cut, a fade or a flash."""
    cut, flash = random.integers(count * 10, size=2)
    fade = random.normal(0, 0.02) * (random.random() < 0.15)
    for index in range(count):
        if index in (0, cut):
            pace, things = log_uniform(random, 0.1, 0.5 * side**0.5), pick(random, {0: 0.45, 1: 0.4, 2: 0.15})
            speeds = [pace * (random.random() > 0.15), *(pace * log_uniform(random, 0.4, 2.5) for _ in range(things))]
            layers = [_layer(scenes, random, side, colours, speed, covers=not n) for n, speed in enumerate(speeds)]
            layers += [_captions(random, side, colours)] * (random.random() < 0.06)
        frame = 0
        for picture, opacity in map(next, layers):
            frame = frame + opacity * (picture - frame)
        gain = np.exp(fade * (index - count / 2)) * (random.uniform(1.2, 2) if index == flash else 1)
        yield (frame * float(gain)).clip(0, 1)
