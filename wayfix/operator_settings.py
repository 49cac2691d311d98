"""The settings of the recorder and the page."""

import re

from pydantic import Field, PositiveFloat, field_validator

from wayfix_core.settings import Section
from wayfix_proto.address import Address

TOKEN = re.compile(r"[!-~]{1,256}")  # what a header can carry


class RecorderSettings(Section):
    enabled: bool = True
    """Whether `wayfix up` runs the recorder, which keeps the history of outages and the recordings."""
    after: PositiveFloat = Field(default=10.0, le=30)
    """Seconds that an outage or a start must last to be recorded."""
    megabytes: float = Field(default=200.0, ge=0)
    """The room for recordings, beyond which the oldest are dropped. With 0 there is only the history."""
    images: bool = False
    """Whether recordings hold a small camera image each second. They may show people."""


class PageSettings(Section):
    address: str | None = None
    """HOST:PORT on which to serve the operator's page and /metrics. Without one, there is no page."""
    token: str | None = Field(default=None, repr=False)
    """The secret that every request must bear. By default one is made at the first start, and kept in `state_dir`."""

    @field_validator("address")
    @classmethod
    def _is_an_address(cls, address: str | None) -> str | None:
        return str(Address.parse(address)) if address else None

    @field_validator("token")
    @classmethod
    def _fits_a_header(cls, token: str | None) -> str | None:
        if token and not TOKEN.fullmatch(token):
            raise ValueError("it must be at most 256 ASCII letters, digits and signs, with no space")
        return token or None
