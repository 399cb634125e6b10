"""Scenes that photographs lack: print, screens, stars, cells, charts and fine textures. Each is RGB on 0..1."""

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from imgrestore.model.simulator.cameras import log_uniform, pick
from imgrestore.resample.filters import gaussian

SIDE, _FINER = 320, 3
_LETTERS = list(string.ascii_lowercase * 3 + string.ascii_uppercase + string.digits + " " * 22 + ".,-")


def _canvas(colour):
    image = Image.new("RGB", (SIDE * _FINER,) * 2, colour)
    return image, ImageDraw.Draw(image)


def _reduced(image, random):
    method = Image.Resampling.BOX if random.random() < 0.5 else Image.Resampling.BICUBIC
    return np.asarray(image.resize((SIDE, SIDE), method), np.float32) / 255


def _colour(random, low=0, high=256, spread=30):
    return tuple(np.clip(random.uniform(low, high) + random.normal(0, spread, 3), 0, 255).astype(int).tolist())


def clouds(random, sigma, side=SIDE):
    field = gaussian(random.standard_normal((side, side), np.float32), sigma)
    return field / field.std()


def print_page(random):
    paper, ink = _colour(random, 170, 270, 8), _colour(random, -10, 80, 15)
    if random.random() < 0.25:
        paper, ink = ink, paper
    image, draw = _canvas(paper)
    usual, top = np.exp(random.uniform(np.log(8), np.log(30))), 0
    while top < image.height:
        size = int(_FINER * usual * random.choice([1, 1, 1, 0.8, 1.6]))
        text, bold = "".join(random.choice(_LETTERS, 110)), int(random.random() < 0.3) * size // 24
        draw.text((0, top), text, ink, ImageFont.load_default(size), stroke_width=bold)
        top += int(size * random.uniform(1.05, 1.7))
    image = image.rotate(random.normal(0, 4) * random.integers(2), Image.Resampling.BICUBIC, fillcolor=paper)
    return _reduced(image, random) * (1 - 0.04 * np.abs(clouds(random, 50)))[..., None]


def captions(random, side):
    """(side, side, 4): lines of print with their opacity, as over a video. Most are bright, with a dark outline."""
    size = log_uniform(random, 9, 9 + side / 4) * _FINER
    ink, rim = _colour(random, 200, 300, pick(random, {0: 0.7, 60: 0.3})), _colour(random, -50, 40, 5)
    ink, rim = (rim, ink) if random.random() < 0.15 else (ink, rim)
    image, outline = Image.new("RGBA", (side * _FINER,) * 2), round(size * random.choice([0, 0.05, 0.08, 0.11]))
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(size)
    for top in np.arange(random.uniform(0, size), image.height, size * random.uniform(1.3, 3)):
        text = "".join(random.choice(_LETTERS, int(2.5 * image.width / size)))
        draw.text((0, top), text, ink, font, stroke_width=outline, stroke_fill=rim)
    return np.asarray(image.resize((side, side), Image.Resampling.BOX), np.float32) / 255


def screenshot(random):
    """Panels, rules, small text and one-pixel patterns, drawn on whole pixels."""
    image = Image.new("RGB", (SIDE, SIDE), _colour(random, spread=10))
    draw, (y, x) = ImageDraw.Draw(image), np.ogrid[:SIDE, :SIDE]
    for _ in range(random.integers(8, 30)):
        (left, top), (wide, high) = random.integers(-20, SIDE, 2).tolist(), random.integers(12, 160, 2).tolist()
        box, ink, size = (left, top, left + wide, top + high), _colour(random), int(random.integers(8, 17))
        draw.rounded_rectangle(box, int(random.choice([0, 0, 5])), _colour(random), ink, int(random.integers(3)))
        if random.random() < 0.2:
            down, across = random.permutation([1, random.integers(2)])
            image.paste(ink, box, Image.fromarray((down * y + across * x) % random.choice([2, 2, 3, 4]) == 0).crop(box))
            continue
        draw.fontmode = str(random.choice(["L", "L", "1"]))
        for row in range(top + 2, top + high - size, size + 3):
            draw.text((left + 4, row), "".join(random.choice(_LETTERS, 2 * wide // size)), ink, font_size=size)
    return np.asarray(image, np.float32) / 255


def stars(random):
    count, sigma = int(np.exp(random.uniform(4, 7.5))), random.uniform(0.5, 1.8)
    places, pixels = random.uniform(0, SIDE, (2, count, 1)), np.arange(SIDE)
    down, across = np.exp(-0.5 * ((pixels - places) / sigma) ** 2).astype(np.float32)
    peaks = 0.015 * random.random(count) ** -random.uniform(0.7, 1.3)
    tints = np.exp(random.normal(0, 0.15, (3, count)))
    sky = random.uniform(0.02, 0.15) + random.uniform(0, 0.06) * np.maximum(clouds(random, 20), 0)
    return np.clip(np.dstack([(down.T * peaks * tint) @ across + sky for tint in tints]), 0, 1).astype(np.float32)


def cells(random):
    """Fluorescent bodies with grainy insides, and filaments, on a dark ground."""
    image, draw = _canvas((0, 0, 0))
    size = _FINER * random.uniform(5, 30)
    for _ in range(int(random.uniform(0.03, 0.3) * (image.width / size) ** 2)):
        (x, y), (wide, high) = random.uniform(0, image.width, 2), size * random.uniform(0.5, 1.3, 2)
        draw.ellipse((x - wide, y - high, x + wide, y + high), _colour(random, 30, 220, 15))
    heading = random.uniform(0, np.pi)
    for _ in range(random.choice([0, 60, 300])):
        angles = heading + random.normal(0, 0.6) + np.cumsum(random.normal(0, 0.12, random.integers(3, 40)))
        path = random.uniform(0, image.width, 2) + 8 * np.cumsum(np.c_[np.cos(angles), np.sin(angles)], axis=0)
        draw.line(path.ravel().tolist(), _colour(random, 30, 250, 15), int(random.integers(2, 8)))
    grain = np.exp(random.choice([0, 0.1, 0.3]) * clouds(random, random.uniform(1, 3)) + 0.2 * clouds(random, 25))
    return np.clip(gaussian(_reduced(image, random) * grain[..., None], random.uniform(0.5, 1.6)) + 0.03, 0, 1)


def chart(random):
    """Overlapping shapes of every size, rules and gratings."""
    image, draw = _canvas(_colour(random))
    for _ in range(random.choice([40, 200, 1200])):
        (x, y), size = random.uniform(0, image.width, 2), min(12 * random.random() ** -0.9, 300)
        kind, colour = random.integers(4), _colour(random)
        if kind == 0:
            draw.ellipse((x - size, y - size, x + size, y + size), colour)
        elif kind == 1:
            draw.regular_polygon((x, y, size), int(random.integers(3, 6)), random.uniform(0, 360), colour)
        else:
            angle, width = random.choice([0, np.pi / 2, random.uniform(0, np.pi)]), int(random.integers(2, 12))
            along, aside = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            for bar in range(1 if kind == 2 else random.integers(2, 12)):
                start = np.array([x, y]) + aside * bar * (2 * width + 4)
                draw.line([*start, *(start + 4 * size * along)], colour, width)
    return _reduced(image, random)


def surface(random):
    """Anything from a bare gradient to a fine, faint relief."""
    relief = sum(clouds(random, sigma) * sigma ** random.uniform(0.6, 1.4) for sigma in (1.2, 2.5, 5, 10, 20, 40))
    shade = relief / relief.std() * random.choice([0.005, 0.03, 0.12])
    return np.clip(np.array(_colour(random, 50, 200), np.float32) / 255 + shade[..., None], 0, 1).astype(np.float32)


def woven(scene, random):
    """A scene on any scale of values, with cloth, tiles or a grille in parts: stripes that are fine, and bend."""
    side = len(scene)
    y, x = np.ogrid[:side, :side]
    shade = gaussian(scene.mean(axis=2), 3)
    regions = (shade - shade.mean()) / (shade.std() + 1e-6) + clouds(random, 20, side)
    for sign in (1, -1)[: random.integers(1, 3)]:
        angle, period = random.uniform(0, np.pi), np.exp(random.uniform(np.log(2.6), np.log(8)))
        bend, waves = random.uniform(0, 6), 0
        for heading in (angle, angle + np.pi / 2)[: 1 + (random.random() < 0.25)]:
            places = x * np.cos(heading) + y * np.sin(heading) + bend * clouds(random, 22, side) + 0.1 * bend * regions
            waves = waves + np.sin(places * (2 * np.pi / period))
        inside = np.clip(6 * (sign * regions - random.uniform(0, 0.8)), 0, 1)
        depth = random.uniform(0.04, 0.4) * np.exp(0.25 * clouds(random, 10, side))
        scene = scene * (1 + depth * inside * waves)[..., None].astype(np.float32)
    return scene


def outline(random, side, size):
    """The opacity, (side, side, 1), of something whose parts are about `size` pixels large."""
    field = clouds(random, size, side) + 0.1 * clouds(random, 2.5, side)
    return np.clip(12 * (field - np.quantile(field, random.uniform(0.5, 0.92))), 0, 1)[..., None].astype(np.float32)


def napped(scene, random):
    """The same with the nap of felt, skin, paper or stone: as random as noise, but less even, and without colour."""
    side = len(scene)
    down, across = np.meshgrid(*[2 * np.pi * np.fft.fftfreq(side)] * 2)
    angle, size = random.uniform(0, np.pi), np.exp(random.uniform(np.log(0.5), np.log(2.2)))
    along = (down * np.cos(angle) + across * np.sin(angle)) * random.choice([0, random.uniform(0.5, 3)])
    radius = size**2 * (down**2 + across**2 + along**2)
    gain = np.exp(-radius / 2) * (radius + 0.01) ** random.uniform(-0.3, 0.5)
    nap = np.fft.ifft2(np.fft.fft2(random.standard_normal((side, side))) * gain).real
    depth = np.exp(random.uniform(np.log(0.01), np.log(0.09)) + random.uniform(0.1, 0.5) * clouds(random, 12, side))
    return scene * (1 + depth * nap / nap.std())[..., None].astype(np.float32)


def gritty(scene, random):
    """The same with sand, gravel or speckled stone: grains of many sizes, a few far bolder than the rest, each faintly
    tinted, and lit from one side. No noise is so uneven."""
    side, size = len(scene), np.exp(random.uniform(np.log(0.3), np.log(1.3)))
    boldness, tint = random.uniform(0.3, 0.9), random.uniform(0, 0.5)
    grit = 0
    for octave, share in enumerate(random.uniform(0.3, 1.1) ** np.arange(3)):
        grains = random.standard_normal((side, side, 1)) + tint * random.standard_normal((side, side, 3))
        grains *= np.exp(boldness * (1 + octave / 2) * random.standard_normal((side, side, 1)))
        grains = gaussian(grains, size * 2**octave)
        grit = grit + share * grains / grains.std()
    grit = grit - random.uniform(0, 0.8) * np.roll(grit, random.integers(-1, 2, 2), (0, 1))
    depth = np.exp(random.uniform(np.log(0.04), np.log(0.4)) + random.uniform(0.1, 0.4) * clouds(random, 12, side))
    ground = scene + random.uniform(0, 0.9) * (scene.mean(axis=(0, 1)) - scene)
    return (ground * np.exp(depth[..., None] * np.clip(grit / grit.std(), -5, 5))).astype(np.float32)


def screened(scene, random):
    """The same as print: dots of ink on paper, whose size gives the tone."""
    side = len(scene)
    y, x = np.ogrid[: side * _FINER, : side * _FINER]
    angle, pitch = random.choice([np.pi / 4, random.uniform(0, np.pi)]), _FINER * random.uniform(2.8, 9) / (2 * np.pi)
    along, aside = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    screen = 0.5 + (np.cos(along / pitch) + np.cos(aside / pitch)) / 4
    tone = np.rint(gaussian(scene.mean(axis=2), 2) * 4 + random.uniform(0, 1)) / 4
    paper = tone.repeat(_FINER, 0).repeat(_FINER, 1) > screen
    dots = gaussian(paper, random.uniform(0.8, 2.2), _FINER)[..., None]
    return random.uniform(0, 0.2) + random.uniform(0.5, 0.9) * dots * np.ones_like(scene)


def textured(scene, random):
    texture = pick(random, {woven: 0.42, napped: 0.18, screened: 0.14, gritty: 0.26})
    return texture(scene, random)[..., : scene.shape[2]].clip(0, 1).astype(np.float32)


KINDS = (print_page, print_page, screenshot, screenshot, stars, cells, cells, chart, chart, chart, surface)
