"""`imgrestore reproduce`."""

from importlib import resources
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument

from ..core.errors import InputError, UsageError
from ..core.parallel import threads
from ..core.table import Column, Table
from ..evaluate.experiments import EXPERIMENTS, as_subject
from ..formats.inputs.paths import expand, is_pattern
from ..formats.reading import read_picture
from .console import print_csv, print_json, print_table, progress_bar
from .options import Csv, Jobs, Json, Quiet, one_format


def _subjects(inputs: list[str]) -> list[np.ndarray]:
    subjects = []
    with resources.as_file(resources.files("imgrestore.evaluate.experiments") / "camera.png") as sample:
        for found in expand(inputs or [str(sample)]):
            picture = read_picture(found.path)
            try:
                subjects += [as_subject(page, picture.alpha) for page in picture.pages]
            except InputError as error:
                raise InputError(f"{found.path}: {error}") from error
    return subjects


def reproduce(
    arguments: Annotated[
        list[str] | None, Argument(metavar="[EXPERIMENT] [IMAGES...]", help=f"One of {', '.join(EXPERIMENTS)}; or all.")
    ] = None,
    jobs: Jobs = None,
    json: Json = False,
    csv: Csv = False,
    quiet: Quiet = False,
) -> None:
    """Rerun the published experiments, and show their figures beside ours.

    They run on the central 512 pixels of your images, in grey, or on a packaged sample.

    Examples:
        imgrestore reproduce outlier photo.png
    """
    form, inputs, names = one_format(json, csv), list(arguments or []), list(EXPERIMENTS)
    if inputs and inputs[0] in (*EXPERIMENTS, "all"):
        chosen = inputs.pop(0)
        names = names if chosen == "all" else [chosen]
    elif inputs and not (Path(inputs[0]).exists() or Path(inputs[0]).suffix or is_pattern(inputs[0])):
        raise UsageError(f"unknown experiment {inputs[0]!r}; choose from {', '.join(EXPERIMENTS)}")
    subjects, tables = _subjects(inputs), {}
    with threads(jobs), progress_bar(quiet) as show:
        for index, name in enumerate(names):
            show(name, index / len(names))
            tables[name] = EXPERIMENTS[name](subjects)
    if form == "json":
        print_json(
            {
                "experiments": [
                    {"name": name, "title": table.title, "rows": table.rows, "remarks": table.remarks}
                    for name, table in tables.items()
                ]
            }
        )
    elif form == "csv":
        columns = {column.key: column for table in tables.values() for column in table.columns}
        print_csv(
            Table(
                [Column("experiment", ""), *columns.values()],
                [{"experiment": name} | row for name, table in tables.items() for row in table.rows],
            )
        )
    else:
        for index, table in enumerate(tables.values()):
            if index:
                print()
            print_table(table)
