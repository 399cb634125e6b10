"""Tools that anyone can install. Each takes a trial, and yields a result for each of its settings."""

import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
from PIL import Image
from skimage import filters

from .captures import as_bytes, load, resized


def non_local_means(trial):
    """OpenCV non-local means"""
    (picture,) = trial.frames
    for strength in (3, 6, 12, 24):
        if picture.ndim == 3:
            yield [cv2.fastNlMeansDenoisingColored(picture, None, strength, strength, 7, 15)]
        else:
            yield [cv2.fastNlMeansDenoising(picture, None, strength, 7, 15)]


def unsharp_mask(trial):
    """scikit-image unsharp mask"""
    (picture,) = trial.frames
    for radius, amount in ((1, 0.3), (2, 1), (4, 1)):
        yield [as_bytes(255 * filters.unsharp_mask(np.atleast_3d(picture), radius, amount, channel_axis=2).squeeze())]


def lanczos(trial):
    """Pillow Lanczos"""
    yield [resized(frame, trial.scale, Image.Resampling.LANCZOS) for frame in trial.frames]


def aligned_mean(trial):
    """OpenCV aligned mean"""
    script, result = Path(__file__).parent.with_name("opencv_peer.py"), trial.given.parent / "peer.png"
    subprocess.run([sys.executable, script, trial.given, result, str(trial.scale)], check=True)
    yield [load(result)]


def nlmeans(trial):
    """FFmpeg nlmeans"""
    rows, cols = trial.frames[0].shape[:2]
    for strength in (3, 10):
        graph, results = av.filter.Graph(), []
        source = graph.add_buffer(width=cols, height=rows, format="rgb24", time_base=Fraction(1, 25))
        chain = [("format", "yuv444p"), ("nlmeans", f"s={strength}:r=9"), ("format", "rgb24"), ("buffersink",)]
        graph.link_nodes(source, *(graph.add(*each) for each in chain)).configure()
        for frame in trial.frames:
            graph.push(av.VideoFrame.from_ndarray(frame, "rgb24"))
            results.append(graph.pull().to_ndarray())
        yield results
