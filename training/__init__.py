"""Makes every network in `imgrestore/learned/`. See docs/networks.md."""

from imgrestore.cli import tune_process

# Before PyTorch loads NumPy, whose idle BLAS threads would otherwise spin on the other cores.
tune_process()

from .portable import stand_in_for_extension  # noqa: E402

stand_in_for_extension()
