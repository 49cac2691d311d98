"""The manager: routes each message, has the situation judged, and does what the state asks for."""

import math
from dataclasses import replace

from wayfix_core.floors import Floors
from wayfix_core.grid import Grid
from wayfix_core.localization.estimator import Estimator
from wayfix_core.localization.front_end import FrontEnd
from wayfix_core.localization.trail import Step
from wayfix_core.localization.votes import Vote
from wayfix_core.matching.belief import Belief
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_core.timing import PROMPT, Timing
from wayfix_manager import states
from wayfix_manager.checks import inputs, pose
from wayfix_manager.evidence import click
from wayfix_manager.evidence.camera import CameraEvidence
from wayfix_manager.evidence.floor import FloorEvidence
from wayfix_manager.evidence.memory import Memory
from wayfix_manager.lag import Lag
from wayfix_manager.pool import Pool
from wayfix_manager.readiness import INPUT_CHECKS, Readiness, first_doubt
from wayfix_manager.roster import Roster
from wayfix_manager.searches import Searches
from wayfix_manager.settings import ManagerSettings
from wayfix_manager.site import Site
from wayfix_manager.situation import Situation
from wayfix_manager.status import Reporter
from wayfix_manager.tracker_link.seed import seed_of
from wayfix_manager.tracker_link.watch import TrackerWatch
from wayfix_manager.walks.escort import Escort
from wayfix_manager.walks.leave import Leave
from wayfix_proto import messages as m
from wayfix_proto.camera_messages import CameraStatus, Hints
from wayfix_proto.floor_messages import FloorHint, FloorLoaded
from wayfix_proto.record_messages import RecordOrder, RecordRequest
from wayfix_proto.search_messages import ShareResult, WorkerReady
from wayfix_proto.service import Message, Service
from wayfix_proto.walk_messages import REFUSED, Plan, WalkRequest
from wayfix_proto.walk_settings import ExploreSettings


class Manager(Service):
    name = "manager"

    def __init__(
        self,
        settings: ManagerSettings,
        tracker: m.TrackerKind,
        map_frame: str = "map",
        joins_late: bool = False,
        memory: Memory | None = None,
        leave: Leave | None = None,
    ) -> None:
        self._settings, self._map_frame, self._now, self._lost_status = settings, map_frame, 0.0, "normal"
        self._site, self._front_end, self._pool, self._roster = Site(), FrontEnd(spot_checks=True), Pool(), Roster()
        self._camera, self._floor, self._memory = CameraEvidence(), FloorEvidence(), memory
        self._tracker = TrackerWatch(tracker, joins_late)
        self._escort = Escort(leave or Leave(ExploreSettings()))
        self.estimator: Estimator | None = None
        self._searches, self._lag = Searches(self._pool, self._site.calibrator), Lag()
        self._click: click.Click | None = None
        self._phase, self._readiness = states.Phase("no map has arrived yet", self._now), Readiness()
        self._seen = self._situation()
        self._verdict = self._readiness.judge(self._seen)
        self._reporter, self._ready_until = Reporter(self._seen, self._verdict), -math.inf

    def handle(self, message: Message, now: float) -> list[Message]:
        return self.handle_late(message, now, PROMPT)

    def handle_late(self, message: Message, now: float, timing: Timing) -> list[Message]:
        self._set_time(now)
        is_routine = False
        match message:
            case m.Odometry():
                self._front_end.add_odometry(message.stamp, message.pose, now)
                self._tracker.add_odometry(None if self._front_end.clock_fault() else message.stamp)
                if not self._front_end.odometry.jump:
                    return []
            case Scan():
                is_routine = self._on_scan(message, timing)
            case Grid() | Floors():
                self._on_maps(Floors.of(message))
            case FloorLoaded():
                self._site.note_loaded(message.floor)
            case FloorHint():
                self._on_floor_hint(message.floor)
            case m.Correction():
                is_routine = self._tracker.repeats(message) and self._status_can_wait()
                self._tracker.add_correction(message, now)
            case m.SentTransform():
                self._tracker.add_sent(message, now)
                return []
            case m.TrackedPose():
                self._tracker.add_estimate(message)
                is_routine = not self._tracker.garbage  # its transform follows
            case WorkerReady() | ShareResult():
                self._reporter.outbox += self._pool.handle(message, now)
                is_routine = isinstance(message, WorkerReady)
            case m.InitialPose():
                self._on_initial_pose(message)
            case m.Relocalize() if self._site.floors:
                if self._memory:
                    self._memory.forget()
                self._start_afresh("a new search was asked for")
            case Hints() if self.estimator and (then := self.estimator.as_of(message.stamp)):
                if odom := self._front_end.odometry.seen_at(message.stamp):
                    self._vote(self._camera.vote(message.hints, odom, then), then.step)
            case CameraStatus():
                self._reporter.camera, self._escort.has_camera = message.detail, message.ready
            case Plan():
                self._escort.add_plan(message, now)
            case WalkRequest():
                if refusal := self._escort.leave.ask(message, now):
                    self._reporter.event("rejected", f"{REFUSED}: {refusal}")
            case m.LostStatus():
                is_routine, self._lost_status = message.status == self._lost_status, message.status
            case m.ResetRequest():
                self._reporter.outbox.append(m.ResetDetector())
            case RecordRequest():
                self._reporter.outbox.append(RecordOrder())
            case m.Heartbeat():
                is_routine = not self._roster.add(message, now)
                if message.name == m.BRIDGE:
                    self._tracker.hear_bridge(now)
        return self._reporter.take() if is_routine and self._ready_stands() else self._act()

    def tick(self, now: float) -> list[Message]:
        self._set_time(now)
        self._reporter.outbox += self._pool.tick(now)
        self._roster.expire(now)
        return self._reporter.take() if self._ready_stands() and not self._reporter.is_due(now) else self._act()

    def _ready_stands(self) -> bool:
        """Until it runs out, neither time nor a routine message calls for a new verdict."""
        return self._now <= self._ready_until

    def _status_can_wait(self) -> bool:
        """Live, each one wakes several processes. With no scan weighed, it would only have a later stamp."""
        basis, is_recent = self._seen.basis, self.clock and not self._reporter.is_due(self._now)
        return bool(is_recent and basis and self.estimator and basis.weighed is self.estimator.estimate.weighed)

    def _set_time(self, now: float) -> None:
        self._now = now
        if self.clock:
            self._lag.note_call(self.clock())

    def _act(self) -> list[Message]:
        self._gather_evidence()
        self._judge()
        if self.estimator and self._verdict.inputs_are_sound:
            self._let_the_states_act()
        else:
            self._tracker.excuse()
        if self.estimator and (self._verdict.inputs_are_sound or self._awaits_the_maps_word()):
            has_camera = self._escort.has_camera
            self._reporter.outbox += self._searches.ask_if_due(self.estimator, self._verdict, self._now, has_camera)
        if self.estimator and self._memory:
            vouched = None if self._verdict.doubt else self._verdict.fix
            self._memory.keep(self.estimator.estimate, self._site.digests, vouched)
        self._escort.leave.keep_time(self._verdict.doubt is None, self._now)
        self._reporter.report(self._roster, self._escort.state(self._seen, self._verdict))
        self._reporter.outbox += self._escort.outlook(self._seen, self._verdict)
        return self._reporter.take()

    def _awaits_the_maps_word(self) -> bool:
        """Where the laser and odometry disagree, the map may side with either."""
        is_open = self._site.calibrator.trials.finding is None and self._front_end.doubt(self._now) is None
        return is_open and self._front_end.motion.blocks(self._now)

    def _situation(self) -> Situation:
        return Situation(
            now=self._now,
            settings=self._settings,
            site=self._site,
            front_end=self._front_end,
            history=self.estimator.history if self.estimator else (),
            tracker=self._tracker,
            faults=(*self._roster.faults(), *self._escort.leave.faults()),
            has_workers=self._pool.has_workers,
            has_lagged=self._lag.is_recent(self._now),
            may_be_riding=self._floor.may_be_riding,
            lost_status=self._lost_status,
            was_ready=self._readiness.is_ready,
            errand=self._phase.errand,
        )

    def _judge(self, entered_for: str | None = None) -> None:
        self._seen = self._situation()
        self._verdict = self._readiness.judge(self._seen)
        basis = None if self._verdict.doubt else self._seen.basis
        self._ready_until = self._seen.expiry(basis) if basis else -math.inf
        self._reporter.note(self._phase.state, self._seen, self._verdict, entered_for)

    def _let_the_states_act(self) -> None:
        for _ in m.State:  # what is left after a round of the states waits for the next message
            phase = self._phase
            for action in phase.act(self._seen, self._verdict):
                match action:
                    case states.Phase():
                        self._enter(action)
                    case states.SendSeed(place, is_guess):
                        odom = self._seen.estimate.step.observation.odom
                        self._seed(replace(place.belief, odom=odom), place.map, is_guess)
                    case states.AskForSearch():
                        self._searches.is_wanted = True
                    case m.ResetDetector():
                        self._lost_status = "normal"
                        self._reporter.outbox.append(action)
            if self._phase is phase:
                return

    def _enter(self, phase: states.Phase) -> None:
        self._phase = phase
        if isinstance(phase, states.Following):
            self._site.chosen = self._situation().leader.map or None
        self._judge(entered_for=phase.reason)

    def _seed(self, belief: Belief, floor: str, is_guess: bool) -> None:
        if not self._site.is_usable(floor):
            return
        self._site.seeded, tracker = floor, self._tracker
        unseen = self._front_end.unseen_scans(self.clock()) if self.clock else 0
        seed = seed_of(belief, self._front_end.odometry, tracker, self._now, unseen)
        self._reporter.outbox.append(replace(seed, map=floor or None, is_guess=is_guess))
        tracker.handshake.note_seed(unseen, is_tracking=tracker.is_amcl_at_work(self._now))
        if self._verdict.doubt:  # steering is routine
            remark = ", which is only a guess and is not vouched for" * is_guess
            self._reporter.event("seed", f"seeded {tracker.name} at {seed.pose}{remark}", seed.pose)

    def _on_maps(self, floors: Floors) -> None:
        if self._site.digests == floors.digests:
            self._site.floors = floors
            return
        reason = "the map has changed" if self._site.floors else "the map has arrived"
        self._site, self.estimator = Site(floors, self._site.loaded), None
        self._reporter.outbox += self._pool.set_maps(floors.grids, self._now)
        self._start_afresh(reason)

    def _on_scan(self, scan: Scan, timing: Timing) -> bool:
        """Whether it is routine: it has changed nothing, and no status is owed for it yet."""
        self._lag.note_wait(timing.age, self._now)
        observation, step, _, jump, has_restarted = self._front_end.add_scan(scan, self._now, timing)
        if has_restarted:
            self._tracker = self._tracker.afresh()
            if self._click:
                self._click = None
                self._reporter.event("rejected", f"an {m.OUTSIDE_POSE} was rejected: time has jumped back since")
        if observation:
            self._tracker.handshake.add_scan(observation, timing.skipped)
        if step:
            self._tracker.add_step(step)
            self._escort.add_step(step, len(self._site.fields) > 1, self._floor.may_be_riding)
        if has_restarted and self._site.floors:
            self._start_afresh("time has jumped back")
        elif step and self.estimator:
            self._update(self.estimator, step)
        elif step and self._site.floors:
            self._begin_at(step)
        if jump and not has_restarted and self._site.floors:
            self._tracker.handshake.forget_motion()
            kind = states.Localizing if self._phase.state is m.State.GLOBAL_LOCALIZING else states.Recovering
            self._enter(kind(f"odometry jumped {jump}", self._now))
        has_coasted = step and self.estimator and not self.estimator.estimate.is_weighed
        is_owed = self._tracker.covered is step and not self._status_can_wait()
        return bool(has_coasted) and not (jump or is_owed or self._floor.may_be_riding)

    def _update(self, estimator: Estimator, step: Step) -> None:
        # A trail that was laid on faulty odometry may have lost any distance along a corridor.
        left_odds = 0.0 if self._front_end.motion.blocks(self._now) else -math.inf
        if len(self._site.fields) > 1:
            is_on_map = first_doubt((pose.a_place_fits, pose.map_fits), self._situation()) is None
            left_odds = max(left_odds, self._floor.left_odds(step, is_on_map))
            self._vote(self._floor.vote(estimator.estimate))
        estimator.update(step, left_odds)

    def _start_afresh(self, reason: str) -> None:
        if self.estimator:
            self._site.map_fit = self.estimator.estimate.filter.map_fit
        self.estimator, self._floor = None, FloorEvidence()
        self._searches = Searches(self._pool, self._site.calibrator)
        self._pool.cancel()
        if step := self._front_end.trail.latest:
            self._begin_at(step)
        self._enter(states.Localizing(reason, self._now))

    def _begin_at(self, step: Step) -> None:
        remembered_fit = self._memory.put_on_trial(step, self._site.digests) if self._memory else None
        self.estimator = Estimator(self._site.fields, step, remembered_fit or self._site.map_fit)

    def _vote(self, vote: Vote | None, step: Step | None = None) -> None:
        if vote and self.estimator:
            self.estimator.add(vote, step)

    def _gather_evidence(self) -> None:
        if self.estimator:
            self._searches.collect(self.estimator)
            if self._memory:
                self._vote(self._memory.vote(self.estimator.estimate, self._site.digests))
        if self._click is None:
            return
        if doubt := first_doubt(INPUT_CHECKS, seen := self._situation()):
            self._rule(self._click, click.ClickRuling(f"it cannot be judged: {doubt.reason}"))
            return
        can_search = seen.has_workers and not seen.estimate.step.observation.is_bent
        if ruling := click.judge(self._click, seen.estimate, self._site.shown, can_search):
            self._rule(self._click, ruling)
        else:
            self._searches.is_wanted = True

    def _on_floor_hint(self, floor: str) -> None:
        if floor and floor in self._site.fields:
            sure = self.estimator.estimate.sure if self.estimator else None
            self._floor.add_hint(floor, self._now, sure.map if sure else None)
        elif self._site.floors:
            self._reporter.event("rejected", f"a hint was rejected: there is no floor {floor[:80]!r}")

    def _on_initial_pose(self, message: m.InitialPose) -> None:
        blocking = first_doubt((inputs.amcl_can_work, inputs.nothing_blocks), self._situation())
        flaw = click.malformed(message, self._map_frame, self._site.fields)
        if flaw := flaw or (blocking.reason if blocking else None):
            self._reporter.event("rejected", f"an {m.OUTSIDE_POSE} was rejected: {flaw}")
            return
        newest, step = self._front_end.odometry.newest, self._front_end.trail.latest
        self._click = click.Click.of(message, newest[1] if newest else Pose(), step.number if step else 0)
        if self._click.claim.pose == Pose():
            self._rule(self._click, click.ClickRuling(click.DEFAULT_POSE))

    def _rule(self, clicked: click.Click, ruling: click.ClickRuling) -> None:
        self._click, found, claimed = None, ruling.found, clicked.claim.pose
        score, floor = found.score if found else None, ruling.floor or clicked.floor or self._site.loaded or ""
        if ruling.vote and found:
            reason = f"the {m.OUTSIDE_POSE} {found.pose} was accepted: {ruling.reason}"
            self._reporter.event("accepted", reason, found.pose, score)
            self._vote(ruling.vote)
            self._enter(states.Seeding(reason, self._situation()))
        elif self._phase.state is m.State.MONITORING or not self._site.is_usable(floor):
            reason = f"the {m.OUTSIDE_POSE} {claimed} was rejected: {ruling.reason}"
            self._reporter.event("rejected", reason, claimed, score)
        else:
            reason = f"the {m.OUTSIDE_POSE} {claimed} was forwarded, but is not vouched for: {ruling.reason}"
            self._reporter.event("forwarded", reason, claimed, score)
            self._seed(clicked.claim, floor, is_guess=True)
