"""`GLOBAL_LOCALIZING` and `RECOVERING`: search the whole map until one place is left."""

import math

from wayfix_core.candidate import Candidate, Location
from wayfix_core.matching.belief import Belief
from wayfix_core.matching.verdict import DISTINCT, PLAUSIBLE
from wayfix_core.observation import Observation
from wayfix_core.spread import Spread
from wayfix_manager.context import Context, View
from wayfix_manager.health import USABLE_ERROR
from wayfix_manager.phase import Monitor, Move, Phase, Plant
from wayfix_manager.rivals import Rival, Rivals
from wayfix_proto.messages import Place, State

FIRST_PAUSE, LONGEST_PAUSE = 0.05, 1.0  # s between searches; the pause doubles after each that decides nothing
HINT_SPREAD = Spread(0.7, 0.3)  # three of these reach a hint's own sigma
PINNED = 0.2  # m; the camera picks a place, but the laser must pin the pose there


class Localizing(Phase):
    def __init__(self, context: Context, reason: str, state: State, rivals: Rivals) -> None:
        super().__init__(context, reason)
        self.state, self._rivals = state, rivals
        self._searched: Observation | None = None
        self._pause, self._next_search = FIRST_PAUSE, context.now
        self._guessed = -math.inf

    def places(self) -> tuple[Place, ...]:
        return tuple(Place(self.context.here(rival.belief), rival.score) for rival in self._ranked())

    def step(self, view: View) -> Move | None:
        if self.context.tracker.may_yet_speak(self.context.now):
            return None
        if winner := self._rivals.winner:
            return self._settle(view, winner, "the scan fits")
        if chosen := self._camera_choice(view):
            return self._settle(view, chosen, f"of {len(self._rivals.open)} look-alike places, the camera chose")
        self._search_if_due(view.observation)
        self._seed_best_guess(view.observation)
        return None

    def answer(self, view: View, location: Location) -> Move | None:
        hinted = self._hinted_places(view) if location.verdict == "ambiguous" else []
        self._rivals.observe(view, location, hinted)
        self._pause = FIRST_PAUSE if self._rivals.wins else self._pause
        self._next_search = self.context.now + self._pause
        self._pause = min(2 * self._pause, LONGEST_PAUSE)
        if count := len(self._rivals.open):
            doubt = f"{count} places fit the scan alike" if count > 1 else "too little has been seen to rule others out"
            self.reason = f"ambiguous: {doubt}. It needs motion, a camera or an operator"
        else:
            self.reason = location.reason
        return None

    def _search_if_due(self, observation: Observation) -> None:
        context = self.context
        if not context.pool.workers:
            self.reason = "waiting for a scan matcher"
        elif observation.is_bent:
            self.reason = "waiting for the robot to turn more slowly: its scans are bent"
        elif context.can_search and observation is not self._searched:
            has_new_view = self._rivals.open and self._rivals.is_new_spot(observation.odom)
            if has_new_view or context.now >= self._next_search:
                self._searched = observation
                context.search(observation)

    def _hinted_places(self, view: View) -> list[Candidate]:
        odom = view.observation.odom
        places = self.context.hints.places(odom, self.context.now)
        return [Belief(place, HINT_SPREAD.covariance(), odom).match(view.field, view.observation) for place in places]

    def _camera_choice(self, view: View) -> Rival | None:
        rivals, odom = self._rivals.open, view.observation.odom
        if not rivals:
            return None
        index = self.context.hints.choose([rival.belief.at(odom) for rival in rivals], odom, self.context.now)
        if index is None or rivals[index].score < PLAUSIBLE:
            return None
        return rivals[index] if Spread.of(rivals[index].belief.covariance).metres <= PINNED else None

    def _ranked(self) -> list[Rival]:
        """The open rivals, with a bonus for being near the camera's consensus."""
        hints, now = self.context.hints, self.context.now
        return sorted(self._rivals.open, key=lambda r: -r.score - hints.bonus(r.belief.pose, r.belief.odom, now))

    def _seed_best_guess(self, observation: Observation) -> None:
        """So that `map → odom` exists. A tracker that already follows one of the rivals is left to it."""
        context, settings = self.context, self.context.settings
        is_due = (
            context.now - self.entered >= settings.hint_window and context.now - self._guessed >= settings.seed_repeat
        )
        if not (settings.seed_best_guess and is_due and self._rivals.open):
            return
        tracked = context.tracked_pose(observation)
        possible = (rival.belief.at(observation.odom) for rival in self._rivals.standing)
        if not (tracked and any(tracked.near(pose, DISTINCT) for pose in possible)):
            self._guessed = context.now
            context.seed(self._ranked()[0].belief)

    def _settle(self, view: View, rival: Rival, how: str) -> Move:
        pose, tracked = rival.belief.at(view.observation.odom), self.context.tracked_pose(view.observation)
        self.context.relapses.note_found(rival.belief)
        reason = f"{how} {pose}, with a score of {rival.score:.2f}"
        if tracked and tracked.near(pose, USABLE_ERROR):
            return Monitor(f"{reason}, and {self.context.tracker.name} is there already", rival.belief, rival.score)
        return Plant(reason, rival.belief, rival.score)
