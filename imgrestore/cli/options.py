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
    str,
    Option(
        metavar="auto|cpu|gpu",
        help="Where the neural networks run. auto uses a GPU if that is faster (needs the gpu extra).",
    ),
]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only warnings, errors and requested output.")]
Json = Annotated[bool, Option("--json", help="Print the results as one JSON document.")]
Csv = Annotated[bool, Option("--csv", help="Print the table as CSV.")]
MaxPixels = Annotated[
    float,
    Option(
        "--max-pixels",
        min=1,
        metavar="N",
        show_default=False,
        help="Refuse inputs and results with more pixels than this.  [default: 1e9]",
    ),
]
Report = Annotated[str | None, Option("--report", metavar="FILE.html", help="Also write a report, as one HTML page.")]
Linear = Annotated[bool, Option("--linear", help="Average in linear light, undoing the sRGB curve.")]
Fields = Annotated[
    str, Option(metavar="auto|none|top|bottom", help="Whether the frames are interlaced, and which field is first.")
]
Sensor = Annotated[
    str,
    Option(
        metavar="box|point",
        help="Whether an input pixel is the mean of the output pixels that it covers (box), or the first (point).",
    ),
]
_UNREPORTED = ("inputs", "images", "output", "scheduler", "json", "csv", "verbose", "quiet")
TRANSFER_HELP = "The tone curve of the values. auto follows the file's colour tags; without any, it assumes none."
PSF_FORMS = (
    "none, gaussian:SIGMA, box:N, disk:RADIUS, motion:LENGTH,ANGLE, unsharp:SIGMA,AMOUNT,RADIUS or an image file; "
    "sizes are in pixels of the sharp image. Give it once, or once for each frame."
)


class Batch(NamedTuple):
    """Where results go, and how the work is run."""

    output: Annotated[str, Option("--output", "-o", metavar="OUT", help="A file, a folder, or - for standard output.")]
    recursive: Recursive = False
    frame_range: Annotated[
        str | None,
        Option(
            "--range",
            metavar="START:STOP[:STEP]",
            help="The frames or pages to take, counted from 0; STOP itself is left out.",
        ),
    ] = None
    ext: Annotated[
        str | None,
        Option(
            "--ext",
            metavar="EXT",
            help="The file format, such as png, when writing to a folder or standard output.  [default: the input's]",
        ),
    ] = None
    depth: Annotated[
        str | None,
        Option(metavar="8|16|float", help="The bit depth to write; floats run from 0 to 1.  [default: the input's]"),
    ] = None
    quality: Annotated[
        int | None,
        Option(
            min=1,
            max=100,
            metavar="Q",
            help="The compression quality. By default: JPEG 95, video 80, WebP and AVIF lossless.",
        ),
    ] = None
    codec: Annotated[
        str | None,
        Option(
            metavar="NAME", help="For video: h264, hevc, vp9, av1, ffv1 or prores.  [default: h264; hevc above 8 bits]"
        ),
    ] = None
    strip: Annotated[
        bool, Option("--strip", help="Remove metadata, such as GPS, except what is needed to show the picture.")
    ] = False
    overwrite: Overwrite = False
    skip_existing: Annotated[
        bool, Option("--skip-existing", help="Skip outputs that already exist, to resume a batch.")
    ] = False
    max_pixels: MaxPixels = MAX_PIXELS
    jobs: Jobs = None
    shard: Annotated[
        str | None, Option(metavar="I/N", help="Do only the I-th of N equal parts of the batch; I counts from 1.")
    ] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster. Its workers must see the same files.")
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
