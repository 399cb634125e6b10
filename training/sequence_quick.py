"""The networks of `--sequence --effort fast`, at 1x and 2x. They share most layers."""

from functools import partial

from imgrestore.solve.recurrence import Fuser

from . import runs
from .sequence_networks import QuickFuser

STEPS = 8000
FUSERS = {Fuser(1, quick=True): 0.4, Fuser(2, quick=True): 0.6}

network = QuickFuser
Task = partial(runs.Task, shares=FUSERS, patch=48, batch=16, floor=0.05)
