"""`imgrestore compare`."""

from typing import Annotated

from typer import Argument, Option

from ..batch.comparison import Scoring
from ..core.errors import UsageError
from ..core.parallel import threads
from ..formats.limits import MAX_PIXELS
from .compare_files import Gate, compare_files
from .degrade import Damage
from .options import Csv, Jobs, Json, MaxPixels, Overwrite, Quiet, Recursive, Report, Showing, one_format


def compare(
    images: Annotated[
        list[str],
        Argument(metavar="REFERENCE RESULTS... | IMAGES...", help="Files or folders; with --task, sharp images."),
    ],
    *,
    gate: Gate,
    border: Annotated[int, Option(min=0, metavar="N", help="Leave out this many pixels at each edge.")] = 0,
    luma: Annotated[bool, Option("--luma", help="Score brightness only (BT.601).")] = False,
    data_range: Annotated[
        float | None, Option(metavar="R", help="The peak value in PSNR and SSIM.  [default: from the reference's type]")
    ] = None,
    task: Annotated[
        str | None,
        Option(
            "--task", metavar="TASK", help="Rank the methods (a bake-off) for zoom, rotate, restore, stack or superres."
        ),
    ] = None,
    method: Annotated[
        list[str] | None, Option(metavar="M", help="A method to try; repeat the option for more.  [default: all]")
    ] = None,
    blind: Annotated[bool, Option("--blind", help="Do not tell the methods the true motion, blur and noise.")] = False,
    crop: Annotated[
        int | None,
        Option(
            min=0,
            metavar="N",
            help="Use only the central NxN pixels; 0 for all.  [default: 512, but all for zoom and rotate]",
        ),
    ] = None,
    damage: Damage,
    report: Report = None,
    recursive: Recursive = False,
    overwrite: Overwrite = False,
    max_pixels: MaxPixels = MAX_PIXELS,
    jobs: Jobs = None,
    json: Json = False,
    csv: Csv = False,
    quiet: Quiet = False,
) -> int:
    """Score results against a reference, or find the best method for your images.

    Two folders are paired by file name. Status 3 means that a threshold was missed.

    Examples:
        imgrestore compare truth.png result.png --min-psnr 30
        imgrestore compare expected.png screenshot.png --max-changed 0
        imgrestore compare photo.png --task superres --report methods.html
    """
    if data_range is not None and not 0 < data_range < float("inf"):
        raise UsageError(f"the data range must be a positive number, not {data_range}")
    showing = Showing(one_format(json, csv), report, overwrite, quiet)
    scoring = Scoring(
        {"border": border, "luma": luma, "data_range": data_range}, max_pixels, {} if showing.hashes else None
    )
    unused = gate._asdict() if task else damage._asdict() | {"method": method, "blind": blind or None, "crop": crop}
    for name in (name for name, value in unused.items() if value not in (None, [])):
        raise UsageError(f"--{name.replace('_', '-')} {'does not go with' if task else 'needs'} --task")
    with threads(jobs):
        if task is None:
            return compare_files(images, recursive, scoring, gate, showing)
        from .compare_methods import compare_methods

        return compare_methods(task, images, recursive, method or [], damage.given(), blind, crop, scoring, showing)
