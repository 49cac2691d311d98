"""How a long run lets its caller show progress."""

from collections.abc import Callable, Iterable
from typing import Protocol, TypeVar

Item = TypeVar("Item")


class Progress(Protocol):
    def __call__(
        self, items: Iterable[Item], label: str, total: int | None, counts: Callable[[Item], bool] = ...
    ) -> Iterable[Item]:
        """Passes the items on. `total` is the number of those for which `counts` is true."""


def silently(
    items: Iterable[Item], label: str, total: int | None, counts: Callable[[Item], bool] = bool
) -> Iterable[Item]:
    return items
