"""Between RGB and luma with two colour differences."""

import numpy as np

BT601_WEIGHTS = 0.299, 0.114
"""The shares of red and blue in luma."""


def rgb_from_ycbcr(weights: tuple[float, float]) -> np.ndarray:
    """(3, 3), for luma and RGB on 0..1, and differences on -0.5..0.5."""
    red, blue = weights
    luma = np.array([red, 1 - red - blue, blue])
    return np.linalg.inv([luma, ((0, 0, 1) - luma) / (2 - 2 * blue), ((1, 0, 0) - luma) / (2 - 2 * red)])
