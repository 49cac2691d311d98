"""What is said about the black box."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RecordRequest:
    """Asks the manager to have the last minute saved."""


@dataclass(frozen=True)
class RecordOrder:
    """Has the recorder save it."""


@dataclass(frozen=True)
class Recorded:
    """The recorder's answer to an order: the folder of the recording, or else why there is none."""

    folder: str | None = None
    refusal: str | None = None
