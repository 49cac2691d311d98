"""The manager: routes each message, moves between the five states, and says what it believes."""

import math
from dataclasses import replace

from wayfix_core.floors import Floors
from wayfix_core.grid import Grid
from wayfix_core.matching.belief import Belief
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_manager import gate
from wayfix_manager.camera import Ballot
from wayfix_manager.localizing import Localizing
from wayfix_manager.memory import Memory
from wayfix_manager.monitoring import Monitoring
from wayfix_manager.phase import Action, ClearDetector, Move, Phase, Situation, Sow
from wayfix_manager.pool import Pool
from wayfix_manager.reporter import Reporter
from wayfix_manager.roster import Roster
from wayfix_manager.seeding import Seeding
from wayfix_manager.seeds import seed_of
from wayfix_manager.senses import Senses
from wayfix_manager.settings import ManagerSettings
from wayfix_manager.site import Site
from wayfix_manager.tracker_watch import TrackerWatch
from wayfix_manager.whereabouts import Whereabouts
from wayfix_proto import messages as m
from wayfix_proto.camera_messages import CameraStatus, Hints
from wayfix_proto.floor_messages import FloorHint, FloorLoaded
from wayfix_proto.search_messages import ShareResult, WorkerReady
from wayfix_proto.service import Message, Service

NO_WORKER = "no scan matcher is running: the tracked pose is still checked, but a lost robot cannot be found"


class Manager(Service):
    name = "manager"

    def __init__(
        self,
        settings: ManagerSettings,
        tracker: m.TrackerKind,
        map_frame: str = "map",
        joins_late: bool = False,
        memory: Memory | None = None,
        redating: float = 0.0,
    ) -> None:
        self._settings, self._map_frame, self._memory = settings, map_frame, memory
        self._senses, self._pool, self._roster, self._ballot = Senses(), Pool(), Roster(), Ballot()
        self._tracker = TrackerWatch(tracker, joins_late, redating)
        self._reporter = Reporter(self._senses)
        self._now = 0.0
        self._phase = Phase("no map has arrived yet", self._now)
        self._site: Site | None = None
        self._loaded: str | None = None  # the floor whose map Nav2 has
        self._where: Whereabouts | None = None
        self._claim: tuple[Belief, int] | None = None  # an outside pose, and the first step whose search can judge it

    def handle(self, message: Message, now: float) -> list[Message]:
        self._now = now
        match message:
            case m.Odometry():
                self._senses.add_odometry(message, now)
                self._tracker.add_odometry(None if self._senses.clock_fault() else message.stamp)
                return []
            case Scan() if not message.repeats(self._senses.scan):
                self._on_scan(message)
            case Grid() | Floors():
                self._on_maps(Floors.of(message))
            case FloorLoaded():
                self._on_floor_loaded(message.floor)
            case FloorHint():
                self._on_floor_hint(message.floor)
            case m.Correction():
                self._tracker.add_correction(message, now)
            case m.TrackedPose():
                self._tracker.add_estimate(message)
            case WorkerReady() | ShareResult():
                self._reporter.outbox += self._pool.handle(message, now)
            case m.InitialPose():
                self._on_initial_pose(message)
            case m.Relocalize() if self._site:
                self._start_afresh("a new search was asked for")
                if self._memory:
                    self._memory.forget()
            case Hints() if self._where and math.isfinite(message.stamp):
                if seen_from := self._senses.on_trail(message.stamp):
                    self._ballot.count(message.hints, seen_from, self._where)
            case CameraStatus():
                self._reporter.camera = message.detail
            case m.LostStatus():
                self._reporter.lost_status = message.status
            case m.ResetRequest():
                self._reporter.outbox.append(m.ResetDetector())
            case m.Heartbeat():
                self._roster.add(message, now)
                if message.name == "sim":  # its walk must not take the place of a robot's pose
                    self._memory = None
        return self._act()

    def tick(self, now: float) -> list[Message]:
        self._now = now
        self._reporter.outbox += self._pool.tick(now)
        self._roster.expire(now)
        return self._act()

    def _act(self) -> list[Message]:
        obstacle, seen = self._obstacle(), self._situation()
        if seen and obstacle is None:
            if locations := self._pool.take_answer():
                seen.where.take(locations)
            if self._memory and self._site:
                self._memory.recall(seen.where, self._site.floors.digests)
            self._judge_claim(seen.where)
            self._advance(seen)
            self._reporter.outbox += seen.where.search_if_due(self._pool, self._senses.trail, self._now)
        else:
            self._tracker.excuse()
            if self._claim:
                self._rule(gate.Ruling(False, f"it cannot be judged: {obstacle}", self._claim[0]))
        if seen and self._memory and self._site:
            self._memory.keep(seen.where, self._site.floors.digests, self._phase.is_ready and not obstacle)
        self._reporter.report(self._phase, seen, obstacle, self._faults(), self._roster.alive(), self._now)
        said, self._reporter.outbox = self._reporter.outbox, []
        return said

    def _situation(self) -> Situation | None:
        if self._where is None and self._site and self._senses.step:
            self._where = Whereabouts(self._site.fields, self._senses.step, self._site.map_fit)
        if self._where is None:
            return None
        has_workers, lost_status = bool(self._pool.workers), self._reporter.lost_status
        return Situation(self._now, self._where, self._tracker, self._settings, has_workers, lost_status)

    def _advance(self, seen: Situation) -> None:
        for _ in m.State:  # what is left after a round of the states waits for the next message
            if isinstance(self._phase, Seeding) and self._awaits_floor(self._phase, seen):
                return
            action: Action | None = self._phase.step(seen)
            match action:
                case Move():
                    self._move(action)
                    continue
                case Sow():
                    leader, belief = seen.where.filter.leader, replace(action.belief, odom=seen.step.observation.odom)
                    self._seed(belief, leader.map if leader else "", action.is_routine)
                case ClearDetector():
                    self._reporter.lost_status = "normal"
                    self._reporter.outbox.append(m.ResetDetector())
            return

    def _move(self, move: Move) -> None:
        leader = self._where.filter.leader if self._where else None
        if self._site and leader and move.to in (m.State.SEEDING_AMCL, m.State.MONITORING):
            self._reporter.floor = leader.map or None
            kind = Monitoring if move.to is m.State.MONITORING and self._site.seeded == leader.map else Seeding
            self._phase = kind(move.reason, self._now, leader)
            self._reporter.moved(self._phase, leader.belief.pose, leader.fit.score)
        else:
            self._phase = Localizing(move.reason, self._now, move.to)
            self._reporter.moved(self._phase, None, None)

    def _awaits_floor(self, phase: Seeding, seen: Situation) -> bool:
        leader = phase.follow(seen)
        if leader is None or self._site is None or self._site.is_usable(leader.map, self._loaded):
            return False
        phase.reason, phase.entered = f"waiting for map_server to load floor {leader.map}", self._now
        return True

    def _seed(self, belief: Belief, floor: str, is_routine: bool = False) -> None:
        if not (self._site and floor in self._site.fields and self._site.is_usable(floor, self._loaded)):
            return
        self._site.seeded = floor
        seed = replace(seed_of(belief, self._senses.odometry, self._tracker, self._now), map=floor or None)
        self._reporter.outbox.append(seed)
        self._tracker.handshake.note_seed(is_tracking=self._tracker.is_amcl_at_work(self._now))
        if not is_routine:
            self._reporter.event("seed", self._phase, f"seeded {self._tracker.name} at {seed.pose}", seed.pose)

    def _obstacle(self) -> str | None:
        """What keeps every state from acting. None of it means that the robot is lost."""
        if self._site is None:
            return self._phase.reason
        return self._blockade() or self._senses.fault(self._now)

    def _blockade(self) -> str | None:
        """What no seed can cure."""
        if self._tracker.kind == "amcl":
            if self._site and (turned := self._site.turned_origin()):
                return turned
            if clocks := self._senses.clock_fault():
                return f"{clocks}. AMCL needs one clock: synchronise them, or set tracker to builtin"
        if self._senses.wiring.blocks(self._now):
            return self._senses.wiring.fault
        return next((fault.text for fault in self._roster.faults() if fault.blocks), None)

    def _faults(self) -> list[str]:
        clocks = self._senses.clock_fault() if self._tracker.kind == "builtin" else None
        faults = [clocks, None if self._pool.workers else NO_WORKER, *(each.text for each in self._roster.faults())]
        return [fault for fault in (self._senses.wiring.fault, *faults) if fault]

    def _on_maps(self, floors: Floors) -> None:
        if self._site and self._site.floors.digests == floors.digests:
            self._site.floors = floors
            return
        reason = "the map has changed" if self._site else "the map has arrived"
        self._site, self._where, self._reporter.floor = Site(floors), None, None
        self._reporter.outbox += self._pool.set_maps(floors.grids, self._now)
        self._start_afresh(reason)

    def _on_floor_loaded(self, floor: str | None) -> None:
        has_changed, self._loaded = floor != self._loaded, floor
        if has_changed and self._site and self._site.floors.are_switched:
            self._site.seeded = None
            if self._phase.state is m.State.MONITORING:
                self._move(Move(m.State.RECOVERING, f"Nav2's map is no longer that of floor {self._reporter.floor}"))

    def _on_floor_hint(self, floor: str) -> None:
        if self._where and floor and floor in self._where.filter.fields:
            self._where.passage.add_hint(floor, self._now, fix.map if (fix := self._where.fix) else None)
        elif self._where:
            self._reporter.event("rejected", self._phase, f"a hint was rejected: there is no floor {floor[:80]!r}")

    def _on_scan(self, scan: Scan) -> None:
        has_restarted = scan.jumps_back(self._senses.scan)
        jump = self._senses.add_scan(scan, self._now)
        if has_restarted:
            self._tracker = self._tracker.afresh()
            if self._site:
                self._start_afresh("time has jumped back")
        elif jump and self._site:
            self._tracker.handshake.forget_motion()
            was_found = self._phase.state in (m.State.SEEDING_AMCL, m.State.MONITORING)
            self._move(Move(m.State.RECOVERING if was_found else self._phase.state, f"odometry jumped {jump}"))
        if step := self._senses.step:
            self._tracker.add_step(step)
            if self._where:
                self._where.update(step, self._senses.wiring.blocks(self._now))

    def _start_afresh(self, reason: str) -> None:
        if self._site and self._where:
            self._site.map_fit = self._where.filter.map_fit
        self._where = None
        self._pool.cancel()
        self._move(Move(m.State.GLOBAL_LOCALIZING, reason))

    def _on_initial_pose(self, message: m.InitialPose) -> None:
        if flaw := gate.malformed(message, self._map_frame) or self._blockade():
            self._reporter.event("rejected", self._phase, f"an outside pose was rejected: {flaw}")
            return
        newest, step = self._senses.odometry.newest, self._senses.step
        claim = gate.claim(message, newest[1] if newest else Pose())
        if claim.pose == Pose():
            self._rule(gate.Ruling(False, gate.DEFAULT_POSE, claim))
        else:
            self._claim = claim, step.number if step else 0

    def _judge_claim(self, where: Whereabouts) -> None:
        if self._claim is None:
            return
        (claim, since), answer = self._claim, where.answer
        if not self._pool.workers or where.filter.step.observation.is_bent:
            self._rule(gate.judge(claim, where.filter, self._shown_floors(), {}))
        elif answer and answer.step.number >= since:
            self._rule(gate.judge(claim, where.filter, self._shown_floors(), answer.locations))
        else:
            where.want_search()

    def _shown_floors(self) -> list[str]:
        """Those that somebody may have clicked on: the one that Nav2 shows, or else any."""
        names = list(self._site.fields) if self._site else []
        return [self._loaded] if self._loaded and self._loaded in names else names

    def _rule(self, ruling: gate.Ruling) -> None:
        self._claim, phase, found = None, self._phase, ruling.found
        pose, score = ruling.claim.pose, found.score if found else None
        if ruling.fits and found and self._where:
            reason = f"the outside pose {found.pose} was accepted: {ruling.reason}"
            self._reporter.event("accepted", phase, reason, found.pose, score)
            self._where.filter.start_from(ruling.floor, found)
            self._move(Move(m.State.SEEDING_AMCL, reason))
        elif phase.state is m.State.MONITORING:
            reason = f"the outside pose {pose} was rejected: {ruling.reason}"
            self._reporter.event("rejected", phase, reason, pose, score)
        else:
            reason = f"the outside pose {pose} was forwarded, but is not vouched for: {ruling.reason}"
            self._reporter.event("forwarded", phase, reason, pose, score)
            self._seed(ruling.claim, ruling.floor or self._loaded or "")
