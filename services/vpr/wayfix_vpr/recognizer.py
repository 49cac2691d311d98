"""From a picture to hints: look it up, and verify the one hint that would be a vote."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import structlog

from wayfix_core.arrays import Singles
from wayfix_core.field import Field, prepare
from wayfix_core.grid import Grid
from wayfix_core.pose import Pose, Tolerance
from wayfix_proto.camera_messages import Hint
from wayfix_proto.votes import SAME_PLACE, backing, gaps, leaning
from wayfix_vpr.belonging import belonging, from_another_map, still_fits
from wayfix_vpr.embedder import Embedder
from wayfix_vpr.images import Picture
from wayfix_vpr.index import Index
from wayfix_vpr.patches import agreement, details
from wayfix_vpr.places import PlacesFile, no_places
from wayfix_vpr.settings import CameraSettings

HINTS = 5
SHORTLIST = 2000  # frames among which distinct places are sought
# In agreeing patches. Pictures of another building reach 11, and those of a look-alike floor or corridor 78.
AGREEMENT, BEYOND_LOOK_ALIKES = 16.0, 80.0
OVER_RIVAL = 1.5  # times the agreement with the rival's most similar frame
SAME_VIEW = Tolerance(1.5, math.radians(30))
REMEMBERED = 8  # stored frames whose patches are kept

log = structlog.get_logger()


class Recognizer:
    def __init__(self, index: Index, field: Field, threshold: float) -> None:
        self.index, self._field, self._threshold = index, field, threshold
        self._stored = lru_cache(REMEMBERED)(lambda row: details(index.patches(index.frames[row])))

    def hints(self, picture: Picture, rivals: Sequence[Pose] = (), trusted: int | None = None) -> tuple[Hint, ...]:
        """The best few places and the best for each rival, best first. A hint for rival `trusted` needs no proof."""
        patches = self.index.embedder(picture)
        similarities = self.index.similarities(patches)
        if similarities.max() < self._threshold:
            return ()
        of_rivals = self._best_of_each(similarities, rivals)
        rows = sorted({*self._distinct(similarities), *of_rivals.values()}, key=lambda row: -similarities[row])
        hints = [Hint(self.index.frames[row].pose, float(similarities[row])) for row in rows]

        favoured, hint = leaning(hints, rivals) or (None, None)
        if favoured is not None and favoured != trusted and hint and hint.similarity >= self._threshold:
            others = [row for rival, row in of_rivals.items() if rival != favoured]
            runner_up = max(others, key=lambda row: similarities[row], default=None)
            place = hints.index(hint)
            needed = AGREEMENT if self._has_seen_all(hint.pose, rivals[favoured], rivals) else BEYOND_LOOK_ALIKES
            hints[place] = replace(hint, verified=self._verify(details(patches), rows[place], runner_up, needed))
        return tuple(hints)

    def _distinct(self, similarities: Singles) -> list[int]:
        rows = np.flatnonzero(similarities >= self._threshold)
        rows = rows[np.argsort(-similarities[rows], kind="stable")[:SHORTLIST]]
        best: list[int] = []
        while len(rows) and len(best) < HINTS:
            best.append(int(rows[0]))
            metres, radians = gaps(self.index.poses[rows], [self.index.frames[best[-1]].pose])
            rows = rows[(metres[:, 0] > SAME_PLACE.metres) | (radians[:, 0] > SAME_PLACE.radians)]
        return best

    def _best_of_each(self, similarities: Singles, rivals: Sequence[Pose]) -> dict[int, int]:
        """By rival: the row of the most similar frame that backs it, if any does."""
        if len(rivals) < 2:
            return {}
        backers = map(np.flatnonzero, backing(self.index.poses, rivals).T)
        return {rival: int(rows[similarities[rows].argmax()]) for rival, rows in enumerate(backers) if len(rows)}

    def _has_seen_all(self, place: Pose, favoured: Pose, rivals: Sequence[Pose]) -> bool:
        """Whether the same view was captured at each rival. One that was not may look just like the favoured one."""
        view = favoured.inverse() @ place
        metres, radians = gaps(self.index.poses, [rival @ view for rival in rivals])
        return bool(((metres <= SAME_VIEW.metres) & (radians <= SAME_VIEW.radians)).any(axis=0).all())

    def _verify(self, seen: Singles, row: int, runner_up: int | None, needed: float) -> bool:
        if not still_fits(self._field, self.index.file, self.index.frames[row]):
            return False
        agreeing = agreement(seen, self._stored(row))
        if agreeing < needed:
            return False
        return runner_up is None or agreeing >= OVER_RIVAL * agreement(seen, self._stored(runner_up))


def open_recognizer(places: Path, grid: Grid, settings: CameraSettings) -> Recognizer:
    """The file is checked against the map before anything is written to it. The caller closes `index.file`."""
    file = PlacesFile(places)
    try:
        field, frames = prepare(grid), file.frames()
        if not frames:
            raise no_places(places)
        if not (kept := belonging(field, file, frames)):
            raise from_another_map(file)
        if len(kept) < len(frames):
            log.warning(f"{len(frames) - len(kept):,} of the places in {places} are from another map, and are left out")
        return Recognizer(Index(file, kept, Embedder(settings.model)), field, settings.similarity_threshold)
    except BaseException:
        file.close()
        raise
