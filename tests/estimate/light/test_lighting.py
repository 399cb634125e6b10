"""Light that differs from frame to frame, by place and by colour."""

import numpy as np
import pytest
from scenes import burst, colour, grey, psnr, to_bytes

from imgrestore import superres

Y, X = np.indices((64, 64))
LIGHTS = {
    "shade": lambda n: 0.85 + 0.15 * np.sin(X / 13 + 2 * n) * np.cos(Y / 17 - n),
    "flicker": lambda n: 0.9 + 0.1 * np.sin(Y / 6 + 2.4 * n),
    "balance": lambda n: np.array([1 - 0.02 * n, 1, 1 - 0.04 * n]),
}


def fast(frames, **options):
    return superres(frames, scale=2, effort="fast", psf="gaussian:0.8", **options)


@pytest.mark.parametrize("kind", LIGHTS)
def test_uneven_light_costs_next_to_nothing(kind):
    scene = colour(128) if kind == "balance" else grey(128)
    frames, shifts = burst(scene, 7)
    even = fast(frames)
    uneven = fast([frames[0], *(to_bytes(frame * LIGHTS[kind](n)) for n, frame in enumerate(frames[1:], 1))])
    assert "uneven_light" not in even.found
    assert uneven.found["uneven_light"] >= 3
    assert psnr(scene, uneven.image) > psnr(scene, even.image) - 0.8
    np.testing.assert_allclose(uneven.shifts, shifts, atol=0.05)


def test_a_region_is_relit_where_it_lies():
    scene = grey(192)
    frames, _ = burst(scene, 7, reach=6)
    y, x = np.indices(frames[0].shape)
    lit = [frame * (1 - 0.12 * (n > 0) * (1 + np.sin(x / 11 + y / 19 + 2 * n))) for n, frame in enumerate(frames)]
    even, uneven = (psnr(scene[40:160, 60:172], fast(each, roi=(30, 20, 56, 60)).image) for each in (frames, lit))
    assert uneven > even - 0.7


@pytest.mark.parametrize("change", ["haze", "passing thing"])
def test_other_changes_are_not_taken_for_light(change):
    frames = [frame.astype(float) for frame in burst(grey(128), 6)[0]]
    for n, frame in enumerate(frames[1:], 1):
        if change == "haze":
            frame[...] = 0.8 * frame + 8 * n
        else:
            frame[20:34, 7 * n : 7 * n + 14] = 250
    assert "uneven_light" not in fast(frames).found
