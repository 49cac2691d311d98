"""Lets a thread sleep until another sets an attribute, where it would otherwise poll."""

import threading
from typing import Any


def watched(name: str, changed: threading.Event) -> Any:
    """Stands for the attribute `name` in a subclass, and sets `changed` whenever that is given another object."""

    def assign(instance: object, value: object) -> None:
        before, vars(instance)[name] = vars(instance).get(name), value
        if value is not before:
            changed.set()

    return property(lambda instance: vars(instance)[name], assign)
