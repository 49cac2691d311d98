"""`wayfix demo`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option


def demo(
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the report and the log.")] = Path("out/demo"),
) -> None:
    """Watch a simulated robot find itself, in about a minute."""
    from rich.console import Console

    from wayfix.demo.live import run_demo

    if not run_demo(out, Console(markup=False, emoji=False, highlight=False)):
        raise Exit(1)


COMMANDS = (demo,)
