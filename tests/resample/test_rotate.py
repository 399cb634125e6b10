import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import colour, grey, noise
from scipy import ndimage

from imgrestore import UsageError, rotate
from imgrestore.resample.registry import INTERPOLATORS

METHODS = [method.name for method in INTERPOLATORS if "rotate" in method.tasks]


@pytest.mark.parametrize("method", METHODS)
def test_quarter_turns_are_exact(method):
    image = noise((11, 13, 3), np.float64)
    for turns in (-1, 0, 1, 2, 7):
        np.testing.assert_array_equal(rotate(image, angle=90 * turns, method=method), np.rot90(image, turns))


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
def test_agrees_with_scipy(degree):
    expected = ndimage.rotate(grey(64), 17, reshape=False, order=degree, mode="mirror")
    np.testing.assert_allclose(
        rotate(grey(64), angle=17, method=f"spline{degree}", canvas="same")[12:-12, 12:-12],
        expected[12:-12, 12:-12],
        atol=0.01,
    )


@given(st.sampled_from(METHODS), st.floats(-360, 360), st.integers(8, 60), st.integers(8, 60))
def test_inside_canvas_shows_no_background(method, angle, rows, cols):
    assert (rotate(np.full((rows, cols), 200, np.uint8), angle=angle, method=method, canvas="inside") == 200).all()


def test_expand_keeps_all_the_light_and_has_smooth_edges():
    turned = rotate(np.ones((40, 60), np.float32), angle=30)
    assert turned.sum() == pytest.approx(40 * 60, rel=0.002)
    assert ((turned > 0.1) & (turned < 0.9)).sum() > 100


@pytest.mark.parametrize(
    ("background", "corner"),
    [
        (None, (0, 0, 0)),
        ("red", (255, 0, 0)),
        ("#102030", (16, 32, 48)),
        ("1,2,3", (1, 2, 3)),
        ("transparent", (0, 0, 0, 0)),
    ],
)
def test_background(background, corner):
    assert tuple(rotate(colour(20), angle=45, background=background)[0, 0]) == corner


def test_a_named_background_follows_the_depth():
    assert rotate(noise((9, 9), np.uint16), angle=45, background="white")[0, 0] == 65535


def test_nearest_invents_no_label():
    labels = np.array([0, 2**40 + 1, 7])[noise((20, 20)) % 3]
    assert set(np.unique(rotate(labels, angle=33, method="nearest"))) == set(np.unique(labels))


def test_nan_does_not_spread():
    image = grey(48)
    image[20:24, 20:24] = np.nan
    assert 12 <= np.isnan(rotate(image, angle=25, method="spline5", canvas="same")).sum() <= 20


def test_adaptive_methods_refuse():
    with pytest.raises(UsageError, match="zoom only"):
        rotate(grey(8), angle=5, method="adaptive-cubic")
