"""The network of `superres --sequence` at 2x. It starts from the picture enlarger."""

from functools import partial

from imgrestore.solve.recurrence import Fuser

from . import runs
from .sequence_networks import SequenceEnlarger

STEPS, RATE, START = 15000, 0.006, "enlarger"
FUSERS = {Fuser(2, quick=False): 1}

network = SequenceEnlarger
Task = partial(runs.Task, shares=FUSERS, patch=48, batch=10, floor=0.1)
