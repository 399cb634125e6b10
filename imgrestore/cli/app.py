"""Builds the Typer application, loading only the subcommand that is called."""

import functools
import io
import os
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Annotated

import typer

from .. import __version__
from ..core.errors import OUT_OF_MEMORY, ImgRestoreError, UsageError, is_out_of_memory, noticing_closed_pipes
from ..core.provenance import options_in_force
from .console import say
from .groups import flattened
from .help import SectionedCommand
from .options import as_reported

COMMANDS = ("superres", "restore", "zoom", "rotate", "compare", "degrade", "methods", "reproduce")
_CLOSED_PIPE = 141


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"imgrestore {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Enlarge, rotate, deblur, denoise and super-resolve images and video, and measure the result.

    Example: imgrestore superres burst/ -o sharp.png --scale 2
    """


def _guarded(command: Callable[..., int | None]) -> Callable[..., None]:
    """Turn the command's result, or the user's mistake, into an exit status."""

    @functools.wraps(command)
    def guarded(**options: object) -> None:
        try:
            with noticing_closed_pipes():
                options_in_force.set({"command": command.__name__} | as_reported(options))
                status = command(**options)
                sys.stdout.flush()
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            status = _CLOSED_PIPE
        except (ImgRestoreError, OSError, MemoryError) as error:
            say(f"error: {OUT_OF_MEMORY if is_out_of_memory(error) else error}")
            status = 2 if isinstance(error, UsageError) else 1
        raise typer.Exit(status or 0)

    return guarded


def application(names: Sequence[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=len(names) > 1,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_root)
    for name in names:
        app.command(name, cls=SectionedCommand)(
            _guarded(flattened(getattr(import_module(f".{name}", __package__), name)))
        )
    return app


def run(arguments: Sequence[str]) -> int:
    """The exit status of one command line."""
    # A stream that the shell closed is None.
    for name in ("stdin", "stdout", "stderr"):
        setattr(sys, name, getattr(sys, name) or io.TextIOWrapper(io.BytesIO()))
    try:
        application(arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS)(
            list(arguments), prog_name="imgrestore"
        )
    except SystemExit as ending:
        return int(ending.code or 0)
    return 0
