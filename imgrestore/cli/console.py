"""Messages, tables, JSON and the progress bar. Rich is loaded only for a terminal."""

import contextlib
import math
import os
import re
import sys
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TextIO

from .. import __version__
from ..core.parallel import Progress, no_progress
from ..core.provenance import options_in_force
from ..core.table import Table, shown


def is_fancy(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def _printable(text: str, stream: TextIO) -> str:
    """File names may hold control characters, or letters that the stream cannot encode."""
    text = re.sub(r"[\0-\x09\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)
    encoding = stream.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def say(message: str, stream: TextIO | None = None) -> None:
    """One line, to standard error unless told otherwise."""
    stream = stream or sys.stderr
    stream.write(_printable(message, stream) + "\n")


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(document: Any) -> None:
    """With the version and the options. Infinity and NaN, which JSON lacks, become null."""
    import json

    print(
        json.dumps(
            _strict({"version": __version__, "options": options_in_force.get()} | document), indent=2, allow_nan=False
        )
    )


def print_csv(table: Table) -> None:
    from ..formats.tables.spreadsheet import as_csv

    sys.stdout.write(_printable(as_csv([column.key for column in table.columns], table.cells()), sys.stdout))


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(letter) else 1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text
    )


def print_table(table: Table, stream: TextIO | None = None) -> None:
    """No cell is ever cut short: a terminal folds it, and elsewhere lines are as long as they need."""
    stream = stream or sys.stdout
    rows = [
        [_printable(shown(cell, column), stream) for cell, column in zip(row, table.columns, strict=True)]
        for row in table.cells()
    ]
    if table.title:
        say(table.title, stream)
    if is_fancy(stream):
        _print_rich(table, rows, stream)
    else:
        rows.insert(0, [column.heading for column in table.columns])
        widths = [max(map(_width, cells)) for cells in zip(*rows, strict=True)]
        for row in rows:
            gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
            cells = [
                gap + cell if column.form else cell + gap
                for cell, gap, column in zip(row, gaps, table.columns, strict=True)
            ]
            say("  ".join(cells).rstrip(), stream)
    for remark in table.remarks:
        say(remark, stream)


def _print_rich(table: Table, rows: Sequence[Sequence[str]], stream: TextIO) -> None:
    from rich import box, console, text
    from rich import table as rich_table

    drawn = rich_table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in table.columns:
        drawn.add_column(column.heading, justify="right" if column.form else "left", overflow="fold")
    for row in rows:
        drawn.add_row(*map(text.Text, row))
    console.Console(file=stream).print(drawn)


def emit(table: Table, form: str, document: Callable[[], Any]) -> None:
    """To standard output, as text, csv or json."""
    if form == "json":
        print_json(document())
    else:
        (print_csv if form == "csv" else print_table)(table)


@contextlib.contextmanager
def progress_bar(quiet: bool) -> Iterator[Progress]:
    if quiet or not is_fancy(sys.stderr):
        yield no_progress
        return
    from rich import console, progress

    columns = (
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    with progress.Progress(
        *columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=1)
        yield lambda stage, done: bar.update(task, description=_printable(stage, sys.stderr), completed=done)
