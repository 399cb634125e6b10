"""The shifts table: `frame,dx,dy`, then `h11` to `h33` where the motion is more than a shift."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...model.motion import Motion
from ..atomic import write_text
from .spreadsheet import FORMULA_STARTS, as_csv

_COLUMNS = ("frame", "dx", "dy")
_MATRIX = tuple(f"h{row}{col}" for row in "123" for col in "123")
_DELIMITERS = ",;\t|"


class _Row(NamedTuple):
    line: int
    name: str
    motion: Motion


def write_shifts(path: str, names: Sequence[str], shifts: np.ndarray, motions: Sequence[Motion]) -> None:
    rich = any(Motion(motion.matrix).kind != "shift" for motion in motions)
    rows = [
        [name, *shift.tolist(), *((motion.matrix / motion.matrix[2, 2]).ravel().tolist() if rich else ())]
        for name, shift, motion in zip(names, shifts, motions, strict=True)
    ]
    write_text(path, as_csv(_COLUMNS + _MATRIX if rich else _COLUMNS, rows))


def _text(data: bytes) -> str:
    for marks, encoding in (
        ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
        ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ):
        if data.startswith(marks):
            return data.decode(encoding, "replace")
    if b"\0" in data:
        return data.decode("utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def _records(path: str, text: str) -> list[tuple[int, dict[str, str]]]:
    """The rows below the header, by line. The delimiter is the one under which a header appears."""
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
        header: list[str] = []
        records = []
        try:
            for cells in ([cell.strip() for cell in row] for row in reader):
                labels = [cell.lower().lstrip("#\ufeff ") for cell in cells]
                if set(_COLUMNS) <= set(labels):
                    header = labels
                elif header and any(cells) and not (cells[0].startswith("#") and not any(cells[1:])):
                    if any(cells[len(header) :]):
                        raise InputError(
                            f"{path}, line {reader.line_num}: more cells than the header has; with "
                            "decimal commas, separate cells by semicolons"
                        )
                    records.append((reader.line_num, dict(zip(header, cells, strict=False))))
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}") from error
        if header:
            return records
    raise InputError(f"{path}: no header with the columns frame, dx and dy; its first line should be frame,dx,dy")


def _row(path: str, line: int, record: dict[str, str]) -> _Row:
    def number(column: str) -> float:
        cell = record.get(column, "")
        try:
            value = float(
                unicodedata.normalize("NFKC", cell).lstrip("'").replace("\N{MINUS SIGN}", "-").replace(",", ".")
            )
        except ValueError:
            value = math.nan
        if not abs(value) < 1e9:
            raise InputError(f"{path}, line {line}: {column} must be a number, not {cell!r}")
        return value

    motion = Motion.shift(number("dx"), number("dy"))
    if any(record.get(column) for column in _MATRIX):
        motion = Motion(np.reshape([number(column) for column in _MATRIX], (3, 3)))
        if not motion.matrix[2, 2] or abs(np.linalg.det(motion.matrix / motion.matrix[2, 2])) < 1e-6:
            raise InputError(f"{path}, line {line}: h11 to h33 do not form an invertible matrix")
    name = record.get("frame", "")
    return _Row(line, name[1:] if name.startswith("'") and name[1:].startswith(FORMULA_STARTS) else name, motion)


def _spellings(name: str) -> tuple[str, ...]:
    """From the strictest to the loosest: as it is, without its folder, in any case, without its extension."""
    base = re.split(r"[/\\]", unicodedata.normalize("NFC", name))[-1].strip()
    return name, base, base.casefold(), re.sub(r"\.[a-z]{3,4}$", "", base.casefold())


def read_shifts(path: str, names: Sequence[str] | None) -> list[Motion]:
    """The motion of each named frame, passing over other rows; without names, of every row in order."""
    try:
        rows = [_row(path, *record) for record in _records(path, _text(Path(path).read_bytes()))]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if names is None:
        return [row.motion for row in rows]
    index: dict[tuple[int, str], list[_Row]] = {}
    for row in rows:
        for spelling in enumerate(_spellings(row.name)):
            index.setdefault(spelling, []).append(row)
    motions = []
    for name in names:
        found = next((index[spelling] for spelling in enumerate(_spellings(name)) if spelling in index), None)
        if found is None:
            extent = f"lines {rows[0].line} to {rows[-1].line}" if rows else "it has none below the header"
            raise InputError(f"{path}: no row for the frame {name} ({extent})")
        if any(not np.array_equal(row.motion.matrix, found[0].motion.matrix) for row in found):
            raise InputError(f"{path}, line {found[-1].line}: {name} already has another shift on line {found[0].line}")
        motions.append(found[0].motion)
    return motions
