"""`imgrestore compare REFERENCE RESULTS...`."""

import math
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Option

from ..batch.comparison import Pairing, Scoring, pair_up
from ..batch.jobs import Destination, Job, refuse_clashes
from ..core.errors import InputError, UsageError, counted
from ..core.parallel import run_all
from ..core.provenance import Provenance
from ..core.table import Column, Table
from ..evaluate.changes import CHANGE_COLUMNS
from ..evaluate.metrics import SCORE_COLUMNS
from ..formats.atomic import refuse_existing, write_text
from ..formats.picture import Picture
from ..formats.reading import STANDARD_STREAM, is_video_file
from .console import emit, progress_bar, say
from .options import Showing

_MISSED, _MOST_SHOWN = 3, 24
_FIRST = slice(1)


def _box(row: dict[str, Any]) -> str:
    return ",".join(map(str, row.get("box") or ()))


class Gate(NamedTuple):
    degraded: Annotated[
        str | None,
        Option(
            metavar="FILE", help="The file or folder that the results were made from, to score the improvement (ISNR)."
        ),
    ] = None
    min_psnr: Annotated[float | None, Option(metavar="X", help="End with status 3 if any PSNR is lower.")] = None
    min_ssim: Annotated[float | None, Option(metavar="X", help="End with status 3 if any SSIM is lower.")] = None
    max_changed: Annotated[
        int | None, Option(min=0, metavar="N", help="End with status 3 if more pixels than this differ at all.")
    ] = None
    max_error: Annotated[
        float | None, Option(min=0, metavar="E", help="End with status 3 if any value differs by more than this.")
    ] = None
    diff: Annotated[str | None, Option(metavar="OUT", help="Write error maps: a file, or a folder for several.")] = None

    def misses(self, row: dict[str, Any]) -> list[str]:
        given = (("psnr", self.min_psnr), ("ssim", self.min_ssim))
        floors = {key: floor for key, floor in given if floor is not None}
        missed = [
            f"{key.upper()} {row[key]:.5g} is below {floor:g}" for key, floor in floors.items() if not row[key] >= floor
        ]
        where = f"; the changes lie within {_box(row)} (X,Y,W,H)"
        if self.max_changed is not None and row["changed"] > self.max_changed:
            missed.append(f"{counted(row['changed'], 'pixel')} changed, above the limit of {self.max_changed}{where}")
        if self.max_error is not None and row["max_error"] > self.max_error:
            missed.append(f"the greatest error, {row['max_error']:.5g}, is above {self.max_error:g}{where}")
        if floors and row["lost"]:
            missed.append("it has no data where the reference has")
        return missed


def _map_paths(pairs: list[Pairing], diff: str | None, showing: Showing) -> list[str | None]:
    """Where each pair's error map goes, once every output is known to be free."""
    jobs = []
    if diff == STANDARD_STREAM:
        raise UsageError("--diff needs a file or a folder: the scores go to standard output")
    if diff and len(pairs) == 1 and not Destination(diff).is_folder:
        jobs = [Destination(diff).file_job((pairs[0].result,))]
    elif diff:
        Destination(diff).require_folder(f"there are {len(pairs)} error maps")
        crowded = len({Path(pair.relative).with_suffix("") for pair in pairs}) < len(pairs)
        stems = [
            "_".join(Path(pair.result).parts[-2:]) if crowded else str(Path(pair.relative).with_suffix(""))
            for pair in pairs
        ]
        jobs = [
            Destination(diff).folder_job((pair.result,), stem, ".png") for pair, stem in zip(pairs, stems, strict=True)
        ]
    outputs = jobs + ([Job(("the report",), showing.report)] if showing.report else [])
    refuse_clashes(
        outputs,
        lambda job: [job.target],
        (path for pair in pairs for path in (pair.reference, pair.result, pair.degraded) if path),
    )
    for job in outputs:
        refuse_existing(job.target, showing.overwrite)
    return [job.target for job in jobs] or [None] * len(pairs)


def compare_files(images: list[str], recursive: bool, scoring: Scoring, gate: Gate, showing: Showing) -> int:
    if len(images) < 2:
        raise UsageError("give a reference and at least one result, or --task to compare methods")
    if any(math.isnan(floor or 0) for floor in (gate.min_psnr, gate.min_ssim, gate.max_error)):
        raise UsageError("a threshold must be a number")
    pairs, missing, unmatched = pair_up(images[0], images[1:], gate.degraded, recursive)
    maps = _map_paths(pairs, gate.diff, showing)
    shared = None if Path(images[0]).is_dir() or is_video_file(images[0]) else scoring.read(images[0])
    finished: list[Pairing] = []

    def attempt(index: int) -> list[dict[str, Any]]:
        try:
            return scoring.rows(pairs[index], maps[index], shared)
        except InputError as error:
            return [{"name": pairs[index].result, "error": str(error)}]
        finally:
            finished.append(pairs[index])
            show("comparing", len(finished) / len(pairs))

    with progress_bar(showing.quiet or len(pairs) < 2) as show:
        outcomes = run_all(attempt, range(len(pairs)))
    rows, failed = (
        [row for part in outcomes for row in part if ("error" in row) == wanted] for wanted in (False, True)
    )
    problems = [f"error: {row['error']}" for row in failed] + [f"error: {path} is missing" for path in missing]
    problems += [f"warning: {path} has no reference of the same name, and was not scored" for path in unmatched]
    for row in rows:
        if row["lost"]:
            problems.append(f"warning: {row['name']}: {100 * row['lost']:.3g}% of it is NaN, and was not scored")
        problems += [f"missed: {row['name']}: {miss}" for miss in gate.misses(row)]
        row["passed"] = not gate.misses(row)
    means = {column.key: _mean([row[column.key] for row in rows]) for column in SCORE_COLUMNS}
    columns = [
        Column("name", "result"),
        *SCORE_COLUMNS[: 5 if gate.degraded else 4],
        Column("data_range", "data range", "g"),
        *CHANGE_COLUMNS,
    ]
    lines = [row | {"box": _box(row)} for row in rows]
    table = Table(columns, [*lines, {"name": "mean"} | means] if len(rows) > 1 and showing.form == "text" else lines)
    read = (path for pair in pairs for path in (pair.reference, pair.result, pair.degraded) if path)
    provenance = showing.provenance(read, scoring.piped, (path for path in maps if path and Path(path).is_file()))
    document = {"results": rows, "mean": means, "missing": missing, "unmatched": unmatched, "failed": failed}
    if rows or showing.form != "text":
        emit(table, showing.form, lambda: document | provenance.files())
    for problem in problems:
        say(problem)
    if showing.report:
        scored = [pair for pair, part in zip(pairs, outcomes, strict=True) if "error" not in part[0]]
        _write_report(
            showing.report,
            table._replace(title=f"Compared with {images[0]}", remarks=problems),
            scored,
            scoring,
            shared,
            rows,
            provenance,
        )
    if failed or missing or not rows:
        return 1
    return 0 if all(row["passed"] for row in rows) else _MISSED


def _mean(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known else None


def _write_report(
    path: str,
    table: Table,
    pairs: list[Pairing],
    scoring: Scoring,
    shared: Picture | None,
    rows: list[dict[str, Any]],
    provenance: Provenance,
) -> None:
    """The pictures are those of one reference: of several, the one with the worst result."""
    from ..evaluate.report import Exhibit, comparison_page
    from ..formats.png import encoded

    exhibit = None
    if worst := min(rows, key=lambda row: row["psnr"], default=None):
        chosen = [pair for pair in pairs if pair.reference == worst["reference"]][:_MOST_SHOWN]
        reference = shared or scoring.read(worst["reference"], _FIRST)
        results = {pair.result: scoring.read(pair.result, _FIRST).pages[0] for pair in chosen}
        before = scoring.read(chosen[0].degraded, _FIRST).pages[0] if chosen[0].degraded else None
        exhibit = Exhibit(reference.pages[0], before, results)
    write_text(path, comparison_page(table, exhibit, encoded, provenance))
