"""The network of `restore --sequence`. It starts from the picture denoiser."""

from functools import partial

from imgrestore.solve.recurrence import Fuser

from . import runs
from .sequence_networks import SequenceDenoiser

STEPS, RATE, START = 10000, 0.004, "denoiser"
FUSERS = {Fuser(1, quick=False): 1}

network = SequenceDenoiser
Task = partial(runs.Task, shares=FUSERS, patch=64, batch=10, floor=0.02)
