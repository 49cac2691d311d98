"""A progress bar that shows only on a terminal."""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


def with_progress(
    items: Iterable[Item], label: str, total: int | None, counts: Callable[[Item], bool] = lambda _: True
) -> Iterator[Item]:
    """`total` is the number of items for which `counts` is true."""
    if not sys.stderr.isatty():
        yield from items
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()) as progress:
        task = progress.add_task(escape(label), total=total)
        for item in items:
            yield item
            if counts(item):
                progress.advance(task)
