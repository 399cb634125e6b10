"""Array operations on the networks' inputs and outputs, which are laid out as (channels, rows, columns)."""

import numpy as np

from ..core.colour import to_opponent


def luma_and_chroma(colours: np.ndarray) -> np.ndarray:
    """Convert RGB to luma and two chroma planes by an orthonormal transform. A grey plane gets zero chroma."""
    return to_opponent(colours) if len(colours) == 3 else np.pad(colours, [(0, 2), (0, 0), (0, 0)])


def colour_groups(count: int) -> list[slice]:
    """Return the slices of channels that a network takes together: three as RGB, and any other number one by one."""
    return [slice(0, 3)] if count == 3 else [slice(index, index + 1) for index in range(count)]


def mirrored_diagonally(planes: np.ndarray) -> np.ndarray:
    """Reflect each plane about its anti-diagonal. This operation is its own inverse."""
    return planes[:, ::-1, ::-1].swapaxes(1, 2)


def halved(plane: np.ndarray) -> np.ndarray:
    """Downsample the last two axes, whose lengths must be even, by the mean of each 2x2 block."""
    rows = plane[..., ::2, :] + plane[..., 1::2, :]
    return (rows[..., ::2] + rows[..., 1::2]) * np.float32(0.25)


def cell_means(planes: np.ndarray) -> np.ndarray:
    """Downsample the last two axes by the mean of each 8x8 block."""
    return halved(halved(halved(planes)))


def pixel_shuffle(phases: np.ndarray, scale: int = 2) -> np.ndarray:
    """Rearrange (channels * scale**2, rows, columns) to (channels, scale * rows, scale * columns).

    This is the last step of sub-pixel convolution (Shi et al., 2016), with the channel order of PyTorch's
    `pixel_shuffle`.
    """
    count = scale**2
    planes = np.empty((len(phases) // count, scale * phases.shape[1], scale * phases.shape[2]), np.float32)
    for phase in range(count):
        planes[:, phase // scale :: scale, phase % scale :: scale] = phases[phase::count]
    return planes


def doubled(planes: np.ndarray, times: int = 2) -> np.ndarray:
    """Upsample the last two axes by repeating each value `times` times."""
    return planes.repeat(times, -1).repeat(times, -2)
