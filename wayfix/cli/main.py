"""The `wayfix` command."""

import importlib
import os
import pkgutil
import sys

import typer

import wayfix.cli
from wayfix.logs import log_as_command
from wayfix_core.errors import WayfixError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


@app.callback()
def start() -> None:
    """Wayfix tells a robot where it is on its map."""
    log_as_command()


for module in pkgutil.iter_modules(wayfix.cli.__path__, "wayfix.cli."):
    for command in getattr(importlib.import_module(module.name), "COMMANDS", ()):
        app.command()(command)


def main() -> None:
    # The matrices here are small, and OpenBLAS's idle threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app()
    except WayfixError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
