"""A run's outages, in the tables of `wayfix history`."""

from collections import deque

from wayfix.drawing.scene import Json, pose_json
from wayfix.operator_settings import RecorderSettings
from wayfix.outages.outage import Outage
from wayfix.outages.summary import by_cause, by_place, one_by_one, trouble_spots
from wayfix.outages.watch import OutageWatch
from wayfix_proto.messages import Event, Status
from wayfix_proto.service import Message

MAX_LISTED = 500


class RunOutages:
    def __init__(self, limit: int) -> None:
        """Past the limit it keeps the latest."""
        self._watch, self._ended = OutageWatch(RecorderSettings().after), deque[Outage](maxlen=limit)

    def add(self, message: Message, time: float) -> None:
        if isinstance(message, Event):
            self._watch.note(message, time)
        elif isinstance(message, Status) and (outage := self._watch.see(message, time)):
            self._ended.append(outage)

    def as_json(self) -> Json:
        outages = [*self._ended, *filter(None, [self._watch.running])]
        spots, listed = trouble_spots(outages), outages[-MAX_LISTED:]
        return {
            "outageCount": len(outages),
            "outages": [round(outage.began, 3) for outage in listed],
            "spots": [{"pose": pose_json(spot.pose), "floor": spot.floor or ""} for spot, _ in spots],
            "tables": [by_cause(outages), by_place(spots), one_by_one(listed, [""] * len(listed))],
        }
