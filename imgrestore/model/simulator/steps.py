"""What a step is, and how steps compose.

A frame is (rows, columns, colours) of floats, with black at 0 and white at 1. A step is an immutable value that holds
its settings. It never changes the frames that it is given.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator

Frames = Sequence[np.ndarray]


class Step:
    """Most steps treat each frame alone and define `apply`. Those that relate frames to each other define `run`."""

    is_noise: ClassVar[bool] = False

    def apply(self, frame: np.ndarray, random: Generator) -> np.ndarray:
        raise NotImplementedError

    def run(self, frames: Frames, random: Generator) -> Frames:
        return [self.apply(frame, random) for frame in frames]


def run(steps: Iterable[Step], frames: Frames, random: Generator) -> Frames:
    """The frames after each of the steps in turn."""
    for step in steps:
        frames = step.run(frames, random)
    return frames


def without_noise(steps: Iterable[Step]) -> list[Step]:
    return [step for step in steps if not step.is_noise]


def sometimes(random: Generator, chance: float, *steps: Step) -> list[Step]:
    """The steps, with the given probability, and otherwise none."""
    return list(steps) if random.random() < chance else []


@dataclass(frozen=True)
class NoiseOf(Step):
    """Adds only what the noise among `steps` changes in their result: `x + steps(x) - steps_without_noise(x)`.

    The noise is then demosaiced, smoothed or sharpened as in a camera, while the frame remains its own truth.
    `deviation`, if given, is the standard deviation to which that noise is scaled.
    """

    steps: tuple[Step, ...]
    deviation: float | None = None
    is_noise = True

    def run(self, frames: Frames, random: Generator) -> Frames:
        noisy, clean = (run(steps, frames, random) for steps in (self.steps, without_noise(self.steps)))
        noises = [first - second for first, second in zip(noisy, clean, strict=True)]
        gain = 1.0 if self.deviation is None else self.deviation / (float(noises[0].std()) + 1e-12)
        return [frame + gain * noise for frame, noise in zip(frames, noises, strict=True)]
