"""The `vpr` service: looks the newest image up among the places, and says why whenever it cannot."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import structlog

from wayfix_core.arrays import Singles
from wayfix_core.errors import WayfixError
from wayfix_core.floors import Floors
from wayfix_core.grid import Grid
from wayfix_core.hints import side_by_side
from wayfix_core.pose import Pose
from wayfix_proto.camera_messages import CameraStatus, Hints
from wayfix_proto.messages import Fault, Image, Status
from wayfix_proto.service import Message, Service
from wayfix_vpr import images
from wayfix_vpr.last_view import LastView
from wayfix_vpr.settings import CameraSettings

if TYPE_CHECKING:
    from wayfix_vpr.recognizer import Recognizer

PERIOD = 0.5  # s
IDLE_PERIOD = 2.0  # s, while the robot is ready and the laser fits nowhere else, so that no hint can change anything
IDLE_EMBEDDING = 10.0  # s between two new views that are embedded meanwhile, only for `visual_pose_hint`
JITTER = 0.05  # s by which an image may be early
SILENCE = 5.0  # s without an image, after which the camera counts as gone
WATCH_PERIOD = 5.0  # s between looks at whether the places file has changed
FIRST_RETRY, LONGEST_RETRY = 30.0, 600.0  # s after a failure to load

log = structlog.get_logger()


class Query(Service):
    name = "vpr"

    def __init__(self, settings: CameraSettings) -> None:
        self._settings = settings
        self._floors: Floors | None = None
        self._recognizer: Recognizer | None = None
        self._status: Status | None = None
        self._view: LastView | None = None
        self._clock_offset: float | None = None  # from `now` to the laser's stamps
        self._problem = ""
        self._detail = "waiting for the map" if settings.places else "no places file is set: the laser works alone"
        self._said: CameraStatus | None = None
        self._has_queried = self._has_warned_of_image = False
        self._next_load, self._retry = math.inf, FIRST_RETRY
        self._last_due = self._next_watch = self._last_image = -math.inf
        self._loaded_version = self._seen_version = _version(settings.places)

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        if isinstance(message, Status):
            if message.stamp is not None and not (self._status and self._status.stamp == message.stamp):
                self._clock_offset = message.stamp - now
            self._status = message
        elif isinstance(message, Grid | Floors):
            before, self._floors = self._floors, Floors.of(message)
            if before is None or before.digests != self._floors.digests:
                self._reload(now)
        elif isinstance(message, Image):
            self._last_image = now
            due = self._last_due + (IDLE_PERIOD if self._is_idle() else PERIOD)
            if self._recognizer and now >= due - JITTER:
                self._last_due = max(due, now - PERIOD / 2)
                return [*self._query(self._recognizer, message, now), *self._news()]
        return self._news()

    def tick(self, now: float) -> Sequence[Message]:
        if now >= self._next_load:
            self._load(now)
        elif now >= self._next_watch:
            self._watch(now)
        if self._recognizer and now - self._last_image > SILENCE:
            self._detail = "no images are arriving: the laser works alone"
        return self._news()

    def has_long_work(self, now: float) -> bool:
        return now >= self._next_load

    def faults(self) -> tuple[Fault, ...]:
        return (Fault(self._problem),) if self._problem else ()

    def close(self) -> None:
        if self._recognizer:
            self._recognizer.close()
            self._recognizer = self._view = None

    def _is_idle(self) -> bool:
        return self._status is not None and self._status.ready and not self._status.look_alikes

    def _query(self, recognizer: "Recognizer", image: Image, now: float) -> list[Hints]:
        self._has_queried = True
        stamp = image.stamp if self._clock_offset is None else images.taken_at(image, now + self._clock_offset)
        try:
            picture = images.decode(image)
        except WayfixError as error:
            self._detail = f"an image was dropped: {error}"
            if not self._has_warned_of_image:
                self._has_warned_of_image = True
                log.warning(f"{self._detail}. Any more are dropped silently")
            return []
        if images.is_blank(picture):
            self._detail = "the image is black or blank: the laser works alone"
            return [Hints(stamp, ())]
        try:
            if (patches := self._patches(recognizer, picture, now)) is None:
                return []
            hints, remark = recognizer.recognize_patches(patches, *self._rivals(recognizer.floors))
        except WayfixError as error:
            self._fail(error, now)
            return []
        self._detail = f"{remark} ({len(recognizer.frames):,} places)"
        return [Hints(stamp, hints)]

    def _patches(self, recognizer: "Recognizer", picture: images.Picture, now: float) -> Singles | None:
        """None for a view that nobody needs. While the robot is not ready, each picture is embedded."""
        if self._view and self._status and self._status.ready:
            if self._view.shows_the_same_as(picture):
                return self._view.patches
            if self._is_idle() and now < self._view.embedded + IDLE_EMBEDDING - JITTER:
                return None
        self._view = LastView(picture, recognizer.embedder(picture), now)
        return self._view.patches

    def _rivals(self, floors: Sequence[str]) -> tuple[list[Pose], int | None]:
        """The poses that the manager would have the camera choose between, and which of them it trusts now."""
        status = self._status
        if status and status.look_alikes and status.pose:
            return [side_by_side(pose, status.map, floors) for pose in (status.pose, *status.look_alikes)], 0
        return [side_by_side(place.pose, place.map, floors) for place in status.candidates] if status else [], None

    def _watch(self, now: float) -> None:
        """A file that has changed is loaded again once its writer pauses."""
        self._next_watch = now + WATCH_PERIOD
        before, self._seen_version = self._seen_version, _version(self._settings.places)
        if before == self._seen_version != self._loaded_version:
            self._reload(now)

    def _reload(self, now: float) -> None:
        """Loading can take long, so it waits for the next tick, and the status says so first."""
        if self._settings.places and self._floors:
            self.close()
            self._next_load, self._detail = now, f"loading the model and indexing {self._settings.places}"

    def _load(self, now: float) -> None:
        from wayfix_vpr.recognizer import open_recognizer

        assert self._settings.places and self._floors
        self._next_load = math.inf
        try:
            self._recognizer = open_recognizer(self._settings.places, self._floors, self._settings)
        except WayfixError as error:
            self._fail(error, now)
        else:
            self._problem, self._retry, self._last_image = "", FIRST_RETRY, now
            self._detail = f"waiting for an image, with {len(self._recognizer.frames):,} places"
        self._loaded_version = _version(self._settings.places)

    def _fail(self, error: WayfixError, now: float) -> None:
        self.close()
        self._next_load, self._retry = now + self._retry, min(2 * self._retry, LONGEST_RETRY)
        self._detail = f"{error}. Until then the laser works alone"
        if self._problem != self._detail:
            self._problem = self._detail
            log.warning(self._problem)

    def _news(self) -> list[CameraStatus]:
        before, self._said = self._said, CameraStatus(self._has_queried and bool(self._recognizer), self._detail)
        return [] if before == self._said else [self._said]


def _version(path: Path | None) -> list[tuple[int, int]] | None:
    try:
        files = sorted(path.glob("**/*.places")) if path and path.is_dir() else [path] if path else []
        return [(stat.st_mtime_ns, stat.st_size) for stat in map(Path.stat, files)]
    except OSError:
        return None
