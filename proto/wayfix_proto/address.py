"""HOST:PORT, as the page and the manager's TCP socket take it."""

import re
from typing import NamedTuple


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, scheme: str = "http") -> "Address":
        """Raises ValueError. The text may begin with that scheme."""
        found = re.fullmatch(rf"(?:{scheme}://)?(?:([\w.-]+)|\[([\da-fA-F:.]+)\]):(\d{{1,5}})/?", text, re.ASCII)
        if not found or int(found[3]) > 65535:
            raise ValueError(f"{text[:80]!r} is no address. Give it as HOST:PORT, such as 0.0.0.0:8080")
        return cls(found[1] or found[2], int(found[3]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
