"""`wayfix keys`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument

from wayfix_core.errors import WayfixError


def keys(folder: Annotated[Path, Argument(metavar="DIR", help="The folder to write them into.")]) -> None:
    """Make the keys for workers on other machines."""
    from wayfix.files.output import staged
    from wayfix_proto.transport.tcp import KEY_FILES, create_keys

    for name in KEY_FILES:
        if os.path.lexists(folder.expanduser() / name):
            raise WayfixError(f"{folder / name} exists, and new keys would lock its workers out. Choose another folder")
    with staged(folder) as scratch:
        create_keys(scratch)
    print(f"Wrote the keys into {folder}.")
    print("The manager needs manager.key_secret and worker.key:  wayfix up --listen 0.0.0.0:7440 --keys DIR")
    print("A worker needs worker.key_secret and manager.key:     wayfix run csm --manager HOST:7440 --keys DIR")


COMMANDS = (keys,)
