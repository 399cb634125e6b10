"""The kinds of finding, and the few that a plain zoom can make, so that it need not import all of `findings.py`."""

from dataclasses import dataclass


class Finding:
    """Told to the user as a note, unless it is a `Caution` or an `Exclusion`."""


class Caution(Finding):
    """A reason why the result may disappoint. It is told as a warning, with the flag that answers it."""


class Exclusion(Finding):
    """Why a frame was left out."""


@dataclass(frozen=True)
class FaintCounts(Finding):
    """The result holds floats, because rounding it to the input's integers would lose its light."""


@dataclass(frozen=True)
class UnusedOption(Caution):
    """An option was given that has no effect under some condition, such as "at scale 1"."""

    option: str
    condition: str
