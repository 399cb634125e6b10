"""Patterns, extremes and constants give every pipeline a finite result, or else an error that is meant for the user.

For a longer search: `pytest tests/pipelines/test_any_input.py --hypothesis-profile thorough`.
"""

from functools import partial

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scenes import grey

import imgrestore
from imgrestore.core.errors import ImgRestoreError, ResultError
from imgrestore.core.pixels import cast, gaps_in
from imgrestore.methods.registry import RECONSTRUCTORS

# From a pixel's row and column to a value between 0 and 1.
PATTERNS = {
    "flat": lambda y, x, random: 0 * x,
    "checks": lambda y, x, random: (x + y) % 2,
    "rows": lambda y, x, random: y % 2,
    "columns": lambda y, x, random: x % 2,
    "thirds": lambda y, x, random: (x + y) % 3 // 2,
    "blocks": lambda y, x, random: (x // 2 + y // 2) % 2,
    "ramp": lambda y, x, random: x / x.shape[1],
    "edge": lambda y, x, random: x > x.shape[1] / 2,
    "dot": lambda y, x, random: (x == x.shape[1] // 2) & (y == len(y) // 2),
    "specks": lambda y, x, random: random.random(x.shape) < 0.05,
    "noise": lambda y, x, random: random.random(x.shape),
    "photograph": lambda y, x, random: grey()[y, x] / 255,
}
# A type, the value of black, and the distance from there to white.
UNITS = [
    *[(np.uint8, *each) for each in ((0, 255), (0, 1), (254, 1))],
    *[(np.uint16, *each) for each in ((0, 65535), (0, 3), (30000, 100))],
    (np.int16, -32768, 65535),
    (np.int32, -(2**31), 2**32 - 1),
    (np.float16, 0, 1000),
    *[(np.float32, *each) for each in ((0, 1), (-5, 10), (1e6, 1), (0, 1e-30), (-1e30, 2e30))],
    *[(np.float64, *each) for each in ((0, 1e-200), (0, 1e200), (1e12, 1))],
]
FLOAT_EXTREMES = [np.nan, np.inf, -3.4e38, 1e12]
PLACES = [np.s_[-1, -1], np.s_[5:6, 5:6, 0], np.s_[4:5, 4:6], np.s_[16:], np.s_[..., 0]]
ROBUST = [method.name for method in RECONSTRUCTORS if method.whole_camera]
EFFORTS = st.sampled_from(["full", "fast"])
SIDES = st.sampled_from([32, 49, 64, 17, 8, 3, 2, 1])


@st.composite
def frames(draw, most=1):
    """Frames of one pattern with a patch of another, which may move, be noisy, and hold an extreme value."""
    random, (y, x) = np.random.default_rng(draw(st.integers(0, 99))), np.indices((draw(SIDES), draw(SIDES)))
    patterns, channels = st.sampled_from(list(PATTERNS)), draw(st.sampled_from([1, 3, 4]))
    scene = np.dstack([PATTERNS[draw(patterns)](y, x, random)] * channels).astype(float)
    patch = np.s_[: len(y) // 2, : x.shape[1] // 2, draw(st.sampled_from([slice(None), slice(0, 1)]))]
    scene[patch] = PATTERNS[draw(patterns)](y, x, random)[..., None][patch[:2]]
    (dtype, black, span), noise = draw(st.sampled_from(UNITS)), draw(st.sampled_from([0, 0.02]))
    made, shift = [], draw(st.integers(0, 1))
    for index in range(draw(st.integers(1, most))):
        values = np.roll(scene, index * shift, axis=1) + random.normal(0, noise, scene.shape)
        made.append(cast(black + span * values * draw(st.sampled_from([1, 1, 1, 0])), dtype))
        if channels == 4 and made[-1].dtype.kind == "f":
            made[-1][..., 3] = values[..., 3]
    extremes = FLOAT_EXTREMES if np.dtype(dtype).kind == "f" else [np.iinfo(dtype).max]
    if (extreme := draw(st.sampled_from([None, *extremes]))) is not None:
        made[draw(st.sampled_from([0, -1]))][draw(st.sampled_from(PLACES))] = cast(np.array([extreme]), dtype)[0]
    return made


def methods(task):
    return st.one_of(st.just("auto"), st.sampled_from([each.name for each in RECONSTRUCTORS if task in each.tasks]))


def outcome(run, may_diverge=False):
    """None if the input was refused, or if the result was discarded and that is allowed."""
    try:
        return run()
    except ResultError:
        assert may_diverge
    except ImgRestoreError:
        pass
    return None


def assert_finite(result, image):
    """Everywhere, or at least wherever an image of the same size has data."""
    if np.isfinite(image).all():
        assert np.isfinite(result).all()
    elif result.shape == image.shape:
        assert np.isfinite(result[~gaps_in(image)]).all()


@given(frames(), methods("restore"), EFFORTS, st.sampled_from(["auto", "gaussian:1", "local"]))
def test_restore(images, method, effort, psf):
    run = partial(imgrestore.restore, images[0], method=method, effort=effort, psf=psf)
    if result := outcome(run, may_diverge=method not in ROBUST):
        assert_finite(result.image, images[0])
        assert np.isfinite(result.noise)


@given(frames(4), methods("superres"), EFFORTS, st.sampled_from([1, 2]))
def test_bursts(images, method, effort, scale):
    run = partial(imgrestore.superres, images, scale=scale, method=method, effort=effort)
    # A single line of pixels cannot be registered.
    if result := outcome(run, may_diverge=method not in ROBUST or min(images[0].shape[:2]) == 1):
        assert_finite(result.image, images[result.reference])
        assert np.isfinite([result.noise, *result.shifts.ravel()]).all()


@given(frames(3), EFFORTS, st.sampled_from([1, 2]))
def test_sequences(images, effort, scale):
    for result, image in zip(imgrestore.superres_sequence(images, scale=scale, effort=effort), images, strict=True):
        assert_finite(result.image, image)
        assert np.isfinite(result.noise)


@given(frames(), st.sampled_from(["reconstruct", "lanczos3", "spline5", "edge-sensitive"]), st.sampled_from([1, 1.5]))
def test_zoom(images, method, scale):
    if (result := outcome(lambda: imgrestore.zoom(images[0], scale=scale, method=method))) is not None:
        assert_finite(result, images[0])


@given(frames(), st.sampled_from(["spline3", "linear"]), st.booleans())
def test_rotate(images, method, linear):
    result = imgrestore.rotate(images[0], angle=20, method=method, linear=linear)
    assert np.isfinite(result).all() or not np.isfinite(images[0]).all()
