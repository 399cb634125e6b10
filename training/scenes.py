"""Clean scenes to train on: crops of the photographs at several sizes, and drawn ones."""

from pathlib import Path

import numpy as np
from PIL import Image

from imgrestore.core.pixels import luma

from . import drawn

_VALIDATION_EVERY, _DRAWN_SHARE = 10, 0.11
_REDUCTIONS = ((1, "LANCZOS"), (0.75, "LANCZOS"), (0.5, "LANCZOS"), (0.5, "BOX"), (0.33, "BOX"))


def log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def pick(random, shares):
    return list(shares)[random.choice(len(shares), p=np.array(list(shares.values())) / sum(shares.values()))]


def turned(planes, turn):
    """One of the eight symmetries of the square, on the last two axes."""
    planes = planes[..., :: -1 if turn & 1 else 1, :: -1 if turn & 2 else 1]
    return planes.swapaxes(-1, -2) if turn & 4 else planes


def _busyness(crop):
    grey = crop[::2, ::2, 1].astype(np.float32) / (255 if crop.dtype == np.uint8 else 1)
    return float(np.hypot(grey[1:, 1:] - grey[:-1, 1:], grey[1:, 1:] - grey[1:, :-1]).std())


class Scenes:
    """Every tenth photograph is kept for validation, and never trained on."""

    def __init__(self, folder, *, validation=False):
        paths = sorted(path for path in Path(folder).iterdir() if path.suffix.lower() in (".jpg", ".jpeg", ".png"))
        self.photographs = []
        for index, path in enumerate(paths):
            if (index % _VALIDATION_EVERY == _VALIDATION_EVERY // 2) == validation:
                with Image.open(path) as image:
                    for share, method in _REDUCTIONS:
                        size = [round(side * share) for side in image.size]
                        self.photographs.append(np.asarray(image.convert("RGB").resize(size, Image.Resampling[method])))
        if not self.photographs:
            raise SystemExit(f"{folder} needs at least {_VALIDATION_EVERY} JPEG or PNG photographs")
        random = np.random.default_rng(int(validation))
        self.drawn = [(kind, kind(random)) for kind in drawn.KINDS * (2 if validation else 12)]

    def _cut(self, random, side, sources):
        source = sources[random.integers(len(sources))]
        if min(source.shape[:2]) < side:
            source = np.pad(source, [(0, max(0, side - size)) for size in source.shape[:2]] + [(0, 0)], "reflect")
        top, left = (random.integers(size - side + 1) for size in source.shape[:2])
        return source[top : top + side, left : left + side]

    def crop(self, random, side, *, grey=False, enlarge=1.0, drawn_share=_DRAWN_SHARE, among=None, by="LANCZOS"):
        """(side, side, colours) on 0..1. Enlarged, a scene is as soft as most cameras' pictures are at full size."""
        # Plain sky teaches little.
        drawings = [scene for kind, scene in self.drawn if among is None or kind in among]
        sources = drawings if among or random.random() < drawn_share else self.photographs
        choices = [self._cut(random, round(side / enlarge), sources) for _ in range(random.choice([1, 2, 4]))]
        crop = max(choices, key=_busyness)
        crop = crop.astype(np.float32) / (255 if crop.dtype == np.uint8 else 1)
        if random.random() < 0.3:
            crop = crop[..., random.permutation(3)]
        if random.random() < 0.3:
            crop = np.clip(crop ** log_uniform(random, 0.7, 1.5) * random.uniform(0.6, 1.15), 0, 1)
        if grey:
            crop = luma(crop)[..., None]
        if len(crop) != side:
            planes = (Image.fromarray(np.ascontiguousarray(plane)) for plane in np.moveaxis(crop, 2, 0))
            crop = np.dstack([plane.resize((side, side), Image.Resampling[by]) for plane in planes]).clip(0, 1)
        return np.ascontiguousarray(np.moveaxis(turned(np.moveaxis(crop, 2, 0), random.integers(8)), 0, 2))

    def crisp(self, random, side, *, grey):
        """Every other pixel of a crop, which leaves edges as abrupt as no filter would."""
        return self.crop(random, 2 * side, grey=grey, enlarge=random.uniform(1.1, 1.6))[::2, ::2].copy()
