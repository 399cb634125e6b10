"""Makes every network in `imgrestore/learned/` from a folder of photographs."""

from imgrestore.cli import tune_process

# Before PyTorch loads NumPy, whose idle BLAS threads would otherwise spin on the other cores.
tune_process()
