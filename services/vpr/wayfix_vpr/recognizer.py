"""From a picture to hints: look it up, and verify the one hint that would be a vote."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import structlog

from wayfix_core.arrays import Singles
from wayfix_core.grid import Grid
from wayfix_core.matching.distance_field import DistanceField, prepare
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.votes import SAME_PLACE, backing, gaps, leaning
from wayfix_proto.camera_messages import Hint
from wayfix_vpr.belonging import belonging, from_another_map, still_fits
from wayfix_vpr.embedder import Embedder
from wayfix_vpr.images import Picture
from wayfix_vpr.index import Index
from wayfix_vpr.patches import agreement, details
from wayfix_vpr.places import PlacesFile, no_places
from wayfix_vpr.settings import CameraSettings

HINTS = 5
SHORTLIST = 2000  # frames among which distinct places are sought
AGREEMENT = 16.0  # patches, after the discount; pictures of another building reach about 13
FULL_SIMILARITY = 0.25
# Times the agreement with the best rival's frame: when each rival's view was captured, and when only some were.
OVER_RIVAL, OVER_UNSEEN_RIVALS = 1.5, 3.0
SAME_VIEW = Tolerance(1.5, math.radians(30))
REMEMBERED = 4  # stored frames whose patches are kept

log = structlog.get_logger()


def discounted(agreeing: float, similarity: float) -> float:
    """Any two corridors share a perspective, so a faint hint needs more patches than a strong one."""
    return agreeing * math.sqrt(min(max(similarity, 0) / FULL_SIMILARITY, 1))


class Recognition(NamedTuple):
    hints: tuple[Hint, ...]  # best first
    remark: str


class Recognizer:
    def __init__(self, index: Index, field: DistanceField, threshold: float) -> None:
        self.index, self._field, self._threshold = index, field, threshold
        self._stored = lru_cache(REMEMBERED)(lambda row: details(index.patches(index.frames[row])))

    def recognize(self, picture: Picture, rivals: Sequence[Pose] = (), trusted: int | None = None) -> Recognition:
        """A hint for the rival at index `trusted` would change nothing, and is not verified."""
        patches = self.index.embedder(picture)
        hints, of_rivals = self.look_up(patches, rivals)
        remark = "recognises the view" if hints else "does not know the view"
        favoured, hint = leaning(list(hints.values()), rivals) or (None, None)
        if favoured is not None and favoured != trusted and hint and hint.similarity >= self._threshold:
            row = of_rivals.pop(favoured)
            captured = self._captured_alike(hint.pose, rivals[favoured], rivals)
            # Rooms of one shape agree in many patches, whatever is on their walls. Only a comparison shows more.
            if captured & of_rivals.keys():
                runner_up = max(of_rivals.values(), key=lambda other: hints[other].similarity)
                factor = OVER_RIVAL if len(captured) == len(rivals) else OVER_UNSEEN_RIVALS
                verified = self._verify(details(patches), row, hint.similarity, runner_up, factor)
                hints[row] = replace(hints[row], verified=verified)
            else:
                remark = "cannot rule out a look-alike place where this view was never captured"
        return Recognition(tuple(hints.values()), remark)

    def look_up(self, patches: Singles, rivals: Sequence[Pose]) -> tuple[dict[int, Hint], dict[int, int]]:
        """The hints by row of the index, best first, and the best row for each rival, however poor."""
        similarities = self.index.similarities(patches)
        if similarities.max() < self._threshold:
            return {}, {}
        of_rivals = self._best_of_each(similarities, rivals)
        rows = sorted({*self._distinct(similarities), *of_rivals.values()}, key=lambda row: (-similarities[row], row))
        return {row: Hint(self.index.frames[row].pose, float(similarities[row])) for row in rows}, of_rivals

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

    def _captured_alike(self, place: Pose, favoured: Pose, rivals: Sequence[Pose]) -> set[int]:
        """The rivals that have a frame which lies to them as `place` does to the favoured one."""
        view = favoured.inverse() @ place
        metres, radians = gaps(self.index.poses, [rival @ view for rival in rivals])
        return set(np.flatnonzero(((metres <= SAME_VIEW.metres) & (radians <= SAME_VIEW.radians)).any(axis=0)).tolist())

    def _verify(self, seen: Singles, row: int, similarity: float, runner_up: int, factor: float) -> bool:
        if not still_fits(self._field, self.index.file, self.index.frames[row]):
            return False
        agreeing = agreement(seen, self._stored(row))
        if discounted(agreeing, similarity) < AGREEMENT:
            return False
        return agreeing >= factor * agreement(seen, self._stored(runner_up))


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
