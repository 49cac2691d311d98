"""A recording as Wayfix's own messages, with its topics and frames found."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from wayfix.files.bags import choice
from wayfix.files.bags.bag import TF, Bag
from wayfix.logs import log_warning
from wayfix_core.cloud import Band
from wayfix_core.errors import WayfixError
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_proto.messages import Correction, Fault, Heartbeat, Image, Odometry, TrackedPose
from wayfix_proto.ros import roles, translation
from wayfix_proto.ros.settings import RosSettings, frame_name
from wayfix_proto.ros.tilt import Tilt

Message = Scan | Odometry | Image | Correction | TrackedPose | Heartbeat

SURVEY = 5.0  # s of odometry that are read to choose its source
PATIENCE = 60.0  # s for which TF may lack odometry before a topic takes its place
UNSTEADY = 1.0  # s by which a source's delay may vary
LONG_SILENCE = 5.0  # s; a recorder that is stopped may miss the last scans
READY = "/wayfix/ready"
MAX_BAD_START = 100  # scans
MAX_WARNINGS = 20
AT_BASE = 0.3, math.cos(math.radians(5))  # a mount within these metres, and this cosine of its axes, changes little


class WiringError(WayfixError):
    """The file is sound, and the fault is the recorded robot's."""


class NoOdometryError(WiringError):
    """The scans can still be read, with `odometry=False`."""


class Mount(NamedTuple):
    """Where TF has the laser, from the base's frame to its own."""

    parent: str
    child: str
    transform: Transform


class Recording:
    """Iterating streams `(time of recording, message)`.

    Scans always come; `localizer` adds the recorded `map → odom` and `/amcl_pose`.
    While TF or odometry has a fault, a `Heartbeat` before each scan names it, as the bridge's would.
    `warn` hears once of each thing that had to be skipped or assumed. By default that is logged.
    `mount` replaces TF's of the lidar on the base.
    """

    def __init__(
        self,
        path: Path | str,
        ros: RosSettings | None = None,
        *,
        odometry: bool = True,
        images: bool = False,
        localizer: bool = False,
        mount: Transform | None = None,
        warn: Callable[[str], object] | None = None,
    ) -> None:
        self.path = Path(path).expanduser()
        self._settings = ros or RosSettings()
        self._odometry, self._localizer = odometry, localizer
        self._tell = warn or log_warning
        self._warned: set[str] = set()
        self._translator = translation.Translator(self._settings, mount)
        self._bag = bag = Bag(self.path, self._warn)
        try:
            self.topics = choice.Topics(bag, self._settings, self.path)
            self.scan_topic = self.topics.scan
            self.image_topic = self.topics.image() if images else None
            self.pose_topic = self.topics.pose() if localizer else None
            self._tf_topics = self.topics.tf()
            self._ahead = bag.messages(self._tf_topics)
            self.odom_topic = self._survey()  # None when odometry comes from TF
        except BaseException:
            bag.close()
            raise
        if images and not self.image_topic and (withheld := self.topics.withheld(*choice.IMAGES)):
            self._warn(f"the bag has no camera{withheld}")
        self.scan_count = bag.counts[self.scan_topic]
        self.image_count = bag.counts[self.image_topic] if self.image_topic else 0

    @property
    def band(self) -> Band | None:
        """In which the latest cloud was sliced."""
        return self._translator.band

    @property
    def mount(self) -> Mount | None:
        """Of the latest scan. None if that came in the frame of the base or of odometry, which no joint can move."""
        base, laser = self._translator.base_frame, self._translator.laser
        if not (base and laser) or laser in (base, self._translator.odom_frame):
            return None
        return Mount(base, laser, transform) if (transform := self._translator.mount(laser)) else None

    @property
    def tilt(self) -> Tilt | None:
        """What the floor in the clouds so far shows to be wrong with the lidar's mount."""
        return self._translator.clouds.tilt

    def __enter__(self) -> "Recording":
        return self

    def __exit__(self, *_: object) -> None:
        self._bag.close()

    def __iter__(self) -> Iterator[tuple[float, Message]]:
        topics = {self.scan_topic, self.odom_topic, self.image_topic, self.pose_topic, *self._needed_tf_topics()}
        topics |= {READY} if self._odometry else set()
        faults: tuple[Fault, ...] = ()
        scans, last_input, last_report = 0, math.inf, -math.inf
        for now, topic, recorded in self._bag.messages(set(filter(None, topics))):
            if topic == READY:
                last_report = now
                continue
            last_input = now
            messages = self._usable(now, topic, recorded)
            if topic == self.scan_topic and self._odometry:
                before, faults = faults, self._translator.faults(now)
                for fault in faults:
                    if not (self.tilt and fault.text == self.tilt.text):
                        self._warn(fault.text)
                if faults or before:
                    yield now, Heartbeat("bag", 0, "", faults=faults)
            for message in messages:
                scans += isinstance(message, Scan)
                yield now, message
        if self.tilt:  # only now, as its numbers improve on the way
            self._warn(self.tilt.text)
        if not scans:
            causes = [fault.text for fault in faults] or [self._translator.missing() or "they are damaged"]
            raise WiringError(f"no scan on {self.scan_topic} could be used: {causes[0]}")
        # A Wayfix that went on reporting shows that the sensors fell silent, and not that the recording ended.
        if last_report > last_input + LONG_SILENCE:
            yield last_report, Heartbeat("bag", 0, "", faults=faults)

    def _usable(self, now: float, topic: str, recorded: Any) -> list[Message]:
        try:
            return list(self._read(now, topic, recorded))
        except WiringError:
            raise
        except WayfixError as error:
            self._warn(f"some messages on {topic} are skipped: {error}")
            return []

    def _read(self, now: float, topic: str, recorded: Any) -> Iterator[Message]:
        if topic in self._tf_topics:
            for found in self._translator.transforms(recorded, static=self._tf_topics[topic], now=now):
                if self._localizer if isinstance(found, Correction) else self._odometry:
                    yield self._translator.levelled(found) if isinstance(found, Correction) else found
        elif topic == self.scan_topic:
            self._find_mount(self._translator.laser_frame(recorded))
            yield from filter(None, [self._translator.scan(recorded)])
        elif topic == self.odom_topic:
            odometry = self._translator.odometry(recorded, now)
            yield from [odometry] if odometry and self._odometry else []
        else:
            yield translation.image(recorded) if topic == self.image_topic else translation.tracked_pose(recorded)

    def _needed_tf_topics(self) -> set[str]:
        """/tf is the busiest topic, and is left unread when only fixed mounts are wanted of it."""
        tree, base = self._translator.tree, self._translator.base_frame
        below_base = [frame for frame in tree.chain(self._laser) if frame not in tree.chain(base or "")]
        moving = self._odometry or self._localizer or self._is_cloud or any(map(tree.moves, below_base))
        return {topic for topic, static in self._tf_topics.items() if static or moving}

    @property
    def _is_cloud(self) -> bool:
        return self._bag.kinds[self.scan_topic] in choice.CLOUDS

    def _survey(self) -> str | None:
        """Finds the base, the first laser's mount and the source of odometry."""
        self._find_first_laser()
        if self._translator.follows_topic and (self._odometry or self._is_cloud):
            topic: str | None = self.topics.odometry()
        elif self._odometry:
            topic = self._odometry_source()
        else:
            return None
        self._translator.follows_topic = topic is not None
        for _, _, recorded in self._bag.messages({topic} if topic else ()):
            child = frame_name(recorded.child_frame_id)
            if child and not self._look_ahead(child):
                if self._is_foreign(child):
                    raise NoOdometryError(
                        f"{self.path} has no odometry for the robot of {self.scan_topic}: {topic} moves "
                        f"`{child}`, which is another robot's frame. Record this robot's too"
                    )
                self._assume_at_base(child, f"the bag does not say where odometry's frame `{child}` is mounted")
            break
        return topic

    def _find_first_laser(self) -> None:
        """Finds the frame of the first scan that can be used."""
        problem = "they are damaged. Record it again"
        for _, _, recorded in islice(self._bag.messages({self.scan_topic}), MAX_BAD_START):
            self._laser = self._translator.laser_frame(recorded)
            self._find_mount(self._laser)
            try:
                self._translator.scan(recorded)
            except WayfixError as error:
                problem = str(error)
            else:
                return
        raise WayfixError(f"the scans on {self.scan_topic} cannot be used: {problem}")

    def _odometry_source(self) -> str | None:
        """TF, as for AMCL, unless it has no odometry or delivers it less steadily than the bag's only topic."""
        topics = self.topics.of_kind(choice.ODOMETRY)
        delays: dict[str | None, list[float]] = {}  # by topic, or by TF's child frame
        link, start, until = None, math.inf, math.inf
        for now, topic, recorded in self._bag.messages({*topics, *self._tf_topics} if self._tf_topics else ()):
            if topic in self._tf_topics:
                self._translator.preview(recorded, static=self._tf_topics[topic])
                self._translator.mount(self._laser)  # a second parent may change which frame is the base
                link = self._translator.odometry_link()
                for part in recorded.transforms:
                    if frame_name(part.child_frame_id) == link:
                        delays.setdefault(None, []).append(now - translation.stamp_of(part))
                        until = min(until, now + SURVEY)
            else:
                start = min(start, now)
                delays.setdefault(topic, []).append(now - translation.stamp_of(recorded))
            if now > until or now > start + PATIENCE:
                break
        if None not in delays:
            if not topics and (faults := self._translator.faults(0.0)):
                raise NoOdometryError(f"TF does not connect the base to odometry: {faults[0].text}")
            if not topics:
                raise NoOdometryError(
                    f"{self.path} has no odometry{self.topics.withheld(choice.ODOMETRY, TF)}, in TF or on a topic. "
                    "Record /tf or /odom, or set ros.odom_frame if TF has it under another name. "
                    "`wayfix locate` needs none"
                )
            return self.topics.odometry()
        spread = {source: max(times) - min(times) for source, times in delays.items()}
        # A recorded correction belongs to TF's odometry, and to no other.
        if len(topics) == 1 and not self._localizer and spread[None] > spread.get(topics[0], math.inf) + UNSTEADY:
            return topics[0]
        return None

    def _look_ahead(self, frame: str) -> bool:
        """Reads TF ahead of the stream until it connects the frame to the base."""
        while self._translator.mount(frame) is None:
            if (entry := next(self._ahead, None)) is None:
                return False
            self._translator.preview(entry[2], static=self._tf_topics[entry[1]])
        return True

    def _find_mount(self, laser: str) -> None:
        if self._look_ahead(laser):
            return
        translator, frames = self._translator, self._translator.tree.names()
        if frames and self._settings.base_frame not in (None, *frames):
            raise WayfixError(
                f"the bag has no frame `{translator.base_frame}`. "
                f"Set ros.base_frame to one of {translation.listed(frames)}"
            )
        odometry = self._first_odometry()
        if self._is_cloud and odometry and translation.frame_of(odometry) == laser:
            translator.follows_topic = True
            translator.odometry(odometry)
        elif translator.base_frame is None:
            translator.base_frame = self._guess_base(laser, odometry)
        if translator.mount(laser) is not None:
            return
        cause = translator.why_unmounted(laser)
        if laser not in frames and (meant := self._lasers_away_from_base()):
            raise WiringError(
                f"{cause}. Set ros.laser_frame to `{meant[0]}` if that is this laser, or rename the frame"
            )
        self._assume_at_base(laser, cause)

    def _first_odometry(self) -> Any:
        with suppress(WayfixError):
            return next((recorded for *_, recorded in self._bag.messages({self.topics.odometry()})), None)
        return None

    def _lasers_away_from_base(self) -> list[str]:
        """The frames that a misnamed scan may mean, unless it would not matter."""
        tree, base = self._translator.tree, self._translator.base_frame or ""
        mounts = {frame: tree.lookup(base, frame) for frame in tree.names() if roles.is_laser_like(frame)}
        return [
            frame
            for frame, mount in mounts.items()
            if mount and (math.hypot(mount.x, mount.y) > AT_BASE[0] or mount.rotation().diagonal().min() < AT_BASE[1])
        ]

    def _is_foreign(self, frame: str) -> bool:
        """Whether the frame has another robot's prefix than the laser's."""
        theirs, ours = (name.partition("/")[0] if "/" in name else "" for name in (frame, self._laser))
        return theirs != ours and bool(self.topics.others or (theirs and ours))

    def _guess_base(self, laser: str, odometry: Any) -> str:
        """For a TF tree that has no usual name above the laser, or does not reach it."""
        tree = self._translator.tree
        named = [frame_name(odometry.child_frame_id)] if odometry else []
        usual = [frame for frame in tree.names() if frame.endswith(roles.BASE_NAMES)]
        moved = [frame for frame in (*usual, *tree.names()) if "odom" in (tree.parent(frame) or "")]
        named += moved + usual
        # Failing those, the body is the outermost frame that the laser is fixed to.
        chain = tree.chain(laser)
        named += [next(filter(tree.moves, chain), chain[-1])] if len(chain) > 1 else []
        prefix = laser.partition("/")[0] + "/" if "/" in laser and self._is_foreign("base_link") else ""
        return next((frame for frame in named if frame and not self._is_foreign(frame)), prefix + "base_link")

    def _assume_at_base(self, frame: str, cause: str) -> None:
        tree, base = self._translator.tree, self._translator.base_frame or ""
        # The side that odometry moves must stay on top.
        above, below = (frame, base) if any("odom" in name for name in tree.chain(frame)[1:]) else (base, frame)
        tree.add(above, tree.chain(below)[-1], Transform(), static=True)
        self._warn(f"{cause}. It is taken to be at `{base}`, facing forward. Record its mount on /tf_static too")

    def _warn(self, text: str) -> None:
        if text not in self._warned and len(self._warned) < MAX_WARNINGS:
            self._warned.add(text)
            self._tell(text)
