"""Gathers a run's messages in bounded memory, and writes them into the page."""

import json
from pathlib import Path
from string import Template
from typing import Any, Generic, TypeVar

from wayfix.drawing import part, script_of, style_of
from wayfix.drawing.scene import Json, Scene, map_json, number_json, pose_json
from wayfix.refresh.ray_counts import STRIDE, PlacedScan
from wayfix.report.outages import RunOutages
from wayfix_core.floors import Floors
from wayfix_core.grid import Grid
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_proto.messages import Event, State, Status
from wayfix_proto.service import Message
from wayfix_proto.status_text import POOR_FIT, walk_text

# With these limits, the page stays under about 3 MB beside its map.
MAX_TRAIL, MAX_MOMENTS, MAX_CHANGES, MAX_EVENTS = 16_000, 1200, 600, 1000
MAX_OUTAGES = 5000
MAX_VIEWS = 1500  # sure scans, which are compared with the map
MISFITS = 0.1  # of them must fit poorly, for that to be worth its time
MAX_POINTS = 150  # of a scan
LONGEST_GAP = 60.0  # s; a clock that was set in mid-run must not squeeze the rest off the timeline
JITTER = 1.0  # s; a stamp that steps back further starts a new stretch of time

Item = TypeVar("Item")


class _Thinned(Generic[Item]):
    """Every n-th item of a stream, with n doubling whenever there are too many."""

    def __init__(self, limit: int) -> None:
        self.items: list[Item] = []
        self.offered = 0
        self._limit, self._stride = limit, 1

    def wants_next(self) -> bool:
        """Asked once for each item, so that one which is not wanted need not be made."""
        self.offered += 1
        if len(self.items) >= self._limit:
            del self.items[1::2]
            self._stride *= 2
        return (self.offered - 1) % self._stride == 0


class Report:
    """The trail draws the path and the timeline. A moment is a whole status with its scan, to scrub to."""

    def __init__(self, site: Grid | Floors, title: str) -> None:
        self._grids, self._title = Floors.of(site).grids, title
        self._scene, self._outages = Scene(MAX_POINTS), RunOutages(MAX_OUTAGES)
        self._stamp: float | None = None
        self._time = self._ready_time = 0.0  # s since the first scan
        self._last: tuple[int, float, Status] | None = None
        self._trail = _Thinned[list[Any]](MAX_TRAIL)
        self._moments = _Thinned[Json](MAX_MOMENTS)
        self._changes = _Thinned[tuple[list[Any], list[Any], Json]](MAX_CHANGES)
        self._events = _Thinned[Json](MAX_EVENTS)
        self._views = _Thinned[tuple[PlacedScan, float, str]](MAX_VIEWS)
        self._viewpoint: Pose | None = None

    def add(self, message: Message) -> None:
        """Takes any message, in the order of arrival."""
        self._scene.add(message)
        self._outages.add(message, self._time)
        if isinstance(message, Scan):
            self._advance(message.stamp)
        elif isinstance(message, Status):
            self._add_status(message)
        elif isinstance(message, Event) and self._events.wants_next():
            self._events.items.append(
                {
                    "order": self._trail.offered,  # that of the status which follows
                    "time": round(self._time, 3),
                    "kind": message.event,
                    "state": message.state.value,
                    "reason": message.reason,
                    "pose": pose_json(message.pose),
                }
            )

    def write(self, path: Path) -> None:
        # With no `<` left in it, nothing in the data can end its element.
        data = json.dumps(self._data(), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
        script = script_of(__package__, "run.js", "run_map.js", "timeline.js", "page.js")
        page = Template(part(__package__, "page.html")).substitute(
            style=style_of(__package__), script=script, data=data
        )
        path.write_text(page, "utf-8")

    def _advance(self, stamp: float) -> None:
        gap = 0.0 if self._stamp is None else stamp - self._stamp
        if not -JITTER < gap < 0:
            self._stamp = stamp
            gap = min(max(gap, 0.0), LONGEST_GAP)
            self._time += gap
            self._ready_time += gap if self._last and self._last[2].ready else 0.0

    def _add_status(self, status: Status) -> None:
        previous = self._last
        is_change = previous is not None and _gist(previous[2]) != _gist(status)
        if previous and not is_change and previous[2].stamp == status.stamp:
            return
        self._last = now = self._trail.offered, self._time, status
        if self._trail.wants_next():
            self._trail.items.append(_step(*now))
        if self._moments.wants_next():
            self._moments.items.append(self._moment(*now))
        if previous and is_change and self._changes.wants_next():
            self._changes.items.append((_step(*previous), _step(*now), self._moment(*now)))
        if status.ready and status.pose and not (self._viewpoint and self._viewpoint.distance(status.pose) < STRIDE):
            self._viewpoint = status.pose
            if (beams := self._scene.beams_of(status)) and status.score is not None and self._views.wants_next():
                self._views.items.append((PlacedScan(status.pose, beams, self._time), status.score, status.map or ""))

    def _moment(self, order: int, time: float, status: Status) -> Json:
        floor = status.map or next((each.map for each in status.candidates), None) or ""
        rivals = [place for place in status.candidates if (place.map or "") == floor][:5]
        return {
            "order": order,
            "time": round(time, 3),
            "stamp": number_json(status.stamp),
            "state": status.state.value,
            "reason": status.reason,
            "floor": floor,
            "pose": pose_json(status.pose) if floor == (status.map or "") else None,
            "score": number_json(status.score),
            "rivals": [{"pose": pose_json(place.pose), "score": number_json(place.score)} for place in rivals],
            "camera": status.camera,
            "faults": status.faults,
            "advice": status.advice,
            "walk": walk_text(status) if status.walk != "off" and not status.ready else None,
            **self._scene.drawn(status),
        }

    def _data(self) -> Json:
        trail, moments = list(self._trail.items), list(self._moments.items)
        for before, after, moment in self._changes.items:
            trail += before, after
            moments.append(moment)
        if self._last:
            trail.append(_step(*self._last))
            moments.append(self._moment(*self._last))
        shown = {moment["floor"] for moment in moments} & self._grids.keys()
        return {
            "title": self._title,
            "maps": [
                _map(floor, grid, [(view, score) for view, score, on in self._views.items if on == floor])
                for floor, grid in self._grids.items()
                if floor in shown or not shown
            ],
            "duration": round(self._time, 3),
            "readyTime": round(self._ready_time, 3),
            "states": [state.value for state in State],
            "trail": [step for _, step in sorted({step[0]: step[1:] for step in trail}.items())],
            "moments": [moment for _, moment in sorted({moment["order"]: moment for moment in moments}.items())],
            "events": self._events.items,
            "eventCount": self._events.offered,
            **self._outages.as_json(),
        }


def _gist(status: Status) -> tuple[object, ...]:
    return status.state, status.ready, len(status.candidates) > 1, len(status.faults), status.map


def _step(order: int, time: float, status: Status) -> list[Any]:
    state = list(State).index(status.state)
    place = (pose_json(status.pose) or [])[:2]
    return [order, round(time, 3), state, int(status.ready), number_json(status.score), status.map or "", *place]


def _map(floor: str, grid: Grid, scored: list[tuple[PlacedScan, float]]) -> Json:
    paint = None
    if sum(score < POOR_FIT for _, score in scored) > MISFITS * len(scored):
        from wayfix.refresh.picture import changed_walls  # SciPy is slow to load
        from wayfix.refresh.redraw import redraw

        paint = changed_walls(grid, redraw(grid, [view for view, _ in scored]))
    return {**map_json(floor, grid, paint), "hasChanged": paint is not None}
