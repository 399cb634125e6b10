"""The sensor's offset, gain and mask: from given dark, flat and mask frames, or estimated from the burst."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...core.findings import Defects, Dust, Finding, Overlay, SensorFramesApplied, Shading
from ...core.pixels import describe, with_channels
from ...model.burst import Burst, Frame
from ...model.layer import SensorLayer
from ...resample.filters import widened
from ...solve.options import SensorFrames
from .fixed_pattern import FixedPattern, by_kind
from .shading import sensor_gain

_DEAD = 0.05
"""A pixel whose flat is below this share of the mean holds no data."""


def _combined(images: Sequence[np.ndarray], name: str, frame: Frame) -> np.ndarray:
    """A master dark or flat: the mean without each pixel's least and greatest value, which rejects cosmic rays. For
    masks, the pixels that are white in all of them.
    """
    colours = frame.pixels.shape[2]
    stack = []
    for image in map(with_channels, images):
        if image.shape[:2] != frame.shape or (image.shape[2] not in (1, colours, colours + 1) and name != "mask"):
            raise InputError(f"the {name} is {describe(image)}, but {frame.name} is {describe(frame.pixels)}")
        stack.append(np.nan_to_num(image[..., : 3 if name == "mask" else colours].astype(np.float32)))
    if len({each.shape for each in stack}) > 1:
        raise InputError(f"the {name}'s frames differ in their number of channels")
    if name == "mask":
        return np.asarray(np.all([each.max(axis=2) > 0.5 * each.max() for each in stack], axis=0))
    total = np.sum(stack, axis=0)
    if len(stack) < 3:
        return np.asarray(total / len(stack))
    return np.asarray((total - np.max(stack, axis=0) - np.min(stack, axis=0)) / (len(stack) - 2))


def _as_gain(flat: np.ndarray, frame: Frame) -> np.ndarray:
    """A flat, in place, with each colour scaled to a mean of one, so that the colour of its lamp tints nothing."""
    for site in [np.s_[y::2, x::2] for y in (0, 1) for x in (0, 1)] if frame.pattern else [np.s_[:, :]]:
        usual = flat[site].mean(axis=(0, 1))
        if (usual <= 0).any():
            raise InputError("the flat holds no light")
        flat[site] /= usual
    return flat


def _masked(frames: Sequence[Frame], hidden: np.ndarray | None, layer: SensorLayer) -> list[Frame]:
    """The frames with this layer, and with the `hidden` pixels marked as unknown."""
    shown = None if hidden is None or not hidden.any() else ~hidden

    def known(frame: Frame) -> np.ndarray | None:
        return frame.known if shown is None else shown if frame.known is None else shown & frame.known

    return [replace(frame, known=known(frame), layer=layer) for frame in frames]


def with_given_layer(frames: Sequence[Frame], given: SensorFrames) -> tuple[list[Frame], Sequence[Finding]]:
    """The frames with the given darks, flats and masks applied: `(pixels - dark) / gain`, where the mask is white."""
    if not any(map(len, given)):
        return list(frames), []
    first, hidden, layer = frames[0], np.zeros(frames[0].shape, bool), SensorLayer()
    if len(given.dark):
        layer = replace(layer, dark=_combined(given.dark, "dark", first))
    if len(given.flat):
        bias = 0 if layer.dark is None else np.median(layer.dark)
        gain = _as_gain(_combined(given.flat, "flat", first) - bias, first)
        hidden |= (gain < _DEAD).any(axis=2)
        layer = replace(layer, gain=np.maximum(gain, _DEAD))
    if len(given.mask):
        hidden |= ~_combined(given.mask, "mask", first)
    if hidden.all():
        raise InputError("the mask leaves no pixel; white marks those to use")
    if hidden.any() and (overlay := by_kind(hidden)[1]).any():
        layer = replace(layer, overlay=overlay)
    applied = [SensorFramesApplied(kind, len(images)) for kind, images in given._asdict().items() if len(images)]
    return _masked(frames, hidden, layer), applied


def with_found_layer(
    frames: Sequence[Frame], burst: Burst, pattern: FixedPattern | None
) -> tuple[list[Frame], Sequence[Finding]]:
    """The frames with the fixed pattern masked and the estimated gain applied. `burst` holds them registered."""
    layer, hidden = frames[0].layer, None
    findings: list[Finding] = []
    if pattern:
        defects, overlay, count = pattern
        hidden = widened(defects, int(not frames[0].pattern)) | overlay
        if defects.any():
            findings.append(Defects(count))
        if overlay.any():
            share = float(overlay.mean())
            layer = replace(layer, overlay=overlay if layer.overlay is None else overlay | layer.overlay)
            findings.append(Overlay(share))
    shading, dust = sensor_gain(_masked(burst.frames, hidden, layer))
    # Blocks that a video codec has left as they were also stay in place while the scene moves.
    dust = None if burst.is_mostly_copied else dust
    for gain in (shading, dust):
        if gain is not None:
            layer = replace(layer, gain=gain[..., None] if layer.gain is None else gain[..., None] * layer.gain)
    if shading is not None:
        layer, depth = replace(layer, shading=shading), 1 - float(shading.min())
        findings.append(Shading(depth))
    if dust is not None:
        depth = 1 - float(dust.min())
        findings.append(Dust(depth))
    return _masked(frames, hidden, layer), findings
