"""The prior's twin for `zoom`, where there is one clean picture and one pass."""

from imgrestore.solve.alternation import SINGLE_PASS

from . import bursts, prior

STEPS = 20000
network, examples = prior.network, prior.examples


class Task(prior.Task):
    kinds = {bursts.reduced_picture: 1}  # noqa: RUF012
    schedule = SINGLE_PASS
