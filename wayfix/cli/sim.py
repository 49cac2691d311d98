"""`wayfix sim`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Option

from wayfix_core.errors import WayfixError

LONGEST = 86_400.0  # s


def sim(
    record: Annotated[Path, Option(metavar="DIR", help="The folder to write into.")],
    seconds: Annotated[float, Option(help="How long the robot walks.")] = 75.0,
    size: Annotated[float, Option(metavar="METRES", help="The building's length.")] = 30.0,
    seed: Annotated[int, Option(min=0, help="Another number gives another building and walk.")] = 0,
    camera: Annotated[bool, Option("--camera", help="Record pictures too, and a mapping run to capture.")] = False,
) -> None:
    """Write a simulated map and bag, to try things on."""
    if not 1 <= seconds <= LONGEST:
        raise WayfixError(f"cannot record for {seconds:g} s. Give --seconds from 1 to {LONGEST:g}")

    from wayfix.sim import generate_building
    from wayfix.sim.sample_site import record as write_files

    write_files(record, generate_building(seed, size), seed, seconds, camera)

    def path(name: str) -> str:
        return shlex.quote(str(record / name))

    replay = f"wayfix replay {path('map.yaml')} {path('run')} --out {path('replay')}"
    print(f"Wrote a map, a bag of {seconds:g} s and its true poses (truth.tum) into {record}. Try:\n")
    print(f"  wayfix locate {path('map.yaml')} {path('run')} --limit 1 --plot {path('fix.png')}")
    print(f"  {replay}")
    if camera:
        print(f"  wayfix capture {path('map.yaml')} {path('mapping')} --out {path('map.places')}")
        print(f"  {replay} --places {path('map.places')}")


COMMANDS = (sim,)
