"""The recorder beside the whole system in one process, on the scenario's time."""

from tests.scenario import Scenario
from wayfix.operator_settings import RecorderSettings
from wayfix.outages.history import History
from wayfix.recorder.recorder import Recorder
from wayfix.recorder.service import NAME, PERIOD
from wayfix.recorder.shelf import Shelf
from wayfix.settings import Settings
from wayfix_proto.topics import TOPIC_OF


class Recorded(Scenario):
    def __init__(self, state, *scene, recorder=None, settings=None, **options):
        self.settings = (settings or Settings()).model_copy(update={"recorder": RecorderSettings(**recorder or {})})
        self.state, self.history, self.shelf = state, History(state), Shelf(state)
        self.recorder, self._next_look = Recorder(state, self.settings), 0.0
        self.recorder.start()
        super().__init__(*scene, tracker="builtin", settings=self.settings, **options)

    def _record(self, said):
        super()._record(said)
        for message in said:
            if NAME in TOPIC_OF[type(message)].subscribers:
                self.recorder.hear(message, self.now, self.now)
        if self.now >= self._next_look:
            self._next_look = self.now + PERIOD
            self.recorder.tick(self.now)

    def ask(self):
        return self.recorder.record(self.now)

    def close(self):
        self.recorder.close(self.now)
