"""A recording as Wayfix's own messages, with its topics and frames found."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from wayfix.files.bags import choice
from wayfix.files.bags.bag import Bag
from wayfix.logs import log_warning
from wayfix_core.errors import WayfixError
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_proto import ros as translate
from wayfix_proto.messages import Correction, Image, Odometry, TrackedPose
from wayfix_proto.ros_settings import RosSettings, frame_name

Message = Scan | Odometry | Image | Correction | TrackedPose

SURVEY = 5.0  # s of odometry that are read to choose its source
PATIENCE = 60.0  # s for which TF may lack odometry before a topic takes its place
UNSTEADY = 1.0  # s by which a source's delay may vary
MAX_BAD_START = 100  # scans
MAX_WARNINGS = 20


class NoOdometryError(WayfixError):
    """The scans can still be read, with `odometry=False`."""


class Recording:
    """Iterating streams `(time of recording, message)`.

    Scans always come; `localizer` adds the recorded `map → odom` and `/amcl_pose`.
    `warn` hears once of each thing that had to be skipped or assumed. By default that is logged.
    """

    def __init__(
        self,
        path: Path | str,
        ros: RosSettings | None = None,
        *,
        odometry: bool = True,
        images: bool = False,
        localizer: bool = False,
        warn: Callable[[str], object] | None = None,
    ) -> None:
        self.path = Path(path).expanduser()
        self._settings = ros or RosSettings()
        self._odometry, self._localizer = odometry, localizer
        self._tell = warn or log_warning
        self._warned: set[str] = set()
        self._translator = translate.Translator(self._settings)
        self._bag = bag = Bag(self.path, self._warn)
        try:
            self.scan_topic = choice.scan_topic(bag, self._settings, self.path)
            self.image_topic = choice.image_topic(bag, self._settings) if images else None
            self.pose_topic = choice.pose_topic(bag, self._settings) if localizer else None
            self._tf_topics = choice.tf_topics(bag, self.scan_topic)
            self._ahead = bag.messages(self._tf_topics)
            self.odom_topic = self._survey()  # None when odometry comes from TF
        except BaseException:
            bag.close()
            raise
        self.scan_count = bag.counts[self.scan_topic]
        self.image_count = bag.counts[self.image_topic] if self.image_topic else 0

    def __enter__(self) -> "Recording":
        return self

    def __exit__(self, *_: object) -> None:
        self._bag.close()

    def __iter__(self) -> Iterator[tuple[float, Message]]:
        readers: dict[str | None, Callable[[Any], Message | None]] = {
            self.odom_topic: self._translator.odometry,
            self.image_topic: translate.image,
            self.pose_topic: translate.tracked_pose,
            self.scan_topic: self._scan,
        }
        topics = {topic for topic in readers if topic} | self._needed_tf_topics()
        for now, topic, recorded in self._bag.messages(topics):
            if topic in self._tf_topics:
                for found in self._translator.transforms(recorded, static=self._tf_topics[topic]):
                    if self._localizer if isinstance(found, Correction) else self._odometry:
                        yield now, found
                continue
            try:
                message = readers[topic](recorded)
            except WayfixError as error:
                self._warn(f"some messages on {topic} are skipped: {error}")
                continue
            if message is not None:
                yield now, message

    def _needed_tf_topics(self) -> set[str]:
        """/tf is the busiest topic, and is left unread when only fixed mounts are wanted of it."""
        tree, base = self._translator.tree, self._translator.base_frame
        below_base = [frame for frame in tree.chain(self._laser) if frame not in tree.chain(base or "")]
        moving = self._odometry or self._localizer or any(map(tree.moves, below_base))
        return {topic for topic, static in self._tf_topics.items() if static or moving}

    def _scan(self, recorded: Any) -> Scan | None:
        scan = self._translator.scan(recorded)
        if scan is None:
            self._find_mount(translate.frame_of(recorded))
        return scan or self._translator.scan(recorded)

    def _survey(self) -> str | None:
        """Finds the base, the first laser's mount and the source of odometry."""
        self._laser = self._first_laser()
        if not self._odometry:
            return None
        topic = choice.odom_topic(self._bag, self._settings) if self._settings.odom_topic else self._odometry_source()
        self._translator.follows_topic = topic is not None
        for _, _, recorded in self._bag.messages({topic} if topic else ()):
            child = frame_name(recorded.child_frame_id)
            if child and not self._look_ahead(child):
                self._assume_at_base(child, "odometry's frame")
            break
        return topic

    def _first_laser(self) -> str:
        """The frame of the first scan that can be used."""
        problem = "they are damaged. Record it again"
        for _, _, recorded in islice(self._bag.messages({self.scan_topic}), MAX_BAD_START):
            self._find_mount(laser := translate.frame_of(recorded))
            try:
                self._translator.scan(recorded)
            except WayfixError as error:
                problem = str(error)
            else:
                return laser
        raise WayfixError(f"the scans on {self.scan_topic} cannot be used: {problem}")

    def _odometry_source(self) -> str | None:
        """TF, as for AMCL, unless it has no odometry or delivers it less steadily than the bag's only topic."""
        topics = choice.of_kind(self._bag, choice.ODOMETRY)
        delays: dict[str | None, list[float]] = {}  # by topic, or by TF's child frame
        link, start, until = None, math.inf, math.inf
        for now, topic, recorded in self._bag.messages({*topics, *self._tf_topics} if self._tf_topics else ()):
            if topic in self._tf_topics:
                self._translator.preview(recorded, static=self._tf_topics[topic])
                link = self._translator.odometry_link()
                for part in recorded.transforms:
                    if frame_name(part.child_frame_id) == link:
                        delays.setdefault(None, []).append(now - translate.stamp_of(part))
                        until = min(until, now + SURVEY)
            else:
                start = min(start, now)
                delays.setdefault(topic, []).append(now - translate.stamp_of(recorded))
            if now > until or now > start + PATIENCE:
                break
        if None not in delays:
            if not topics:
                raise NoOdometryError(
                    f"{self.path} has no odometry, in TF or on a topic. Record /tf or /odom, or set ros.odom_frame "
                    "if TF has it under another name. `wayfix locate` needs none"
                )
            return choice.odom_topic(self._bag, self._settings)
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
        if frames and translator.base_frame not in (None, *frames):
            raise WayfixError(
                f"the bag has no frame `{translator.base_frame}`. Set ros.base_frame to one of {choice.listed(frames)}"
            )
        translator.base_frame = translator.base_frame or self._guess_base(laser)
        if translator.mount(laser) is None:
            self._assume_at_base(laser, "the laser's frame")

    def _guess_base(self, laser: str) -> str:
        """For a TF tree that has no usual name above the laser, or does not reach it."""
        tree, named = self._translator.tree, []
        with suppress(WayfixError):
            topic = choice.odom_topic(self._bag, self._settings)
            named = [frame_name(recorded.child_frame_id) for _, _, recorded in islice(self._bag.messages({topic}), 1)]
        usual = [frame for frame in tree.names() if frame.endswith(translate.BASE_NAMES)]
        named += [frame for frame in (*usual, *tree.names()) if "odom" in (tree.parent(frame) or "")] + usual
        # Failing those, the body is the outermost frame that the laser is fixed to.
        chain = tree.chain(laser)
        named += [next(filter(tree.moves, chain), chain[-1])] if len(chain) > 1 else []
        return next(filter(None, named), "base_link")

    def _assume_at_base(self, frame: str, role: str) -> None:
        tree, base = self._translator.tree, self._translator.base_frame or ""
        # The side that odometry moves must stay on top.
        above, below = (frame, base) if any("odom" in name for name in tree.chain(frame)[1:]) else (base, frame)
        tree.add(above, tree.chain(below)[-1], Transform(), static=True)
        self._warn(
            f"the bag does not say where {role} `{frame}` is mounted on `{base}`, so it is taken to "
            "be at the base, facing forward. Record /tf_static too"
        )

    def _warn(self, text: str) -> None:
        if text not in self._warned and len(self._warned) < MAX_WARNINGS:
            self._warned.add(text)
            self._tell(text)
