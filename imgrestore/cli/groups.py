"""Options that several commands share are declared once, as the fields of a NamedTuple."""

import functools
import inspect
from collections.abc import Callable
from typing import Any


def flattened(command: Callable[..., int | None]) -> Callable[..., int | None]:
    """Show Typer each group's fields as the command's own options, and hand them back as the group."""
    parameters: list[inspect.Parameter] = []
    groups = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if isinstance(parameter.annotation, type) and hasattr(parameter.annotation, "_fields"):
            groups[name] = parameter.annotation
            parameters += inspect.signature(parameter.annotation).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def call(**options: Any) -> int | None:
        built = {name: group(*map(options.pop, group._fields)) for name, group in groups.items()}
        return command(**built, **options)

    call.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in parameters])  # type: ignore[attr-defined]
    call.__annotations__ = {each.name: each.annotation for each in parameters}
    return call
