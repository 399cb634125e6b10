"""Self-contained HTML pages: for comparisons and bake-offs, and for the kernels."""

from html import escape
from typing import NamedTuple

import numpy as np

from ..core.pixels import luma
from ..core.provenance import Provenance
from ..core.table import Table
from ..estimate.texture import busiest_area
from ..resample.fourier import frequency_response
from ..resample.kernels import Kernel
from .metrics import Pair, heat_map, sized_as
from .page import Encode, image, page, slider, table_of, tiles
from .plots import curve, quality_against_time

_VIEW = 512
"""The longest side of the slider's picture, in pixels."""
_CROP = 50
"""The side of a magnified crop, in pixels."""
_MAP = 256
"""The greatest height of an error map, in pixels."""
_SCRIPT = """
const choice = document.querySelector('select');
const after = document.getElementById('after'), sources = [after.src];
for (const image of document.querySelector('template').content.children) sources.push(image.getAttribute('src'));
choice.onchange = () => { after.src = sources[choice.selectedIndex]; };
"""


class Exhibit(NamedTuple):
    """The truth, what the methods started from if that is known, and their results by name."""

    reference: np.ndarray
    before: np.ndarray | None
    results: dict[str, np.ndarray]
    alpha: bool | None = None


def _pictures(exhibit: Exhibit, encode: Encode) -> list[str]:
    grey = np.nan_to_num(luma(exhibit.reference), posinf=0, neginf=0)
    grey /= np.abs(grey).max() or 1
    view = busiest_area(grey, _VIEW)
    crop, left = busiest_area(grey[view], _CROP), "reference" if exhibit.before is None else "input"
    named = (
        {"reference": exhibit.reference}
        | ({} if exhibit.before is None else {"input": sized_as(exhibit.reference, exhibit.before, exhibit.alpha)})
        | exhibit.results
    )
    pairs = {name: Pair(exhibit.reference[view], pixels[view], alpha=exhibit.alpha) for name, pixels in named.items()}
    seen = {name: pair.for_display() for name, pair in pairs.items()}
    errors = {name: pair.error_map() for name, pair in pairs.items() if name != "reference"}
    top = float(np.median([np.quantile(np.nan_to_num(error), 0.995) for error in errors.values()]))
    first, *others = exhibit.results
    options = "".join(f"<option>{escape(name)}</option>" for name in exhibit.results)
    return [
        f"<h2>Before and after</h2><label>Drag across the picture. Left: the {left}. Right: <select>"
        f"{options}</select></label>",
        slider(encode, seen[left], left, seen[first]),
        f"<template>{''.join(image(encode, seen[name], name) for name in others)}</template>",
        "<h2>Magnified crops</h2>" + tiles(encode, {name: pixels[crop] for name, pixels in seen.items()}),
        f"<h2>Error maps</h2><p>One scale for all: black is no error, white is {top:.3g} or more.</p>",
        tiles(
            encode,
            {
                name: heat_map(error[:: len(error) // (_MAP + 1) + 1, :: len(error) // (_MAP + 1) + 1], top)
                for name, error in errors.items()
            },
            'class="map"',
        ),
        f"<script>{_SCRIPT}</script>",
    ]


def comparison_page(table: Table, exhibit: Exhibit | None, encode: Encode, provenance: Provenance) -> str:
    body = [table_of(table)]
    if table.rows and "seconds" in table.rows[0]:
        body.append("<h2>Quality against time</h2>" + quality_against_time(table.rows))
    return page(
        table.title or "Comparison",
        body + (_pictures(exhibit, encode) if exhibit and exhibit.results else []),
        provenance,
    )


def kernels_page(table: Table, kernels: dict[str, Kernel], provenance: Provenance) -> str:
    body, x, frequencies = [table_of(table)], np.linspace(-4, 4, 641), np.linspace(0, 2, 321)
    for name, kernel in kernels.items():
        gain = 20 * np.log10(np.maximum(np.abs(frequency_response(kernel, frequencies)), 1e-6))
        shape = curve(x, kernel.response(x), (-0.3, 1.1), ("distance (pixels)", "weight"))
        body.append(
            f"<h2>{escape(name)}</h2>{shape} "
            f"{curve(frequencies, gain, (-100, 5), ('frequency (cycles a pixel)', 'gain (dB)'))}"
        )
    return page("Interpolation kernels", body, provenance)
