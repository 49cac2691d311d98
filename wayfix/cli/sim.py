"""`wayfix sim`."""

import shlex
from enum import Enum
from pathlib import Path
from typing import Annotated

from typer import Option

from wayfix_core.errors import WayfixError

LONGEST = 86_400.0  # s


class SiteKind(str, Enum):
    BUILDING = "building"
    WAREHOUSE = "warehouse"
    CAR_PARK = "car-park"


def sim(
    record: Annotated[Path, Option(metavar="DIR", help="The folder to write into.")],
    seconds: Annotated[float, Option(help="How long the robot walks.")] = 75.0,
    size: Annotated[float, Option(metavar="METRES", help="The site's length.")] = 30.0,
    seed: Annotated[int, Option(min=0, help="Another number gives another building and walk.")] = 0,
    camera: Annotated[bool, Option("--camera", help="Record pictures too, and a mapping run to capture.")] = False,
    site: Annotated[
        SiteKind, Option(help="A warehouse's or car park's contents differ from its map.")
    ] = SiteKind.BUILDING,
) -> None:
    """Write a simulated map and bag, to try things on."""
    if not 1 <= seconds <= LONGEST:
        raise WayfixError(f"cannot record for {seconds:g} s. Give --seconds from 1 to {LONGEST:g}")

    if camera and site is not SiteKind.BUILDING:
        raise WayfixError(f"the simulator has no pictures of a {site.value}. Leave out --camera or --site")

    import sqlite3

    from wayfix import sim as simulator
    from wayfix.sim.sample_site import record as write_files

    yards = {SiteKind.WAREHOUSE: simulator.generate_warehouse, SiteKind.CAR_PARK: simulator.generate_car_park}
    world = yards[site](seed, size) if site in yards else simulator.generate_building(seed, size)
    try:
        write_files(record, world, seed, seconds, camera)
    except sqlite3.OperationalError as error:  # a bag is a database
        raise WayfixError(f"cannot write into {record}: {error}. Make room, or choose another folder") from error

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
