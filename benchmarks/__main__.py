"""Run the chosen groups, or all, and print one Markdown table. The status is 1 if a target is missed."""

import sys
import tempfile
from pathlib import Path

from . import bursts, folders, pictures, resampling, restoration, scaling

GROUPS = {
    module.__name__.rpartition(".")[2]: module
    for module in (resampling, restoration, pictures, bursts, folders, scaling)
}


def main(names):
    if unknown := set(names) - set(GROUPS):
        sys.exit(f"unknown group {', '.join(unknown)}; choose from {', '.join(GROUPS)}")
    print("| Job | Ours | Against | Theirs | Ratio | At most | |\n|---|--:|---|--:|--:|--:|---|")
    missed = False
    for name in names or GROUPS:
        with tempfile.TemporaryDirectory() as folder:
            for row in GROUPS[name].run(Path(folder)):
                print(row, flush=True)
                missed |= row.missed
    return int(missed)


sys.exit(main(sys.argv[1:]))
