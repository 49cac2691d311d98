"""Which processes are alive, and what they complain of."""

from wayfix_proto.messages import Fault, Heartbeat

SILENCE = 2.0  # s, after which a process counts as gone
MAX_PROCESSES = 256


class Roster:
    def __init__(self) -> None:
        self._heard: dict[tuple[str, str, int], tuple[Heartbeat, float]] = {}

    def add(self, heartbeat: Heartbeat, now: float) -> bool:
        """Whether it is news: the process's first, or one with other faults."""
        key = heartbeat.name, heartbeat.host, heartbeat.pid
        if (last := self._heard.get(key)) or len(self._heard) < MAX_PROCESSES:
            self._heard[key] = heartbeat, now
        return last is None or last[0].faults != heartbeat.faults

    def expire(self, now: float) -> None:
        self._heard = {key: (beat, heard) for key, (beat, heard) in self._heard.items() if now - heard <= SILENCE}

    def alive(self) -> tuple[Heartbeat, ...]:
        return tuple(self._heard[key][0] for key in sorted(self._heard))

    def faults(self) -> list[Fault]:
        return [fault for heartbeat, _ in self._heard.values() for fault in heartbeat.faults]
