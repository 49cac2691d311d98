"""`wayfix link`."""

import re
import sys
from typing import Annotated

from typer import Exit, Option

from wayfix_core.errors import WayfixError
from wayfix_proto.transport.folder import is_alive, run_folder


def link(
    url: Annotated[
        str | None, Option("--url", metavar="URL", help="Where a proxy serves the page, as https://robot.example.")
    ] = None,
) -> None:
    """Show the link to the operator's page, and its QR code. Exits 1 when no page is running."""
    from wayfix.page.link import PageLink

    if url is not None and not re.fullmatch(r"https?://[^\s?#]{1,200}", url):
        raise WayfixError(f"{url[:80]!r} is no base for a link. Give it as https://HOST or https://HOST/PATH")
    if not is_alive("page", any_host=True):
        print(f"no page is running in {run_folder()}. Start one with `wayfix up --page HOST:PORT`", file=sys.stderr)
        raise Exit(1)
    if not (found := PageLink.read()):
        print("the page is still starting, or had no room to note its link. Its log says which", file=sys.stderr)
        raise Exit(1)
    found.show(url)


COMMANDS = (link,)
