"""A status as people and as programs read it."""

import dataclasses
import math
import time
from typing import Any

from wayfix_core.pose import Pose
from wayfix_proto.messages import Heartbeat, InputStatus, Status

MAX_RIVALS = 5
POOR_FIT = 0.75  # sure poses score about 0.9 on a fresh map, and 0.65 on one that has lost a third of its walls


def as_plain(value: Any) -> Any:
    """Ready for JSON, which has no NaN: that becomes null."""
    if value is None or isinstance(value, (str, int)):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Pose):
        return value._asdict() if value.is_finite() else None
    if isinstance(value, tuple):
        return [as_plain(item) for item in value]
    if dataclasses.is_dataclass(value):
        return {field.name: as_plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    return value


def as_text(status: Status, since: float | None = None) -> str:
    """`since` is the Unix time at which `ready` became what it is."""
    pose = str(status.pose or "unknown") + ("" if status.score is None else f", score {status.score:.2f}")
    pose += "" if status.error_bound is None else f", within {status.error_bound:.2f} m"
    pose += "" if status.ready or not status.pose else ", not vouched for"
    rivals = [f"{place.pose}{_on(place.map)}, score {place.score:.2f}" for place in status.candidates]
    if len(rivals) > MAX_RIVALS:
        rivals[MAX_RIVALS:] = [f"and {len(rivals) - MAX_RIVALS} more"]
    sections = {
        "state": [f"{status.state.value}, {'ready' if status.ready else 'not ready'}"],
        "since": [f"{clock_text(since)}, for {span_text(status.lasted or 0)}"] if since else [],
        "cause": [status.cause] if status.cause else [],
        "reason": [status.reason],
        "advice": [status.advice] if status.advice else [],
        "walk": [walk_text(status)] if status.walk != "off" or status.walk_reason else [],
        "map": [status.map_id] if status.map_id else [],
        "floor": [status.map] if status.map else [],
        "pose": [pose],
        "rivals": rivals,
        "faults": list(status.faults),
        "detector": [status.lost_detector],
        "camera": [status.camera] if status.camera else [],
        "inputs": [_input(entry) for entry in status.inputs],
        "services": [_service(beat) for beat in status.services],
        "version": [status.version] if status.version else [],
    }
    lines = [f"{'' if row else title:10}{text}" for title, rows in sections.items() for row, text in enumerate(rows)]
    return "\n".join(map(printable, lines))


def printable(text: str) -> str:
    """So that no name can command a terminal."""
    return "".join(char if char.isprintable() else " " for char in text)


def clock_text(unix_time: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(unix_time))


def span_text(seconds: float) -> str:
    minutes, whole = divmod(round(seconds), 60)
    if not minutes:
        return f"{seconds:.1f} s" if seconds < 10 else f"{whole} s"
    return f"{minutes} min {whole} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def walk_text(status: Status) -> str:
    return f"{status.walk}: {status.walk_reason}" if status.walk_reason else status.walk


def _on(floor: str | None) -> str:
    return f" on floor {floor}" if floor else ""


def _input(entry: InputStatus) -> str:
    heard = f"{entry.rate:5.1f} Hz, {entry.age:.1f} s ago" if math.isfinite(entry.age) else "never heard"
    return f"{entry.name:15}{heard}"


def _service(beat: Heartbeat) -> str:
    dropped = f", dropped {beat.dropped} bad messages" if beat.dropped else ""
    return f"{beat.name:15}pid {beat.pid} on {beat.host}{dropped}"
