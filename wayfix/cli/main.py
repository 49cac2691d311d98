"""The `wayfix` command."""

import os
import sys

import typer

from wayfix.cli import capture, demo, doctor, fit, keys, locate, model, replay, run, settings, sim, status
from wayfix.logs import log_as_command
from wayfix_core.errors import WayfixError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


@app.callback()
def start() -> None:
    """Wayfix tells a robot where it is on its map."""
    log_as_command()


for module in (demo, sim, doctor, locate, replay, fit, capture, model, run, status, keys, settings):
    for command in module.COMMANDS:
        app.command()(command)


def main() -> None:
    # The matrices here are small, and OpenBLAS's idle threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app()
    except WayfixError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
