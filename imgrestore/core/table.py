"""Rows of figures, ready to be shown as text, CSV, JSON or HTML."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Column(NamedTuple):
    key: str
    heading: str
    form: str = ""
    """The format of its numbers; empty for text."""


class Table(NamedTuple):
    columns: Sequence[Column]
    rows: Sequence[dict[str, Any]]
    title: str = ""
    remarks: Sequence[str] = ()

    def cells(self) -> list[list[Any]]:
        return [[row.get(column.key) for column in self.columns] for row in self.rows]


def shown(cell: object, column: Column) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return "" if cell is None else cell if isinstance(cell, str) else format(cell, column.form)
