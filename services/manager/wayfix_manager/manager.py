"""The manager: routes each message, moves between the five states, and says what it believes."""

import math
from dataclasses import replace

from wayfix_core.grid import Grid
from wayfix_core.matching.belief import Belief
from wayfix_core.matching.distance_field import DistanceField, prepare
from wayfix_core.odometry import Jump
from wayfix_core.pose import Pose, wrap
from wayfix_core.scan import Scan
from wayfix_manager import gate
from wayfix_manager.context import Context, View
from wayfix_manager.localizing import Localizing
from wayfix_manager.monitoring import Monitoring
from wayfix_manager.patience import Relapses
from wayfix_manager.phase import Monitor, Move, Phase, Plant, Recover, Search
from wayfix_manager.reporter import Reporter
from wayfix_manager.rivals import Rivals
from wayfix_manager.seeding import Seeding
from wayfix_manager.settings import ManagerSettings
from wayfix_manager.tracker_watch import TrackerWatch
from wayfix_proto import messages as m
from wayfix_proto.camera_messages import CameraStatus, Hints
from wayfix_proto.search_messages import ShareResult, WorkerReady
from wayfix_proto.service import Message, Service

MAX_ORIGIN_YAW = 1e-3  # rad; 5 cm at 50 m
MAX_MOVES = 4  # for one message; what is left waits for the next


class Manager(Service):
    name = "manager"

    def __init__(
        self, settings: ManagerSettings, tracker: m.TrackerKind, map_frame: str = "map", joins_late: bool = False
    ) -> None:
        self._context = Context(settings, TrackerWatch(tracker, joins_late))
        self._reporter = Reporter(self._context)
        self._phase = Phase(self._context, "no map has arrived yet")
        self._map_frame = map_frame
        self._map: tuple[str, DistanceField] | None = None
        self._origin_yaw = 0.0
        self._claim: Belief | None = None  # an outside pose that waits for its search

    def handle(self, message: Message, now: float) -> list[Message]:
        context = self._context
        context.now = now
        match message:
            case m.Odometry():
                context.senses.add_odometry(message, now)
                return []
            case Scan() if not message.repeats(context.senses.scan):
                self._on_scan(message)
            case Grid():
                self._on_map(message)
            case m.Correction():
                context.tracker.add_correction(message, now)
            case m.TrackedPose():
                context.tracker.estimate = message
            case WorkerReady() | ShareResult():
                context.outbox += context.pool.handle(message, now)
            case m.InitialPose():
                self._on_initial_pose(message)
            case m.Relocalize() if self._map:
                context.hints.clear()
                self._move(Search("a new search was asked for"))
            case Hints() if math.isfinite(message.stamp) and (odom := context.senses.odometry.seen_at(message.stamp)):
                context.hints.add(message, odom, now)
            case CameraStatus():
                self._reporter.camera = message.detail
            case m.LostStatus():
                context.lost_status = message.status
            case m.ResetRequest():
                context.outbox.append(m.ResetDetector())
            case m.Heartbeat():
                self._reporter.roster.add(message, now)
        return self._act()

    def tick(self, now: float) -> list[Message]:
        self._context.now = now
        self._context.outbox += self._context.pool.tick(now)
        self._reporter.roster.expire(now)
        return self._act()

    def _act(self) -> list[Message]:
        context, obstacle = self._context, self._obstacle()
        if obstacle is None and self._map and context.senses.observation:
            view = View(self._map[1], context.senses.observation, context.senses.continuity.broken_at)
            self._take_answer(view)
            self._ask_about_claim(view)
            for _ in range(MAX_MOVES):
                if (move := self._phase.step(view)) is None:
                    break
                self._move(move)
        else:
            context.tracker.excuse()
            if self._claim:
                self._rule(gate.Ruling(False, f"it cannot be judged: {obstacle}", self._claim))
        self._reporter.report(self._phase, obstacle)
        said, context.outbox = context.outbox, []
        return said

    def _obstacle(self) -> str | None:
        """What keeps every state from acting. None of it means that the robot is lost."""
        if self._map is None:
            return self._phase.reason
        return self._blockade() or self._context.senses.fault(self._context.now)

    def _blockade(self) -> str | None:
        """What no seed can cure."""
        context = self._context
        if context.tracker.kind == "amcl":
            if abs(self._origin_yaw) > MAX_ORIGIN_YAW:
                return (
                    f"the map's origin has a yaw of {self._origin_yaw:.3f} rad, which AMCL ignores. "
                    "Save the map without one, or set tracker to builtin"
                )
            if clocks := context.senses.clock_fault():
                return f"{clocks}. AMCL needs one clock: synchronise them, or set tracker to builtin"
        return next((fault.text for fault in self._reporter.roster.faults() if fault.blocks), None)

    def _move(self, move: Move) -> None:
        context = self._context
        context.cancel_search()
        match move:
            case Search():
                self._phase = Localizing(context, move.reason, m.State.GLOBAL_LOCALIZING, Rivals())
            case Recover():
                context.hints.clear()
                self._phase = Localizing(context, move.reason, m.State.RECOVERING, move.rivals)
            case Plant():
                self._phase = Seeding(context, move)
            case Monitor():
                self._phase = Monitoring(context, move)
        self._reporter.moved(self._phase)

    def _on_map(self, grid: Grid) -> None:
        if self._map and self._map[0] == grid.digest:
            return
        reason = "the map has changed" if self._map else "the map has arrived"
        self._map, self._origin_yaw = (grid.digest, prepare(grid)), wrap(grid.origin.yaw)
        self._context.outbox += self._context.pool.set_map(grid, self._context.now)
        self._start_afresh(reason)

    def _on_scan(self, scan: Scan) -> None:
        context = self._context
        has_restarted = scan.jumps_back(context.senses.scan)
        context.senses.add_scan(scan, context.now)
        jump = context.senses.odometry.take_jump(scan.stamp)
        if has_restarted:
            context.tracker = TrackerWatch(context.tracker.kind)
            if self._map:
                self._start_afresh("time has jumped back")
        elif jump and self._map:
            self._on_odometry_jump(jump)
        if context.senses.observation:
            context.tracker.add_observation(context.senses.observation)

    def _start_afresh(self, reason: str) -> None:
        self._context.hints.clear()
        self._move(Search(reason))

    def _on_odometry_jump(self, jump: Jump) -> None:
        """The robot is most likely where it was, so that place gets a head start."""
        self._context.hints.clear()
        belief = self._phase.belief
        if belief is None:
            self._move(Search(f"odometry jumped {jump}"))
        else:
            self._move(Recover(f"odometry jumped {jump}", Rivals(replace(belief, odom=jump.bridge(belief.odom)))))

    def _take_answer(self, view: View) -> None:
        context = self._context
        location = context.pool.take_answer()
        if location is None or context.searched is None:
            return
        then, context.searched = replace(view, observation=context.searched), None
        if move := self._phase.answer(then, location):
            self._move(move)
        if self._claim:
            self._rule(gate.judge(self._claim, then, location))

    def _on_initial_pose(self, message: m.InitialPose) -> None:
        if flaw := gate.malformed(message, self._map_frame) or self._blockade():
            self._reporter.event("rejected", self._phase, f"an outside pose was rejected: {flaw}")
            return
        newest = self._context.senses.odometry.newest
        claim = gate.claim(message, newest[1] if newest else Pose())
        if claim.pose == Pose():
            self._rule(gate.Ruling(False, gate.DEFAULT_POSE, claim))
        else:
            self._claim = claim
            self._context.cancel_search()

    def _ask_about_claim(self, view: View) -> None:
        if self._claim and not self._context.pool.workers:
            self._rule(gate.judge(self._claim, view, None))
        elif self._claim and self._context.can_search:
            self._context.search(view.observation)

    def _rule(self, ruling: gate.Ruling) -> None:
        self._claim, phase, pose = None, self._phase, ruling.belief.pose
        if ruling.fits and ruling.score is not None:
            reason = f"the outside pose {pose} was accepted: {ruling.reason}"
            self._reporter.event("accepted", phase, reason, pose, ruling.score)
            self._context.relapses = Relapses()
            self._move(Plant(reason, ruling.belief, ruling.score))
        elif phase.state is m.State.MONITORING:
            reason = f"the outside pose {pose} was rejected: {ruling.reason}"
            self._reporter.event("rejected", phase, reason, pose, ruling.score)
        else:
            reason = f"the outside pose {pose} was forwarded, but is not vouched for: {ruling.reason}"
            self._reporter.event("forwarded", phase, reason, pose, ruling.score)
            self._context.seed(ruling.belief)
