"""What the report and the live page share to draw a map and a robot in a browser."""

from importlib import resources

SHARED_SCRIPTS = ("canvas.js", "map.js")


def part(package: str, name: str) -> str:
    return resources.files(package).joinpath(name).read_text("utf-8")


def style_of(package: str) -> str:
    return part(__name__, "theme.css") + part(package, "page.css")


def script_of(package: str, *names: str) -> str:
    scripts = [*(part(__name__, name) for name in SHARED_SCRIPTS), *(part(package, name) for name in names)]
    return "\n".join(['"use strict";', *scripts])
