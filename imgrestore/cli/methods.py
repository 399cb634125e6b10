"""`imgrestore methods`."""

import sys
from typing import Annotated, Any

from typer import Argument

from ..core.errors import UsageError
from ..core.provenance import Provenance, options_in_force
from ..core.registry import Method, choose
from ..core.table import Column, Table
from ..formats.atomic import refuse_existing, write_text
from ..methods.registry import RECONSTRUCTORS
from ..pipelines.resizing import ZOOM_METHODS
from ..resample.fourier import figures
from ..resample.kernels import Kernel
from .console import emit, print_table, say
from .options import Csv, Json, Overwrite, Report, one_format

_METHODS = (
    Column("name", "method"),
    Column("tasks", "for"),
    Column("parameters", "parameters"),
    Column("summary", "what it is"),
)
_PARAMETERS = (
    Column("name", "parameter"),
    Column("default", "default"),
    Column("range", "range"),
    Column("help", "meaning"),
)
_FIGURES = (
    Column("interpolates", "interpolates"),
    Column("sum_error", "sum error", ".4f"),
    Column("passband_deviation", "pass band", ".4f"),
    Column("cutoff_gain", "gain at 1/2", ".3f"),
    Column("cutoff_slope", "slope at 1/2", ".2f"),
    Column("side_lobe", "side lobe", ".5f"),
)
_LEGEND = (
    "Pass band: the gain's greatest departure from 1 below frequency 1/4. Side lobe: the greatest gain from "
    "frequency 1 up."
)


def _entry(method: Method, kernel: Kernel | None) -> dict[str, Any]:
    parameters = [
        {
            "name": each.name,
            "default": each.default,
            "low": each.limits.low,
            "high": each.limits.high,
            "help": each.limits.help,
        }
        for each in method.parameters.values()
    ]
    entry = {
        "name": method.name,
        "tasks": method.tasks,
        "summary": method.summary,
        "limits": method.traits,
        "parameters": parameters,
    }
    return entry | (figures(kernel)._asdict() if kernel else {})


def _default(value: object) -> str:
    return "auto" if value is None else str(value).lower()


def _range(parameter: dict[str, Any]) -> str:
    if parameter["low"] is None:
        return "a file"
    return (
        "true or false" if isinstance(parameter["default"], bool) else f"{parameter['low']:g} to {parameter['high']:g}"
    )


def _flat(entry: dict[str, Any]) -> dict[str, Any]:
    parameters = " ".join(f"{each['name']}={_default(each['default'])}" for each in entry["parameters"])
    return entry | {"tasks": " ".join(entry["tasks"]), "parameters": parameters}


def _describe(entry: dict[str, Any]) -> None:
    say(
        f"{entry['name']}: {entry['summary']}.\nFor "
        f"{', '.join(entry['tasks'])}{''.join('; ' + limit for limit in entry['limits'])}.",
        sys.stdout,
    )
    rows = [
        each
        | {
            "default": _default(each["default"]),
            "range": _range(each),
        }
        for each in entry["parameters"]
    ]
    if rows:
        print()
        print_table(Table(_PARAMETERS, rows))


def methods(
    name: Annotated[
        str | None,
        Argument(metavar="[NAME]", help="Describe only this method; it may have parameters, as in cubic:a=-0.75."),
    ] = None,
    report: Report = None,
    overwrite: Overwrite = False,
    json: Json = False,
    csv: Csv = False,
) -> None:
    """List the methods and their parameters; for kernels, the Fourier figures.

    Parameters ride on the name, as in --method ibp:iterations=40,gain=0.8.

    Examples:
        imgrestore methods cubic6
    """
    form, listed = one_format(json, csv), [*ZOOM_METHODS, *RECONSTRUCTORS]
    if name:
        found = next((method for method in listed if method.name == name.partition(":")[0].lower()), None)
        if found is None:
            raise UsageError(f"unknown method {name!r}; choose from {', '.join(method.name for method in listed)}")
        listed = [choose([found], name, found.tasks[0])]
    built = {method.name: method.function() for method in listed if "zoom" in method.tasks}
    kernels = {label: kernel for label, kernel in built.items() if isinstance(kernel, Kernel)}
    if report:
        refuse_existing(report, overwrite)
        if not kernels:
            raise UsageError(f"--report plots kernels, and {name} is not one")
    entries = [_entry(method, kernels.get(method.name)) for method in listed]
    rows = list(map(_flat, entries))
    fourier = Table((_METHODS[0], *_FIGURES), [row for row in rows if row["name"] in kernels], remarks=[_LEGEND])
    if name and form == "text":
        _describe(entries[0])
    else:
        emit(Table(_METHODS + _FIGURES if form == "csv" else _METHODS, rows), form, lambda: {"methods": entries})
    if kernels and form == "text":
        print()
        print_table(fourier)
    if report:
        from ..evaluate.report import kernels_page

        write_text(report, kernels_page(fourier, kernels, Provenance(options_in_force.get(), {}, {})))
