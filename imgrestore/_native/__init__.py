"""Compiled inner loops: arrays in, arrays out, with the GIL released."""

import sys

# Python started in the source folder finds this package first, but the compiled module is in the installed one.
__path__ += [f"{folder}/imgrestore/_native" for folder in sys.path if str(folder).endswith("-packages")]
