"""Print the quality tables as Markdown. Without data, the simulated rows are made from the project's samples."""

import argparse
import tempfile
import zlib
from pathlib import Path

import numpy as np

import imgrestore

from ..harness import ours
from .captures import resized
from .cases import TABLES


def _scores(case, path):
    """Of doing nothing, of the product, and of the peer at each of its settings."""
    with tempfile.TemporaryDirectory() as folder:
        trial = case.trial(path, Path(folder), np.random.default_rng(zlib.crc32(path.name.encode())))
        ours(*case.line.split(), trial.given, "-o", result := Path(folder, "result.tif"))
        plain = [resized(frame, trial.scale) for frame in trial.frames]
        return [
            np.mean([case.score(*pair) for pair in zip(trial.truths, results, strict=True)])
            for results in (plain, imgrestore.read_frames(result), *case.peer(trial))
        ]


def _row(case, paths):
    plain, product, *settings = np.transpose([_scores(case, path) for path in paths])
    gains, theirs = product - plain, max((each - plain).mean() for each in settings)
    figures = f"{plain.mean():.1f} | {gains.mean():+.2f} | {gains.min():+.2f} | {case.peer.__doc__} | {theirs:+.2f}"
    return f"| {case.job} | {len(paths)} | `{case.line}` | {figures} |"


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quality", description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)}; all by default")
    parser.add_argument("--data", type=Path, help="public sets, laid out as docs/quality.md says")
    options = parser.parse_args()
    if options.data and not options.data.is_dir():
        parser.error(f"{options.data} is not a folder")
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"there is no table {', '.join(unknown)}")
    for name in options.tables or TABLES:
        print(
            f"\n## {name.capitalize()}\n\n| Input | Count | Command | Nothing done | Gain | Lowest | Peer | Its gain |"
        )
        print("|---|--:|---|--:|--:|--:|---|--:|")
        absent = []
        for case in TABLES[name]:
            if paths := case.sources(options.data):
                print(_row(case, paths), flush=True)
            else:
                absent.append(case.pattern)
        if absent:
            print(f"\nNot run, for want of {', '.join(dict.fromkeys(absent))}.")


main()
