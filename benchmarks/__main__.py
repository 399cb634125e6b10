"""Run the chosen groups, or all, and print one Markdown table. Missed targets are named, and make the status 1."""

import compileall
import sys
import tempfile
from pathlib import Path

import imgrestore

from . import brackets, bursts, folders, pictures, resampling, restoration, scaling, videos

GROUPS = {
    module.__name__.rpartition(".")[2]: module
    for module in (resampling, restoration, pictures, bursts, brackets, videos, folders, scaling)
}


def main(names):
    if unknown := set(names) - set(GROUPS):
        sys.exit(f"unknown group {', '.join(unknown)}; choose from {', '.join(GROUPS)}")
    # As pip does for the peers, and for any install that is not editable.
    compileall.compile_dir(Path(imgrestore.__file__).parent, quiet=1)
    print("| Job | Ours | Against | Theirs | Ratio | At most | |\n|---|--:|---|--:|--:|--:|---|")
    missed = []
    for name in names or GROUPS:
        with tempfile.TemporaryDirectory() as folder:
            for row in GROUPS[name].run(Path(folder)):
                print(row, flush=True)
                missed += [f"{row.job} (against {row.peer})"] * row.missed
    if missed:
        print("\nShort of its target:", *missed, sep="\n- ")
    return int(bool(missed))


sys.exit(main(sys.argv[1:]))
