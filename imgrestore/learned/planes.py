"""Planes as the networks take and give them."""

import numpy as np

from ..core.colour import to_opponent


def luma_and_chroma(colours: np.ndarray) -> np.ndarray:
    """The three planes that the networks read, from one colour or three."""
    return to_opponent(colours) if len(colours) == 3 else np.pad(colours, [(0, 2), (0, 0), (0, 0)])


def colour_groups(count: int) -> list[slice]:
    """Three colours are taken together, and any other number one at a time."""
    return [slice(0, 3)] if count == 3 else [slice(index, index + 1) for index in range(count)]


def turned_over(planes: np.ndarray) -> np.ndarray:
    """Mirrored about the rising diagonal."""
    return planes[:, ::-1, ::-1].swapaxes(1, 2)


def halved(plane: np.ndarray) -> np.ndarray:
    """The mean of each 2x2 pixels."""
    rows = plane[..., ::2, :] + plane[..., 1::2, :]
    return (rows[..., ::2] + rows[..., 1::2]) * np.float32(0.25)


def cell_means(planes: np.ndarray) -> np.ndarray:
    """The mean of each 8x8 pixels."""
    return halved(halved(halved(planes)))


def pixel_shuffle(phases: np.ndarray, scale: int = 2) -> np.ndarray:
    """Planes `scale` times as large, from a network's answer, which holds the `scale ** 2` phases of each."""
    count = scale**2
    planes = np.empty((len(phases) // count, scale * phases.shape[1], scale * phases.shape[2]), np.float32)
    for phase in range(count):
        planes[:, phase // scale :: scale, phase % scale :: scale] = phases[phase::count]
    return planes


def doubled(planes: np.ndarray, times: int = 2) -> np.ndarray:
    """Each value repeated `times` times along both axes."""
    return planes.repeat(times, -1).repeat(times, -2)
