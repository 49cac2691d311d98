"""The pool with real workers."""

from dataclasses import replace

import numpy as np
import pytest

from tests.csm.scenes import EXACT, IN_HALL, hall, moved
from tests.worlds import building, in_twin
from wayfix.sim import cast
from wayfix_core.errors import WayfixError
from wayfix_core.grid import FREE
from wayfix_core.pose import Pose
from wayfix_csm.worker import Worker
from wayfix_manager import pool, shared_search
from wayfix_manager.pool import Pool
from wayfix_proto.search_messages import SearchShare, ShareResult, WorkerReady

BEAMS = cast(hall(), IN_HALL).beams()


class Crew:
    def __init__(self, *names):
        self.pool, self.workers, self.now = Pool(), {name: Worker(name) for name in names}, 0.0
        self.pool.set_maps({"": hall()}, self.now)
        self.wait(0.1)

    def deliver(self, messages):
        for message in messages:
            if isinstance(message, WorkerReady | ShareResult):
                self.deliver(self.pool.handle(message, self.now))
            elif worker := self.workers.get(message.worker):
                self.deliver(worker.handle(message, self.now))

    def wait(self, seconds):
        for _ in range(round(seconds * 10)):
            self.now += 0.1
            self.deliver([message for each in (self.pool, *self.workers.values()) for message in each.tick(self.now)])

    def search(self):
        self.deliver(self.pool.search(BEAMS, self.now))


def summary(location):
    return location.reason, [(candidate.pose, candidate.score) for candidate in location.candidates]


@pytest.mark.parametrize(("floor", "shares"), [(30, 1), (2500, 1), (3600, 2), (50_000, 3)])
def test_a_search_is_split_only_as_far_as_its_floor_repays(floor, shares):
    grid, workers = replace(hall(), cells=np.full((floor // 10, 10), FREE, np.int8), resolution=1.0), Pool()
    workers.set_maps({"": grid}, 0.0)
    for name in "abc":
        workers.handle(WorkerReady(name, grid.digest), 0.0)
    assert [(each.share, each.shares) for each in workers.search(BEAMS, 0.0)] == [(n, shares) for n in range(shares)]


def test_one_worker_and_three_give_the_same_answer(monkeypatch):
    monkeypatch.setattr(pool, "FLOOR_PER_SHARE", 1.0)
    answers = []
    for crew in Crew("a"), Crew("a", "b", "c"):
        crew.search()
        answers.append(crew.pool.take_answer()[""])
        assert crew.pool.take_answer() == {}
    assert answers[0].pose.near(IN_HALL, EXACT)
    assert summary(answers[0]) == summary(answers[1])


@pytest.mark.parametrize("floor_per_share", [1.0, pool.FLOOR_PER_SHARE], ids=["split", "whole"])
def test_a_dead_workers_share_goes_to_another(monkeypatch, floor_per_share):
    monkeypatch.setattr(pool, "FLOOR_PER_SHARE", floor_per_share)
    crew = Crew("a", "b")
    del crew.workers["a"]
    crew.search()
    assert crew.pool.take_answer() == {}
    crew.wait(0.4)
    assert crew.pool.take_answer()[""].pose.near(IN_HALL, EXACT)


def test_a_search_waits_for_the_first_worker():
    crew = Crew()
    crew.search()
    crew.workers["late"] = Worker("late")
    crew.wait(0.1)
    assert crew.pool.take_answer()[""].verdict == "fix"


def test_a_restarted_worker_gets_the_map_again():
    crew = Crew("a")
    crew.wait(11)
    crew.workers["a"] = Worker("a")
    crew.search()
    crew.wait(0.1)
    assert crew.pool.take_answer()[""].verdict == "fix"


def test_an_answer_for_the_old_map_is_dropped():
    crew = Crew("a")
    (request,) = crew.pool.search(BEAMS, crew.now)
    late = crew.workers["a"].handle(request, crew.now)
    crew.deliver(crew.pool.set_maps({"": moved(hall(), Pose(5))}, crew.now) + late)
    assert crew.pool.take_answer() == {}
    crew.search()
    assert crew.pool.take_answer()[""].pose.near(Pose(5) @ IN_HALL, EXACT)


def test_a_worker_offers_itself_twice_a_second_and_ignores_anothers_share():
    worker = Worker("a")
    assert [message for tick in range(10) for message in worker.tick(tick / 10)] == [WorkerReady("a", "")] * 2
    assert not worker.handle(SearchShare("b", 1, "", BEAMS, 0, 1), 1.0)


@pytest.mark.parametrize(("share", "shares"), [(0, 0), (-1, 2), (2, 2)])
def test_a_share_outside_the_whole_is_refused(share, shares):
    with pytest.raises(WayfixError, match="share"):
        SearchShare("a", 1, "", BEAMS, share, shares)


@pytest.mark.parametrize("proposals", [np.zeros(5), np.zeros((2, 4)), np.full((1, 5), np.nan), np.zeros((10_000, 5))])
def test_malformed_proposals_are_refused(proposals):
    with pytest.raises(WayfixError, match="proposals"):
        ShareResult("a", 1, 0, proposals)


@pytest.fixture
def twins(monkeypatch):
    """A map on which every stage is shared, a scan with look-alikes, and a lone worker's answer."""
    monkeypatch.setattr(pool, "FLOOR_PER_SHARE", 1.0)
    monkeypatch.setattr(shared_search, "MANY", 2)
    grid, crew = building().grid, Crew("a")
    beams = cast(grid, in_twin(0)).beams()
    crew.deliver(crew.pool.set_maps({"": grid}, crew.now))
    crew.deliver(crew.pool.search(beams, crew.now))
    return grid, beams, summary(crew.pool.take_answer()[""])


@pytest.mark.parametrize("stage", ["scout", "finish", "verify"])
@pytest.mark.parametrize("mishap", ["dies", "restarts", "answers twice", "is joined"])
def test_the_answer_is_the_same_whatever_befalls_a_worker_at_any_stage(twins, stage, mishap):
    (grid, beams, expected), crew = twins, Crew("a", "b", "c")
    crew.deliver(crew.pool.set_maps({"": grid}, crew.now))
    requests = crew.pool.search(beams, crew.now)
    while requests[0].stage != stage:
        results = [result for each in requests for result in crew.workers[each.worker].handle(each, crew.now)]
        requests = [request for result in results for request in crew.pool.handle(result, crew.now)]
    if mishap == "dies":
        del crew.workers["b"]
    elif mishap == "answers twice":
        requests = [*requests, *requests]
    else:
        name = "b" if mishap == "restarts" else "d"
        crew.workers[name] = Worker(name)
        crew.wait(0.1)
    crew.deliver(requests)
    crew.wait(2)
    assert summary(crew.pool.take_answer()[""]) == expected


def test_a_worker_that_knows_no_stages_is_given_whole_searches(twins):
    (grid, beams, expected), crew = twins, Crew("a", "b")
    crew.deliver(crew.pool.set_maps({"": grid}, crew.now))
    first, second = (
        ShareResult(each.worker, each.search, each.share, np.empty((0, 5)))
        for each in crew.pool.search(beams, crew.now)
    )
    crew.deliver(crew.pool.handle(second, crew.now) + crew.pool.handle(first, crew.now))
    assert summary(crew.pool.take_answer()[""]) == expected
    assert [each.shares for each in crew.pool.search(beams, crew.now)] == [1]


@pytest.mark.parametrize("rows", [np.zeros((1, 2)), np.full((1, 3), np.nan), np.full((1, 19), 2.0)])
def test_malformed_finalists_and_fits_are_refused(rows):
    with pytest.raises(WayfixError):
        SearchShare("a", 1, "", BEAMS, 0, 2, "verify", finalists=rows)
    with pytest.raises(WayfixError):
        ShareResult("a", 1, 0, np.empty((0, 5)), stage="verify", fits=rows)
