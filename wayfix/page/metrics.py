"""Prometheus's text format. Its client library would write `wayfix_ready 1.0`, where scripts look for `1`."""

from collections.abc import Iterator, Mapping
from typing import get_args

from wayfix_core.doubt import Cause
from wayfix_core.release import version
from wayfix_proto.messages import Status

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

Samples = Mapping[str, float | None]  # by their labels; None is left out


def as_metrics(status: Status, totals: Mapping[str, tuple[int, float]] | None) -> str:
    """`totals` are the history's. Each cause is always listed, as Prometheus misses the step that begins a series."""
    causes = dict.fromkeys([*get_args(Cause), *filter(None, [status.cause]), *(totals or ())])
    ended = {_labels(cause=cause): totals.get(cause, (0, 0.0)) for cause in causes} if totals is not None else {}
    the_map = {_labels(id=status.map_id, floor=status.map or ""): 1} if status.map_id else {}
    families: list[tuple[str, str, Samples]] = [
        ("ready", "Whether Wayfix vouches for the pose.", {"": status.ready}),
        ("cause", "Why it does not.", {_labels(cause=cause): cause == status.cause for cause in causes}),
        ("lasted_seconds", "For how long wayfix_ready has been as it is.", {"": status.lasted}),
        ("error_bound_meters", "How far the pose can be off.", {"": status.error_bound}),
        ("map_fit_ratio", "The usual score of a sure pose, which falls as the map ages.", {"": status.map_fit}),
        ("faults", "How many faults the status lists.", {"": len(status.faults)}),
        ("outages_total", "Outages that have ended.", {labels: count for labels, (count, _) in ended.items()}),
        ("outage_seconds_total", "Their length.", {labels: seconds for labels, (_, seconds) in ended.items()}),
        ("map_info", "The identity of the map or the floors, and the robot's floor.", the_map),
        ("build_info", "The version of Wayfix.", {_labels(version=status.version or version()): 1}),
    ]
    return "".join(f"{line}\n" for family in families for line in _lines(*family))


def _lines(name: str, meaning: str, samples: Samples) -> Iterator[str]:
    yield f"# HELP wayfix_{name} {meaning}"
    yield f"# TYPE wayfix_{name} {'counter' if name.endswith('_total') else 'gauge'}"
    yield from (f"wayfix_{name}{labels} {value:.12g}" for labels, value in samples.items() if value is not None)


def _labels(**values: str) -> str:
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})
    return "{" + ",".join(f'{name}="{value.translate(escapes)}"' for name, value in values.items()) + "}"
