"""Named methods, whose parameters follow the name, as in `ibp:iterations=40,gain=0.8`.

A method's parameters are the keyword-only arguments of its function, annotated with `Between` or `File`.
"""

import inspect
import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple, get_args

from .errors import UsageError

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class Between(NamedTuple):
    """The values that a parameter accepts, and what it means."""

    low: float
    high: float
    help: str


class File(NamedTuple):
    """A parameter that names a file. It takes the rest of the text, since a name may hold commas."""

    help: str
    low: None = None
    high: None = None


class Parameter(NamedTuple):
    name: str
    kind: type
    default: float | None
    limits: Between | File

    def parse(self, text: str) -> float | str:
        if isinstance(self.limits, File):
            return text
        low, high, _ = self.limits
        try:
            value = _TRUTH[text.lower()] if self.kind is bool else self.kind(text)
        except (KeyError, ValueError):
            value = math.nan
        if not low <= value <= high:
            noun = "a whole number" if self.kind is int else "a number"
            wanted = "true or false" if self.kind is bool else f"{noun} from {low:g} to {high:g}"
            raise UsageError(f"parameter {self.name} must be {wanted}, not {text!r}")
        return value


class Method(NamedTuple):
    name: str
    function: Callable[..., Any]
    tasks: tuple[str, ...]
    summary: str
    traits: tuple[str, ...] = ()
    """Its limits, such as "pure shifts only". Each registry defines its own."""
    whole_camera: bool = False
    """Whether it models the tone curve, the mosaic and real noise. The classical methods take values as they are."""
    spec: str = ""
    """The text that chose it, with its parameters; empty in a registry."""

    @property
    def is_default(self) -> bool:
        return self.name == "auto"

    @property
    def parameters(self) -> dict[str, Parameter]:
        found = {}
        for name, argument in inspect.signature(self.function).parameters.items():
            if argument.kind is argument.KEYWORD_ONLY and hasattr(argument.annotation, "__metadata__"):
                kind, limits = get_args(argument.annotation)
                found[name] = Parameter(name, (get_args(kind) or (kind,))[0], argument.default, limits)
        return found


def choose(methods: Iterable[Method], spec: str, task: str) -> Method:
    """The method that `spec` names, with its parameters bound to its function."""
    name, _, settings = spec.strip().partition(":")
    name = name.lower()
    known = {method.name: method for method in methods}
    offered = ", ".join(method.name for method in known.values() if task in method.tasks)
    if name not in known:
        raise UsageError(f"unknown method {name!r} for {task}; choose from {offered}")
    method = known[name]
    if task not in method.tasks:
        raise UsageError(f"method {name} is for {' and '.join(method.tasks)} only; for {task}, choose from {offered}")
    parameters, values = method.parameters, {}
    while settings := settings.lstrip(", "):
        key, _, text = settings.partition("=")
        if (key := key.strip().lower()) not in parameters:
            raise UsageError(f"method {name} has no parameter {key!r}; it takes {', '.join(parameters) or 'none'}")
        text, _, settings = (text, "", "") if isinstance(parameters[key].limits, File) else text.partition(",")
        values[key] = parameters[key].parse(text.strip())
    return method._replace(function=partial(method.function, **values), spec=spec)
