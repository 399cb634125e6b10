"""Clean scenes to train on: crops of the pictures at several sizes and of drawn ones, sharp or through a lens."""

import zlib

import numpy as np
from PIL import Image

from imgrestore.core.parallel import run_all
from imgrestore.core.pixels import luma
from imgrestore.model import psf
from imgrestore.model.simulator.cameras import log_uniform, pick, random_defocus, random_shake
from imgrestore.model.simulator.optics import Blur, ToLight, ToneCurve
from imgrestore.model.simulator.processing import Resize
from imgrestore.model.simulator.sensor import Clip
from imgrestore.model.simulator.steps import run
from imgrestore.resample.filters import gaussian

from . import drawn
from .pack import decoded, pictures_in

_REDUCTIONS = ((1, "LANCZOS"), (0.75, "LANCZOS"), (0.5, "LANCZOS"), (0.5, "BOX"), (0.33, "BOX"))
_OWN_BLUR = 0.42
"""The standard deviation of a sharp photograph's blur in its own pixels, which grows when it is enlarged."""


def _sizes(data):
    image = decoded(data)
    sizes = ((np.multiply(image.size, share).astype(int).tolist(), method) for share, method in _REDUCTIONS)
    return [np.asarray(image.resize(size, Image.Resampling[method])) for size, method in sizes]


def _detail(crop):
    return float(np.hypot(*np.gradient(crop[::2, ::2, 1].astype(np.float32))).std())


class Scenes:
    def __init__(self, files, random, drawings):
        self.pictures = [picture for sizes in run_all(_sizes, files) for picture in sizes]
        self.drawings = [(kind(random) * 255).astype(np.float32) for kind in drawn.KINDS * drawings]

    @classmethod
    def split(cls, sources):
        """For training and for validation. A tenth of the pictures, chosen by their names, are never trained on."""
        files = pictures_in(sources)
        kept = [name for name in files if zlib.crc32(name.encode()) % 10 == 0] or list(files)[:1]
        if len(kept) == len(files):
            raise SystemExit("training needs more JPEG or PNG pictures")
        held_out = cls([files.pop(name) for name in kept], np.random.default_rng(1), 1)
        return cls(list(files.values()), np.random.default_rng(0), 1 + len(files) // 10), held_out

    def crop(self, random, side, colours, *, enlarge=1.0, drawn_share=0.13):
        """(side, side, colours) on 0..1. Enlarged, a scene is as soft as most cameras' pictures are at full size."""
        sources, size = self.drawings if random.random() < drawn_share else self.pictures, round(side / enlarge)

        def cut():
            source = sources[random.integers(len(sources))]
            corner = (random.integers(max(length - size, 0) + 1) for length in source.shape[:2])
            piece = source[*(slice(start, start + size) for start in corner)]
            return np.pad(piece, [(0, size - len(piece)), (0, size - piece.shape[1]), (0, 0)], "reflect")

        # Plain sky teaches little.
        crop = max((cut() for _ in range(random.choice([1, 2, 4]))), key=_detail).astype(np.float32) / 255
        if random.random() < 0.3:
            crop = crop[..., random.permutation(3)]
        if random.random() < 0.3:
            crop = crop.clip(0, 1) ** log_uniform(random, 0.7, 1.5) * random.uniform(0.6, 1.15)
        crop = np.rot90(luma(crop)[..., None] if colours == 1 else crop, random.integers(4))
        return np.ascontiguousarray(
            Resize((side, side), pick(random, {"lanczos3": 3, "linear": 1})).apply(crop, random).clip(0, 1)
        )

    def sharp(self, random, side, colours):
        """A photograph's own soft background would be labelled as sharp, so most such crops are drawn again."""
        while True:
            scene = self.crop(random, side, colours)
            plane = scene[..., 0]
            fine, coarse = (np.square(np.square(plane - gaussian(plane, sigma))).mean() ** 0.25 for sigma in (0.7, 3))
            if fine > 0.3 * coarse or random.random() < 0.2:
                return scene

    def through_a_lens(self, random, side, colours, *, soft_share, blurred_share=0.07):
        """A scene, and its blur's standard deviation at each pixel, which is negative where it is a movement's."""
        if random.random() < blurred_share:
            shaken = random.random() < 0.55
            still = random.choice([psf.gaussian(log_uniform(random, 0.45, 4.5)), random_defocus(random, 12)])
            blur = random_shake(random, 110) if shaken else still
            rim, width = max(blur.kernel.shape) // 2, -blur.width if shaken else blur.width
            steps = [ToLight(), Blur(blur), Clip(), ToneCurve()] if random.random() < 0.5 else [Blur(blur)]
            scene = run(steps, [self.sharp(random, side + 2 * rim, colours)], random)[0][rim:, rim:][:side, :side]
        elif random.random() < soft_share:
            enlarge, sigma = log_uniform(random, 1, 5), log_uniform(random, 0.5, 2.5) * (random.random() < 0.65)
            scene = gaussian(self.crop(random, side, colours, enlarge=enlarge), sigma)
            width = np.hypot(sigma, _OWN_BLUR * np.sqrt(enlarge**2 - 1))
        else:
            return (self.sharp if blurred_share > 0.5 else self.crop)(random, side, colours), np.zeros((side, side))
        # A sharp subject may stand before the blur.
        inside = drawn.outline(random, side, 14) * (random.random() < 0.3)
        scene = scene + inside * (self.sharp(random, side, colours) - scene) if inside.any() else scene
        return scene, width * (gaussian(inside[..., 0], 3.0) < 0.03)
