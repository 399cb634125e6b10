"""Self-contained HTML pages: for comparisons and bake-offs, and for the kernels."""

import base64
from collections.abc import Callable, Sequence
from html import escape
from importlib import resources
from typing import NamedTuple

import numpy as np

from ..core.pixels import luma
from ..core.table import Table, shown
from ..estimate.statistics import busiest_area
from ..resample.fourier import frequency_response
from ..resample.kernels import Kernel
from .metrics import Pair, heat_map, sized_as
from .plots import curve, quality_against_time

Encode = Callable[[np.ndarray], bytes]
"""Gives the PNG file of an 8-bit image."""
_VIEW, _CROP, _MAP = 512, 50, 256
_SCRIPT = """
const slider = document.querySelector('.slider'), choice = document.querySelector('select');
slider.querySelector('input').oninput = event => slider.style.setProperty('--split', event.target.value + '%');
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


def _page(title: str, body: Sequence[str]) -> str:
    style = resources.files(__package__).joinpath("report.css").read_text("utf-8")
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>'
        f"{escape(title)}</title><style>{style}</style>"
    )
    return "\n".join(
        [
            f'<!doctype html>\n<html lang="en"><head>{head}</head><body><h1>{escape(title)}</h1>',
            *body,
            "</body></html>\n",
        ]
    )


def _table(table: Table) -> str:
    kinds = [' class="number"' if column.form else "" for column in table.columns]
    lines = [
        "<tr>"
        + "".join(f"<th{kind}>{escape(column.heading)}</th>" for kind, column in zip(kinds, table.columns, strict=True))
    ]
    for row in table.rows:
        cells = (
            f"<td{kind}>{escape(shown(row.get(column.key), column))}</td>"
            for kind, column in zip(kinds, table.columns, strict=True)
        )
        lines.append(('<tr class="best">' if row.get("best") else "<tr>") + "".join(cells))
    remarks = "".join(f"<p>{escape(remark)}</p>" for remark in table.remarks)
    return f'<div class="scroll"><table>{"</tr>".join(lines)}</tr></table></div>{remarks}'


def _pictures(exhibit: Exhibit, encode: Encode) -> list[str]:
    def image(pixels: np.ndarray, label: str, attributes: str = "") -> str:
        return (
            f'<img {attributes} alt="{escape(label)}" '
            f'src="data:image/png;base64,{base64.b64encode(encode(pixels)).decode()}">'
        )

    def tiles(pictures: dict[str, np.ndarray], attributes: str = "") -> str:
        figures = (
            f"<figure>{image(pixels, name, attributes)}<figcaption>{escape(name)}</figcaption></figure>"
            for name, pixels in pictures.items()
        )
        return f'<div class="tiles">{"".join(figures)}</div>'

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
        f'<div class="slider">{image(seen[left], left)}' + image(seen[first], "result", 'id="after"'),
        '<input type="range" aria-label="position of the divider"></div>',
        f"<template>{''.join(image(seen[name], name) for name in others)}</template>",
        "<h2>Magnified crops</h2>" + tiles({name: pixels[crop] for name, pixels in seen.items()}),
        f"<h2>Error maps</h2><p>One scale for all: black is no error, white is {top:.3g} or more.</p>",
        tiles(
            {
                name: heat_map(error[:: len(error) // (_MAP + 1) + 1, :: len(error) // (_MAP + 1) + 1], top)
                for name, error in errors.items()
            },
            'class="map"',
        ),
        f"<script>{_SCRIPT}</script>",
    ]


def comparison_page(table: Table, exhibit: Exhibit | None, encode: Encode) -> str:
    body = [_table(table)]
    if table.rows and "seconds" in table.rows[0]:
        body.append("<h2>Quality against time</h2>" + quality_against_time(table.rows))
    return _page(
        table.title or "Comparison", body + (_pictures(exhibit, encode) if exhibit and exhibit.results else [])
    )


def kernels_page(table: Table, kernels: dict[str, Kernel]) -> str:
    body, x, frequencies = [_table(table)], np.linspace(-4, 4, 641), np.linspace(0, 2, 321)
    for name, kernel in kernels.items():
        gain = 20 * np.log10(np.maximum(np.abs(frequency_response(kernel, frequencies)), 1e-6))
        shape = curve(x, kernel.response(x), (-0.3, 1.1), ("distance (pixels)", "weight"))
        body.append(
            f"<h2>{escape(name)}</h2>{shape} "
            f"{curve(frequencies, gain, (-100, 5), ('frequency (cycles a pixel)', 'gain (dB)'))}"
        )
    return _page("Interpolation kernels", body)
