"""Test pictures in the forms that the estimators and solvers take."""

from dataclasses import replace

import numpy as np

from imgrestore.model import psf
from imgrestore.model.burst import Burst
from imgrestore.model.camera import Camera
from imgrestore.model.frames import as_frames
from imgrestore.model.motion import Motion
from imgrestore.model.noise import Noise
from imgrestore.pipelines.registry import SUPERRES
from imgrestore.solve.options import Options


def options(**given):
    return Options(method=SUPERRES.method("auto"), **given)


def whole(image):
    return slice(0, image.shape[0]), slice(0, image.shape[1])


def unit(image):
    """From 0..255 to float32 on 0..1."""
    return (image / 255).astype(np.float32)


def frames_of(images, shifts=None):
    frames = as_frames(images, [f"frame {index}" for index in range(len(images))], False)
    if shifts is None:
        return frames
    return [replace(frame, motion=Motion.shift(*shift)) for frame, shift in zip(frames, shifts, strict=True)]


def burst_of(images, shifts, *, scale=2, sigma=0.8, noise=2.0):
    """With known shifts, Gaussian blur and noise; the defaults are those of `scenes.burst`."""
    blur = psf.gaussian(sigma) if sigma else psf.NONE
    frames = tuple(replace(frame, psf=blur) for frame in frames_of(images, shifts))
    return Burst(frames, Camera(scale), Noise(noise / frames[0].levels.unit), contrast=0.03)


def as_scene(image, burst):
    """A grey image as one plane of the burst's working values."""
    return burst.levels.working(image)[None].astype(np.float32)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
