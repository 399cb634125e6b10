"""Tell how a batch went: in words for the person watching, and as JSON or CSV for a script."""

import sys

from ..batch.summary import Summary
from ..batch.work import Details
from ..core.errors import counted
from ..core.table import Column, Table
from ..formats.reading import STANDARD_STREAM
from .console import print_csv, print_json, print_table, say

_FRAME_COLUMNS = (
    Column("name", "frame"),
    Column("dx", "dx", ".3f"),
    Column("dy", "dy", ".3f"),
    Column("used", "used"),
    Column("motion", "motion"),
    Column("gain", "gain", ".2f"),
    Column("psf", "blur"),
    Column("reason", "left out because"),
)
_FILE_COLUMNS = tuple(Column(key, key) for key in ("input", "output", "width", "height", "bytes", "seconds", "error"))
_MOST_SHOWN = 12


def _size(count: int) -> str:
    return f"{count / 1e6:.1f} MB" if count >= 1e6 else f"{count / 1e3:.0f} kB" if count >= 1e3 else f"{count} bytes"


def _tell_frames(result: Details, verbose: bool) -> None:
    frames = result["frames"]
    if verbose:
        keys = {key for frame in frames for key in frame} - {"used"}
        print_table(Table([column for column in _FRAME_COLUMNS if column.key in keys], frames), sys.stderr)
    used = sum(frame["used"] for frame in frames)
    coverage = f"; sub-pixel coverage {result['coverage']:.0%}" if result["scale"] > 1 else ""
    say(f"{used} of {len(frames)} frames used; reference {result['reference']}{coverage}")


def _tell_one(result: Details, seconds: float, verbose: bool) -> None:
    if "coverage" in result:
        _tell_frames(result, verbose)
    if "psf_width" in result:
        say(f"noise {result['noise']:.3g}; blur {result['psf']}")
    if "shots" in result:
        say(f"noise {result['noise']:.3g}; {counted(result['shots'], 'shot')}")
    for note in result.get("notes", ()):
        say(note)
    if result.get("resumed"):
        say(f"{counted(result['resumed'], 'frame')} had been finished by an earlier run or a worker")
    frames = f", {counted(result['pages'], 'frame')}" if "codec" in result or "shots" in result else ""
    frames += f" of {result['codec']}" if "codec" in result else ""
    target = "standard output" if result["output"] == STANDARD_STREAM else result["output"]
    say(f"wrote {target}: {result['width']}x{result['height']}{frames}, {_size(result['bytes'])}, {seconds:.1f} s")


def tell(summary: Summary, unfinished: int, seconds: float, *, verbose: bool) -> None:
    """What a lone job found, or else the counts. Errors have been told as they came."""
    if summary.total == summary.done == 1 and not unfinished:
        _tell_one(summary.kept[0].document(), seconds, verbose)
    elif unfinished or not summary.total == len(summary.failed) == 1:
        counts = f"{summary.done} done, {summary.skipped} skipped, {len(summary.failed)} failed"
        counts += f", {unfinished} unfinished" if unfinished else ""
        say(f"{counts}; {_size(summary.bytes)} in {seconds:.1f} s")
        # In a long batch the errors have scrolled away.
        for outcome in summary.failed if summary.total > _MOST_SHOWN else ():
            say(f"failed: {outcome.job.label}")


def print_document(document: Details, form: str, *, in_folder: bool) -> None:
    """A lone job's keys also stand at the top of the JSON; a lone burst's CSV lists its frames."""
    rows = document["results"] + document["failed"]
    if form == "json":
        print_json(document | rows[0] if len(rows) == 1 and "unfinished" not in document else document)
    elif rows and "frames" in rows[0] and not in_folder:
        print_csv(Table(_FRAME_COLUMNS, rows[0]["frames"]))
    else:
        print_csv(Table(_FILE_COLUMNS, rows))
