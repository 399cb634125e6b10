"""The options that commands share, and the parsing of their values."""

import re
from collections.abc import Iterable
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

from ..core.errors import UsageError
from ..core.provenance import Digests, Provenance, digests_of, options_in_force
from ..formats.limits import MAX_PIXELS

Inputs = Annotated[list[str], Argument(metavar="INPUTS...", help="Files, folders, patterns, or - for standard input.")]
Recursive = Annotated[bool, Option("--recursive", "-r", help="Look into subfolders; the output mirrors the tree.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace outputs that exist.")]
Jobs = Annotated[int | None, Option("--jobs", "-j", metavar="N", help="Threads to use.  [default: every core]")]
Device = Annotated[
    str, Option(metavar="auto|cpu|gpu", help="Where networks run. auto takes a GPU where that is faster (gpu extra).")
]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only warnings, errors and what was asked for.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]
Csv = Annotated[bool, Option("--csv", help="Print the table as CSV.")]
MaxPixels = Annotated[
    float,
    Option(
        "--max-pixels", min=1, metavar="N", show_default=False, help="Refuse larger images, in or out.  [default: 1e9]"
    ),
]
Report = Annotated[str | None, Option("--report", metavar="FILE.html", help="Also write a self-contained page.")]
Linear = Annotated[bool, Option("--linear", help="Average in linear light, undoing the sRGB curve.")]
Fields = Annotated[
    str, Option(metavar="auto|none|top|bottom", help="Whether the frames are interlaced, and which field is first.")
]
Sensor = Annotated[
    str, Option(metavar="box|point", help="An input pixel is the mean of the output pixels under it, or the first.")
]
_UNREPORTED = ("inputs", "images", "output", "scheduler", "json", "csv", "verbose", "quiet")
TRANSFER_HELP = "How values relate to light. auto believes the file, and takes an untagged one as it is."
PSF_FORMS = (
    "none, gaussian:SIGMA, box:N, disk:RADIUS, motion:LENGTH,ANGLE, unsharp:SIGMA,AMOUNT,RADIUS or an image file; "
    "in pixels of the sharp image; once, or once a frame."
)


class Batch(NamedTuple):
    """Where results go, and how the work is run."""

    output: Annotated[str, Option("--output", "-o", metavar="OUT", help="A file, a folder, or - for standard output.")]
    recursive: Recursive = False
    frame_range: Annotated[
        str | None,
        Option("--range", metavar="START:STOP[:STEP]", help="The frames or pages to take, from 0; STOP is left out."),
    ] = None
    ext: Annotated[
        str | None,
        Option("--ext", metavar="EXT", help="The format in a folder or on standard output.  [default: the input's]"),
    ] = None
    depth: Annotated[
        str | None, Option(metavar="8|16|float", help="The pixel type to write; float is 0..1.  [default: the input's]")
    ] = None
    quality: Annotated[
        int | None,
        Option(min=1, max=100, metavar="Q", help="For JPEG (default 95), video (80), WebP and AVIF (lossless)."),
    ] = None
    codec: Annotated[
        str | None,
        Option(metavar="NAME", help="For video: h264, hevc, vp9, av1, ffv1 or prores.  [default: h264; hevc if deep]"),
    ] = None
    strip: Annotated[
        bool, Option("--strip", help="Drop all metadata that showing the picture does not need, such as GPS.")
    ] = False
    overwrite: Overwrite = False
    skip_existing: Annotated[bool, Option("--skip-existing", help="Pass over finished outputs, to resume a batch.")] = (
        False
    )
    max_pixels: MaxPixels = MAX_PIXELS
    jobs: Jobs = None
    shard: Annotated[
        str | None, Option(metavar="I/N", help="Do only the I-th of N equal parts of the batch, from 1.")
    ] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster, which shares the file system.")
    ] = None
    json: Json = False
    csv: Csv = False
    verbose: Annotated[bool, Option("--verbose", "-v", help="Also list each frame of a burst.")] = False
    quiet: Quiet = False


def numbers(name: str, text: str, form: str, counts: tuple[int, ...], *, whole: bool = False) -> list[float]:
    """Numbers separated by commas or x."""
    try:
        values = [int(part) if whole else float(part) for part in re.split(r"[,xX\N{MULTIPLICATION SIGN}]", text)]
    except ValueError:
        values = []
    if len(values) not in counts:
        raise UsageError(f"{name} must be {form}, not {text!r}")
    return values


def frame_range(text: str | None) -> slice:
    found = re.fullmatch(r"(\d*)(?:(:)(\d*)(?::([1-9]\d*))?)?", text or ":")
    if found is None:
        raise UsageError(f"range must be N or START:STOP[:STEP], counted from 0, not {text!r}")
    start, stop, step = (int(found[index]) if found[index] else None for index in (1, 3, 4))
    return slice(start, stop, step) if found[2] else slice(start, (start or 0) + 1)


def as_reported(options: dict[str, Any]) -> dict[str, Any]:
    """A command's options by their flags' names, without its files and those that cannot change a result."""
    reported = {"range" if name == "frame_range" else name: value for name, value in options.items()}
    if reported.get("roi"):
        reported["roi"] = numbers("roi", reported["roi"], "X,Y,W,H in whole pixels", (4,), whole=True)
    if isinstance(reported.get("frames"), list):
        del reported["frames"]
    return {name: value for name, value in reported.items() if name not in _UNREPORTED}


def one_format(json: bool, csv: bool) -> str:
    if json and csv:
        raise UsageError("give --json or --csv, not both")
    return "json" if json else "csv" if csv else "text"


class Showing(NamedTuple):
    """How a command that prints a table was asked to show it."""

    form: str
    report: str | None
    overwrite: bool
    quiet: bool

    @property
    def hashes(self) -> bool:
        """Files are hashed only if JSON or a report will show it."""
        return self.form == "json" or bool(self.report)

    def provenance(self, inputs: Iterable[str], piped: Digests | None, outputs: Iterable[str] = ()) -> Provenance:
        if self.hashes:
            return Provenance(options_in_force.get(), digests_of(inputs) | (piped or {}), digests_of(outputs))
        return Provenance({}, {}, {})
