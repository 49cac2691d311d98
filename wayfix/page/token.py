"""The page's token, which is made at the first start and kept on file."""

import json
import os
import secrets
from contextlib import suppress
from pathlib import Path

import structlog

from wayfix.files.state import PRIVATE
from wayfix.operator_settings import TOKEN
from wayfix_core.durable import put_in_place
from wayfix_core.errors import WayfixError

NAME = "page-token"
HEADER, VERSION = "wayfix page token ", 1
BYTES = 18  # of chance
MAX_BYTES = 1024

log = structlog.get_logger()


def keep_token(state: Path) -> tuple[str, bool]:
    """Gives the token, and whether it is new. Without its file the page still works, until the next start."""
    path, token = state / NAME, secrets.token_urlsafe(BYTES)
    try:
        if kept := _load(path):
            return kept, False
        _store(path, token)
    except (OSError, WayfixError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        log.warning(f"cannot keep the page's token in {path}: {cause}. This start has a link of its own")
    return token, True


def write_privately(path: Path, text: str) -> None:
    with open(path, "w", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(text)


def _load(path: Path) -> str | None:
    """A line with the format's version, and one with the token."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES)
    except FileNotFoundError:
        return None
    text = data.decode(json.detect_encoding(data), "replace")
    header, *rest = [line.strip() for line in text.splitlines() if line.strip()] or [""]
    if header == f"{HEADER}{VERSION}" and len(rest) == 1 and TOKEN.fullmatch(rest[0]):
        return rest[0]
    raise WayfixError("the file is damaged or from a newer Wayfix. Delete it to have a new token made")


def _store(path: Path, token: str) -> None:
    path.parent.mkdir(PRIVATE, parents=True, exist_ok=True)
    scratch = path.with_name(f"{NAME}.new")
    try:
        write_privately(scratch, f"{HEADER}{VERSION}\n{token}\n")
        put_in_place({scratch: path})
    finally:
        with suppress(OSError):
            scratch.unlink()
