"""Keeps a tracker that comes and goes from making `ready` flicker, as each drop cancels a goal."""

import math

BRIEF = 1.0  # s; a spell of `ready` that ends sooner should not have begun


class Debounce:
    """Turns off at once. After a brief spell, all must be well for as long before it turns on again."""

    def __init__(self) -> None:
        self._on_since: float | None = None
        self._troubled = -math.inf
        self._hold = 0.0

    @property
    def is_on(self) -> bool:
        return self._on_since is not None

    def turn_on(self, now: float) -> bool:
        if self._on_since is None and now - self._troubled >= self._hold:
            self._on_since = now
        return self.is_on

    def turn_off(self, now: float) -> None:
        if self._on_since is not None:
            self._hold = BRIEF if now - self._on_since < BRIEF else 0.0
        self._on_since, self._troubled = None, now
