"""`imgrestore compare IMAGES... --task TASK`."""

import os
import sys
from typing import Any

from ..batch.comparison import Scoring
from ..batch.jobs import Job, refuse_clashes
from ..core.errors import InputError
from ..core.provenance import options_in_force
from ..evaluate.bakeoff import bake_off, centre_crop, check_request
from ..evaluate.report import Exhibit, comparison_page
from ..formats.atomic import refuse_existing, write_text
from ..formats.inputs.paths import expand
from ..formats.png import encoded
from .console import emit, progress_bar, say
from .options import Showing

_SOLVER_CROP, _SMALLEST = 512, 16


def compare_methods(
    task: str,
    inputs: list[str],
    recursive: bool,
    methods: list[str],
    given: dict[str, Any],
    blind: bool,
    crop: int | None,
    scoring: Scoring,
    showing: Showing,
) -> int:
    methods, paths = check_request(task, methods, given), [found.path for found in expand(inputs, recursive=recursive)]
    if showing.report:
        refuse_clashes([Job(tuple(paths), showing.report)], lambda job: [job.target])
        refuse_existing(showing.report, showing.overwrite)
    side = _SOLVER_CROP if crop is None and task not in ("zoom", "rotate") else crop or sys.maxsize
    images, failed, cropped = [], [], False
    for path in paths:
        try:
            picture = scoring.read(path)
            if min(picture.pages[0].shape[:2]) < _SMALLEST * given.get("scale", 1):
                raise InputError(f"{path}: it is too small to compare methods on; give a larger image")
        except InputError as error:
            say(f"error: {error}")
            failed.append({"name": path, "error": str(error)})
            continue
        cropped |= max(picture.pages[0].shape[:2]) > side
        images += [(centre_crop(page, side, side), picture.alpha) for page in picture.pages]
    if not images:
        return 1
    with progress_bar(showing.quiet) as show:
        table, skipped, first, results = bake_off(
            task, images, methods, given, blind=blind, keep=bool(showing.report), scoring=scoring.options, progress=show
        )
    if cropped:
        table = table._replace(
            remarks=[*table.remarks, f"Only the central {side} pixels were used; --crop 0 takes all."]
        )
    provenance = showing.provenance(
        [*paths, *filter(os.path.isfile, options_in_force.get()["psf"] or ())], scoring.piped
    )
    document = {"task": task, "conditions": table.title, "results": table.rows, "skipped": skipped, "failed": failed}
    emit(table, showing.form, lambda: document | provenance.files())
    if showing.report:
        exhibit = Exhibit(
            first.truth, first.before, {row["method"]: results[row["method"]] for row in table.rows}, images[0][1]
        )
        write_text(showing.report, comparison_page(table, exhibit, encoded, provenance))
    return int(bool(failed) or not table.rows)
