"""The Python functions on a 3-megapixel RGB photograph; peers use their default threads."""

import cv2
from PIL import Image
from scipy import ndimage

import imgrestore

from .harness import Row, photograph, race


def run(folder):
    photo = photograph(1500, 2000)
    picture, size = Image.fromarray(photo), (4000, 3000)
    turn = cv2.getRotationMatrix2D((999.5, 749.5), 17, 1)

    def zoom(method):
        return lambda: imgrestore.zoom(photo, scale=2, method=method)

    def rotate(method):
        return lambda: imgrestore.rotate(photo, angle=17, method=method, canvas="same")

    for job, call, peer, peer_call, target, repeats in (
        (
            "2x cubic",
            zoom("cubic"),
            "OpenCV resize",
            lambda: cv2.resize(photo, size, interpolation=cv2.INTER_CUBIC),
            1.2,
            15,
        ),
        (
            "2x lanczos4",
            zoom("lanczos4"),
            "OpenCV resize",
            lambda: cv2.resize(photo, size, interpolation=cv2.INTER_LANCZOS4),
            0.5,
            7,
        ),
        ("2x lanczos3", zoom("lanczos3"), "Pillow", lambda: picture.resize(size, Image.LANCZOS), 0.15, 7),
        (
            "2x adaptive-cubic",
            zoom("adaptive-cubic"),
            "Pillow bicubic",
            lambda: picture.resize(size, Image.BICUBIC),
            1.0,
            7,
        ),
        (
            "17° cubic",
            rotate("cubic"),
            "OpenCV warpAffine",
            lambda: cv2.warpAffine(photo, turn, (2000, 1500), flags=cv2.INTER_CUBIC),
            1.0,
            9,
        ),
        (
            "17° spline3",
            rotate("spline3"),
            "scipy.ndimage.rotate",
            lambda: ndimage.rotate(photo, 17, reshape=False),
            0.1,
            3,
        ),
    ):
        mine, theirs = race(call, peer_call, repeats)
        yield Row(job, 1000 * mine, peer, 1000 * theirs, target, "ms")
