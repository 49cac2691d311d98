"""The `wayfix` command."""

import gc
import os
import sys
from typing import Annotated

import typer

from wayfix.cli import (
    capture,
    demo,
    doctor,
    fit,
    history,
    keys,
    link,
    locate,
    model,
    refresh,
    replay,
    run,
    settings,
    sim,
    status,
)
from wayfix.live.signals import unwind_on_signals
from wayfix.logs import log_as_command
from wayfix_core.errors import WayfixError

# Between two garbage collections. At Python's 700, they take a fifth of the time of the imports.
YOUNG_OBJECTS = 30_000

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from wayfix_core.release import version

        print(version())
        raise typer.Exit


@app.callback()
def start(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Wayfix tells a robot where it is on its map."""


for module in (
    demo,
    sim,
    doctor,
    locate,
    replay,
    refresh,
    fit,
    capture,
    model,
    run,
    status,
    history,
    link,
    keys,
    settings,
):
    for command in module.COMMANDS:
        app.command()(command)


def main() -> None:
    # Before NumPy loads. A pool of BLAS threads would only spin on these small matrices.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(YOUNG_OBJECTS)
    unwind_on_signals()
    log_as_command()
    try:
        try:
            app()
        finally:
            gc.freeze()  # or Python would search all of Numba for garbage, several times, as it exits
            _flush_output()
    except (WayfixError, OSError) as error:  # such as a full disk
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)


def _flush_output() -> None:
    """What a command prints may be its result, as with `wayfix fit > FILE`."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would try again as it exits
        if not isinstance(error, BrokenPipeError):
            raise WayfixError(f"cannot write the output: {error.strerror}") from error
