"""The network of `superres --sequence` at 3x and 4x. It starts from the one for 2x."""

from functools import partial

from imgrestore.solve.recurrence import Fuser

from . import runs
from .sequence_networks import FourfoldEnlarger

STEPS, RATE, START = 9500, 0.006, "sequence-2"
FUSERS = {Fuser(4, quick=False): 1}

network = FourfoldEnlarger
Task = partial(runs.Task, shares=FUSERS, patch=40, batch=12, floor=0.1)
