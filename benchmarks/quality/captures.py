"""Simulated captures, made with SciPy, Pillow and PyAV so that they cannot share the product's mistakes."""

import av
import numpy as np
from PIL import Image, ImageCms
from scipy import ndimage

_SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
_FULL_WELL = 2500
"""The photons that make a white pixel."""


def as_bytes(values):
    return np.clip(np.rint(values), 0, 255).astype(np.uint8)


def load(path):
    with Image.open(path) as image:
        return np.asarray(image.convert("L" if image.mode in ("L", "1") else "RGB"))


def save(path, values, **options):
    path.parent.mkdir(exist_ok=True)
    Image.fromarray(as_bytes(values)).save(path, **options)
    return path


def central(picture, rows, cols):
    """At most so large, in multiples of four."""
    sides = [min(size, most) // 4 * 4 for size, most in zip(picture.shape, (rows, cols), strict=False)]
    return picture[
        *(slice((size - side) // 2, (size + side) // 2) for size, side in zip(picture.shape, sides, strict=False))
    ]


def resized(picture, factor, method=Image.Resampling.BICUBIC):
    size = [round(side * factor) for side in picture.shape[1::-1]]
    return np.asarray(Image.fromarray(as_bytes(picture)).resize(size, method))


def noisy(values, deviation, random):
    return as_bytes(values + random.normal(0, deviation, np.shape(values)))


def _by_plane(change, picture):
    return np.dstack([change(plane) for plane in np.moveaxis(np.atleast_3d(picture).astype(float), 2, 0)]).squeeze()


def convolved(picture, kernel):
    return _by_plane(lambda plane: ndimage.convolve(plane, kernel / kernel.sum(), mode="reflect"), picture)


def shake(random, length):
    """The path of a hand whose speed wanders."""
    path = np.cumsum(np.cumsum(random.normal(0, 0.08, (200, 2)), axis=0) + random.normal(0, 1, 2), axis=0)
    path = (path - path.mean(axis=0)) * length / np.ptp(path, axis=0).max()
    edges = np.arange(-length - 0.5, length + 1)
    return ndimage.gaussian_filter(np.histogram2d(*path.T, [edges, edges])[0], 0.5)


def _halved(plane, shift, degrees):
    turn = np.radians(degrees)
    matrix, middle = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]), np.divide(plane.shape, 2)
    moved = ndimage.affine_transform(plane, matrix, middle - matrix @ middle + shift, order=5, mode="reflect")
    return ndimage.gaussian_filter(moved, 0.8).reshape(len(plane) // 2, 2, -1, 2).mean(axis=(1, 3))


def write_burst(folder, scene, random, extension):
    """Eight hand-held sRGB frames of half the size, blurred as light, with photon noise."""
    light = np.where(scene > 10.3, ((scene / 255 + 0.055) / 1.055) ** 2.4, scene / 255 / 12.92)
    for index in range(8):
        *shift, degrees = random.uniform(-1, 1, 3) * [6, 6, 0.5] * (index > 0)
        seen = _by_plane(lambda plane, shift=shift, degrees=degrees: _halved(plane, shift, degrees), light)
        seen = random.poisson(seen.clip(0) * _FULL_WELL) / _FULL_WELL
        coded = np.where(seen > 0.0031308, 1.055 * seen ** (1 / 2.4) - 0.055, 12.92 * seen)
        save(folder / f"{index}.{extension}", 255 * coded, icc_profile=_SRGB, quality=85)
    return folder


def panned(scene, count=20):
    """Frames of a camera that drifts over a still scene."""
    shifts = np.outer(np.arange(count), [-0.45, -0.7])
    return [as_bytes(_by_plane(lambda plane, by=by: ndimage.shift(plane, by), scene))[:-16, :-16] for by in shifts]


def write_h264(path, frames, crf, preset="medium"):
    with av.open(str(path), "w") as container:
        track = container.add_stream("libx264", 25, {"crf": str(crf), "preset": preset, "threads": "1"})
        for index, frame in enumerate(frames):
            if not index:
                track.height, track.width = frame.shape[:2]
            container.mux(track.encode(av.VideoFrame.from_ndarray(as_bytes(frame), "rgb24")))
        container.mux(track.encode())
    return path
