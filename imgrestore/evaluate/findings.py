"""The page that shows what `restore` or `superres` found. It needs no ground truth."""

import math
from collections.abc import Sequence
from html import escape
from itertools import pairwise, product

import numpy as np

from ..core.area import Area
from ..core.display import Display
from ..core.notes import facts_in
from ..core.pixels import cast, luma
from ..core.provenance import Provenance
from ..core.table import Column, Table
from ..estimate.texture import busiest_area
from ..model.kernel_grid import KernelGrid
from ..model.psf import Psf
from ..pipelines.result import Inspection, Restored
from ..resample import kernels
from ..resample.resize import resize
from ..resample.warp import CUBIC, sample
from ..solve.options import Options
from .page import Encode, image, page, slider, table_of, tiles
from .plots import subpixel_grid

_VIEW = 600
"""The longest side, in pixels, of the slider and the overview pictures."""
_CROP = 72
"""The side of a magnified crop, in output pixels."""
_CROPS = 3
"""The most crops that are shown."""
_MOST_KERNELS = 18
"""The most PSFs that are shown."""
_RED, _BLUE = np.array([255, 40, 20]), np.array([60, 140, 255])
_KERNELS_ACROSS, _YELLOW = 12, np.array([1, 0.9, 0.2], np.float32)
_FRAME_COLUMNS = (
    Column("number", "", "d"),
    Column("name", "frame"),
    Column("dx", "dx", ".3f"),
    Column("dy", "dy", ".3f"),
    Column("sharpness", "sharpness", ".0%"),
    Column("rejected", "rejected", ".1%"),
    Column("motion", "motion"),
    Column("reason", "left out because"),
)


def _enlarged(frame: np.ndarray, area: Area, options: Options) -> np.ndarray:
    """An area of the output, by cubic interpolation."""
    inset = 0 if options.sensor == "point" else (options.scale - 1) / 2
    y, x = ((np.mgrid[area] - inset) / options.scale).astype(np.float32)
    return cast(sample(frame, x, y, CUBIC), np.uint8)


def _crops(grey: np.ndarray) -> list[Area]:
    """The most detailed square in each of a few horizontal bands of the picture."""
    count = max(1, min(_CROPS, len(grey) // _CROP))
    tops = [len(grey) * band // count for band in range(count + 1)]
    found = [(top, busiest_area(grey[top:bottom], _CROP)) for top, bottom in pairwise(tops)]
    return [(slice(top + rows.start, top + rows.stop), cols) for top, (rows, cols) in found]


def _pictures(
    before: np.ndarray, after: np.ndarray, name: str, options: Options, remark: str, encode: Encode
) -> list[str]:
    grey = luma(after) / 255
    name += ", by cubic interpolation" * (options.scale > 1)
    view, crops = busiest_area(grey, _VIEW), {}
    for rows, cols in _crops(grey):
        crops[f"before, at {cols.start},{rows.start}"] = _enlarged(before, (rows, cols), options)
        crops[f"after, at {cols.start},{rows.start}"] = after[rows, cols]
    return [
        f"<h2>Before and after</h2><p>Drag across the picture. Left: {name}. Right: the result.{remark}</p>",
        slider(encode, _enlarged(before, view, options), name, after[view]),
        "<h2>Magnified crops</h2>" + tiles(encode, crops, kind="pairs"),
    ]


def _frames(result: Restored, inspection: Inspection, scale: float) -> list[str]:
    sharpness = inspection.sharpness / (inspection.sharpness.max() or 1)
    rows = [
        {"number": index, "name": frame.name, "sharpness": sharpness[index], "best": index == result.reference}
        | ({"dx": frame.dx, "dy": frame.dy, "motion": frame.motion.kind} if frame.used else {"reason": frame.reason})
        | {"rejected": inspection.rejections.by_frame.get(index)}
        for index, frame in enumerate(result.frames)
    ]
    remark = (
        "Shifts are in the frames' pixels. Sharpness is the steepness of strong edges, relative to the sharpest frame."
    )
    return [
        "<h2>Frames</h2><p>The square is one pixel of the reference, and its cells are the result's pixels. Detail "
        f"comes from frames in different cells: {result.coverage:.0%} have one.</p>",
        subpixel_grid(result.shifts, [frame.used for frame in result.frames], scale),
        table_of(Table(_FRAME_COLUMNS, rows, remarks=[remark])),
    ]


def _rejections(after: np.ndarray, inspection: Inspection, options: Options, encode: Encode) -> list[str]:
    factor = min(1, _VIEW / max(after.shape))
    shape = math.ceil(len(after) * factor), math.ceil(after.shape[1] * factor)
    ground = resize(luma(after), shape, kernels.area())[..., None] * 0.6
    shares = resize(inspection.rejections.shares, shape, kernels.linear())[..., None]
    verb = "were rejected" if options.method.whole_camera else "would be rejected by the default method"
    return [
        f"<h2>Rejected pixels</h2><p>Red is where the other frames disagree with the result, and {verb}: the more "
        "of them, the redder. Such parts are no sharper than one frame; <code>--motion flow</code>, or "
        "<code>--roi</code> around them, follows what moves on its own.</p>",
        image(encode, cast(ground + shares * (_RED - ground), np.uint8), "rejected pixels", 'class="overview"'),
    ]


def _kernel(blur: Psf, reach: int) -> np.ndarray:
    middle = [reach + size // 2 for size in blur.kernel.shape]
    values = np.pad(blur.kernel, reach)[tuple(slice(at - reach, at + reach + 1) for at in middle)][..., None]
    # Negative lobes are broad and shallow.
    return cast(np.where(values < 0, -6 * values * _BLUE, 255 * values) / blur.kernel.max(), np.uint8)


def _kernels_in_place(after: np.ndarray, grid: KernelGrid[Psf], options: Options, encode: Encode) -> list[str]:
    """A few of the grid's kernels, each drawn where it acts."""
    factor = _VIEW / max(after.shape[:2])
    shape = math.ceil(len(after) * factor), math.ceil(after.shape[1] * factor)
    view = resize(luma(after), shape, kernels.linear())[..., None].repeat(3, 2) * 0.45
    side, (left, top, *_) = _VIEW // _KERNELS_ACROSS, options.roi or (0, 0)
    reach = max(3, *(each.radius for each in grid.kernels))
    for y, x in product(*(range(0, size - side + 1, side) for size in shape)):
        places = ((at + side / 2) / factor / options.scale + first for at, first in ((y, top), (x, left)))
        node = tuple(
            min(round(place / grid.step), nodes - 1) for place, nodes in zip(places, grid.choice.shape, strict=True)
        )
        drawn = resize(_kernel(grid.kernels[grid.choice[node]], reach), (side, side), kernels.linear())
        view[y : y + side, x : x + side] += drawn * _YELLOW
    return [
        f"<h2>Blur</h2><p>The kernel of each region, drawn over it in a square of {2 * reach + 1} output pixels.</p>",
        image(encode, cast(view, np.uint8), "the kernels by region", 'class="overview"'),
    ]


def _blur(result: Restored, encode: Encode) -> list[str]:
    own = {
        f"{index}: {frame.psf.label}": frame.psf
        for index, frame in enumerate(result.frames)
        if frame.used and frame.psf is not result.psf
    }
    blurs = {result.psf.label: result.psf} | dict(list(own.items())[: _MOST_KERNELS - 1])
    if all(blur.is_sharp for blur in blurs.values()):
        return ["<h2>Blur</h2><p>None was undone.</p>"]
    reach = max(3, *(blur.radius for blur in blurs.values()))
    return [
        f"<h2>Blur</h2><p>The PSF{' of the reference, and those that differ from it' * bool(own)}, in a square of "
        f"{2 * reach + 1} output pixels. Blue is negative, as sharpening makes it. "
        "If edges show halos, give a narrower <code>--psf</code>.</p>",
        tiles(encode, {name: _kernel(blur, reach) for name, blur in blurs.items()}, kind="small"),
    ]


def _warnings(warnings: Sequence[str]) -> list[str]:
    rows = [{"warning": str(each), "remedy": facts_in([each]).get("remedy")} for each in dict.fromkeys(warnings)]
    table = Table((Column("warning", "what"), Column("remedy", "try")), rows)
    return ["<h2>Warnings</h2>", table_of(table) if rows else "<p>None.</p>"]


def findings_page(
    title: str,
    result: Restored,
    recorded: np.ndarray,
    inspection: Inspection,
    options: Options,
    warnings: Sequence[str],
    alpha: bool | None,
    encode: Encode,
    provenance: Provenance,
) -> str:
    """`recorded` is the reference frame in the result's units."""
    display = Display(result.image, alpha, recorded.dtype == np.uint8)
    after, fused = display(result.image), len(result.frames) > 1
    size = f"{after.shape[1]}x{len(after)}"
    summary = f"{size}; method {options.method.spec}; noise {result.noise:.3g}; blur {result.psf.label}"
    body = [
        f"<p>{escape(summary)}</p><ul>{''.join(f'<li>{escape(note)}</li>' for note in result.notes)}</ul>",
        *_warnings(warnings),
        *_pictures(
            display(recorded), after, "the reference frame" if fused else "the input", options, display.remark, encode
        ),
        *(
            _frames(result, inspection, options.scale) + _rejections(after, inspection, options, encode)
            if fused
            else ()
        ),
        *(_kernels_in_place(after, result.psf.grid, options, encode) if result.psf.grid else _blur(result, encode)),
    ]
    return page(title, body, provenance)
