"""Puts the commands together, and turns errors into messages and exit statuses."""

import importlib
import io
import logging
import os
import pkgutil
import sys
from typing import Annotated

import typer

from qxflow.cli import commands
from qxflow.cli.options import PANELS
from qxflow.errors import InputError
from qxflow.ledger import one_job
from qxflow.memory import set_up_allocators
from qxflow.version import __version__

_LONG_RUNNING = ("serve", "up")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"qxflow {__version__}")
        raise typer.Exit


def _about(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Mortality models, experience studies and algorithmic underwriting for life actuaries."""


def build_app() -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, callback=_about)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    modules = {name: importlib.import_module(f"{commands.__name__}.{name}") for name in names}
    for name in sorted(names, key=lambda name: PANELS.index(modules[name].PANEL)):
        command = modules[name].command if name in _LONG_RUNNING else one_job()(modules[name].command)
        app.command(name.replace("_", "-"), rich_help_panel=modules[name].PANEL)(command)
    return app


class _StandardError(logging.Handler):
    """Writes to whatever standard error is at the time, which a progress bar may have taken over."""

    def emit(self, record: logging.LogRecord) -> None:
        print(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage(), file=sys.stderr)


def main() -> None:
    """Exit with 0 when done, 2 on bad input, and 1 on anything else."""
    set_up_allocators()
    log = logging.getLogger("qxflow")
    log.handlers, log.propagate = [_StandardError()], False
    log.setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a legacy console must not fail a finished run
    try:
        build_app()(prog_name="qxflow")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        if os.environ.get("QXFLOW_DEBUG"):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
