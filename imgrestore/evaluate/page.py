"""The parts of a self-contained HTML page."""

import base64
import json
from collections.abc import Callable, Sequence
from html import escape
from importlib import resources

import numpy as np

from ..core.provenance import Provenance, listed
from ..core.table import Column, Table, shown

Encode = Callable[[np.ndarray], bytes]
"""Gives the PNG file of an 8-bit image."""
_DRAG = "this.parentNode.style.setProperty('--split', this.value + '%')"


def _provenance(provenance: Provenance) -> list[str]:
    options = ", ".join(
        f"{name} {json.dumps(value)}" for name, value in provenance.options.items() if value is not None
    )
    sides = (("input", provenance.inputs), ("output", provenance.outputs))
    rows = [{"role": role} | file for role, digests in sides for file in listed(digests)]
    files = Table((Column("role", ""), Column("path", "file"), Column("sha256", "SHA-256")), rows)
    made = f"<h2>How it was made</h2><p>imgrestore {provenance.version}: {escape(options, quote=False)}</p>"
    return [made, table_of(files)] if rows else [made]


def page(title: str, body: Sequence[str], provenance: Provenance) -> str:
    style = resources.files(__package__).joinpath("report.css").read_text("utf-8")
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>'
        f"{escape(title)}</title><style>{style}</style>"
    )
    return "\n".join(
        [
            f'<!doctype html>\n<html lang="en"><head>{head}</head><body><h1>{escape(title)}</h1>',
            *body,
            *_provenance(provenance),
            "</body></html>\n",
        ]
    )


def table_of(table: Table) -> str:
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


def image(encode: Encode, pixels: np.ndarray, label: str, attributes: str = "") -> str:
    source = base64.b64encode(encode(pixels)).decode()
    return f'<img {attributes} alt="{escape(label)}" src="data:image/png;base64,{source}">'


def tiles(encode: Encode, pictures: dict[str, np.ndarray], attributes: str = "", kind: str = "") -> str:
    figures = (
        f"<figure>{image(encode, pixels, name, attributes)}<figcaption>{escape(name)}</figcaption></figure>"
        for name, pixels in pictures.items()
    )
    return f'<div class="tiles {kind}">{"".join(figures)}</div>'


def slider(encode: Encode, before: np.ndarray, label: str, after: np.ndarray) -> str:
    pictures = image(encode, before, label) + image(encode, after, "result", 'id="after"')
    handle = f'<input type="range" step="any" aria-label="position of the divider" oninput="{_DRAG}">'
    return f'<div class="slider">{pictures}{handle}</div>'
