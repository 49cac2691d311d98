"""The link to a running page, as text and as a QR code. The page leaves it in the run folder, which is private."""

import fcntl
import io
import socket
import struct
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import segno

from wayfix.page.token import write_privately
from wayfix_proto.address import Address
from wayfix_proto.transport.folder import run_folder

NAME = "page.link"
EVERYWHERE = ("0.0.0.0", "::")
INTERNAL = ("lo", "docker", "br-", "veth", "virbr", "l4tbr")  # interfaces that no phone can reach
SIOCGIFADDR = 0x8915
WHITE_ON_BLACK, PLAIN = "\x1b[97;40m", "\x1b[0m"


class PageLink(NamedTuple):
    address: Address
    token: str

    @classmethod
    def read(cls, folder: Path | None = None) -> "PageLink | None":
        try:
            address, token, _ = (run_folder(folder) / NAME).read_text("utf-8").split("\n")
            return cls(Address.parse(address), token)
        except (OSError, ValueError):
            return None

    def write(self) -> None:
        write_privately(run_folder() / NAME, f"{self.address}\n{self.token}\n")

    def urls(self, base: str | None = None) -> list[str]:
        """The one that a phone is likeliest to reach comes first."""
        host, port = self.address
        hosts = (_own_hosts() or ["127.0.0.1"]) if host in EVERYWHERE else [host]
        bases = [base.rstrip("/")] if base else [f"http://{Address(each, port)}" for each in hosts]
        return [f"{each}/?token={quote(self.token, safe='')}" for each in bases]

    def show(self, base: str | None = None) -> None:
        """On standard output, and not in the log, which others may read."""
        first, *others = self.urls(base)
        segno.make(first, micro=False).terminal(code := io.StringIO(), compact=True)
        rows = [f"{WHITE_ON_BLACK}{row}{PLAIN}" if sys.stdout.isatty() else row for row in code.getvalue().splitlines()]
        lines = [
            *rows,
            f"The page: {first}",
            *(f"Or: {url}" for url in others),
            "Whoever has it can command the robot.",
        ]
        sys.stdout.buffer.write("".join(f"{line}\n" for line in lines).encode())  # UTF-8 in any locale
        sys.stdout.flush()


def _own_hosts() -> list[str]:
    """This computer's IPv4 addresses, those on Wi-Fi first."""
    names = [name for _, name in socket.if_nameindex() if not name.startswith(INTERNAL)]
    hosts = []
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as any_socket:
        for name in sorted(names, key=lambda name: not name.startswith("wl")):
            with suppress(OSError):  # it has none
                hosts.append(
                    socket.inet_ntoa(fcntl.ioctl(any_socket, SIOCGIFADDR, struct.pack("40s", name.encode()))[20:24])
                )
    return hosts
