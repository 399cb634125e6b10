"""The networks' own operators against plain NumPy, as ONNX Runtime calls them."""

import numpy as np
import pytest

from imgrestore.learned.devices import cpu_session

SIZES = [(1, 1), (4, 4), (7, 9), (30, 5), (13, 141)]


def normal(*shape):
    return np.random.default_rng(shape).standard_normal(shape, np.float32)


def convolved(features, filters):
    """Channels last."""
    (_, rows, cols, _), padded = features.shape, np.pad(features.astype(float), [(0, 0), (1, 1), (1, 1), (0, 0)])
    return sum(padded[:, y : y + rows, x : x + cols] @ filters[y, x] for y, x in np.ndindex(3, 3))


def operator(name, *arrays):
    """Runs a model of one node, whose protocol buffer is spelled out here."""

    def field(number, content):
        size = [len(content)] if len(content) < 128 else [len(content) % 128 + 128, len(content) // 128]
        return bytes([number << 3 | 2, *size]) + content

    names = [b"" if array is None else bytes([65 + index]) for index, array in enumerate(arrays)]
    floats = field(2, field(1, b"\x08\x01"))
    node = b"".join(field(1, each) for each in names) + field(2, b"c") + field(4, name) + field(7, b"imgrestore")
    inputs = b"".join(field(11, field(1, each) + floats) for each in names if each)
    graph = field(1, node) + field(2, b"graph") + inputs + field(12, field(1, b"c") + floats)
    model = b"\x08\x08" + field(7, graph) + field(8, b"\x10\x11") + field(8, field(1, b"imgrestore") + b"\x10\x01")
    feed = {each.decode(): np.ascontiguousarray(a, np.float32) for each, a in zip(names, arrays, strict=True) if each}
    return cpu_session(model).run(None, feed)[0]


def layers_on(source, filters):
    """A stage whose only summand is the planes `source`."""
    return operator(b"Stage", np.array([(1, filters.shape[4], source.shape[1], 0), (1, 1, 0, 0)]), filters, source)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(("layers", "inputs", "outputs"), [(1, 32, 16), (1, 16, 40), (2, 24, 24), (6, 48, 48)])
def test_the_runtime_runs_a_convolution_or_residual_blocks(size, layers, inputs, outputs):
    source, filters = normal(1, inputs, *size), normal(layers, 3, 3, inputs, outputs) / np.float32(4 * inputs**0.5)
    expected = np.moveaxis(source, 1, 3)
    for first, second in zip(filters[::2], filters[1::2], strict=False):
        expected = expected + convolved(np.maximum(convolved(expected, first), 0), second)
    expected = convolved(expected, filters[0]) if layers == 1 else expected
    np.testing.assert_allclose(layers_on(source, filters), np.moveaxis(expected, 3, 1), atol=3e-5)


def as_planes(features):
    return np.moveaxis(features, 3, 1)


@pytest.mark.parametrize(("rows", "cols"), [(2, 2), (6, 14), (18, 50)])
@pytest.mark.parametrize("channels", [8, 24, 32])
@pytest.mark.parametrize("blocks", [0, 1])
def test_a_stage_adds_up_every_kind_of_summand_and_runs_its_layers(rows, cols, channels, blocks):
    planes, strided = normal(1, 2 * rows + 2, 2 * cols + 2, 3), normal(1, 4, 4, 3, channels) / 7
    coarse, phased = normal(1, rows // 2, cols // 2, channels), normal(4, 1, 1, channels, channels) / 5
    given, scale = normal(1, rows, cols, channels), normal(1, rows, cols, 1)
    layers = normal(2, 3, 3, channels, channels) / 20 if blocks else None

    read = sum(planes[:, y::2, x::2][:, :rows, :cols] @ strided[0, y, x] for y, x in np.ndindex(4, 4)) * scale
    expected = read / (1 + read**2 / 4) ** 0.25 + given * (1 + scale) + coarse.repeat(2, 1).repeat(2, 2)
    for phase, (y, x) in enumerate(np.ndindex(2, 2)):
        expected[:, y::2, x::2] += coarse @ phased[phase, 0, 0] * scale[:, y::2, x::2]
    if blocks:
        expected = expected + convolved(np.maximum(convolved(expected, layers[0]), 0), layers[1])

    summands = {
        (1, 1, 0, 0): (as_planes(given), None, as_planes(scale)),
        (1, 2, 0, 1): (as_planes(planes), strided, as_planes(scale)),
        (0, 1, 0, 0): (given, None, None),
        (0, 1, 1, 0): (coarse, None, None),
        (1, 1, 1, 0): (as_planes(coarse), phased, as_planes(scale)),
    }
    for result, wanted in [((0, channels), expected), ((1, 5), as_planes(expected)[:, :5])]:
        plan = np.array([(*result, channels, 0), *summands])
        np.testing.assert_allclose(operator(b"Stage", plan, layers, *sum(summands.values(), ())), wanted, atol=1e-4)


def test_a_stage_refuses_summands_of_two_sizes():
    plan = np.array([(0, 8, 8, 0), (0, 1, 0, 0), (0, 1, 0, 0)])
    with pytest.raises(Exception, match="differ in size"):
        operator(b"Stage", plan, None, normal(1, 4, 4, 8), None, None, normal(1, 4, 5, 8))


def test_the_runtime_compresses():
    source = 10 * normal(2, 3, 5, 7)
    np.testing.assert_allclose(operator(b"Compress", source), source / (1 + source**2 / 4) ** 0.25, rtol=1e-6)


def test_the_runtime_interleaves_phases():
    planes = normal(2, 3, 10, 38)
    phases = np.stack([planes[..., y::2, x::2] for y, x in np.ndindex(2, 2)], 2).reshape(2, 12, 5, 19)
    np.testing.assert_array_equal(operator(b"Interleave", phases), planes)


def test_the_runtime_reports_filters_that_do_not_fit():
    with pytest.raises(Exception, match="do not fit"):
        layers_on(normal(1, 8, 4, 4), normal(3, 3, 3, 8, 8))
