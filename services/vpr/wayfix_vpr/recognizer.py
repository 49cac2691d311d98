"""From a picture to hints: look it up, and verify the one hint that would be a vote."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import structlog

from wayfix_core.arrays import Singles
from wayfix_core.errors import WayfixError
from wayfix_core.floors import Floors
from wayfix_core.grid import Grid
from wayfix_core.hints import SAME_PLACE, backing, gaps, leaning, side_by_side
from wayfix_core.matching.distance_field import DistanceField, prepare
from wayfix_core.pose import Pose, Tolerance
from wayfix_proto.camera_messages import Hint
from wayfix_vpr.belonging import belonging, from_another_map, still_fits
from wayfix_vpr.embedder import Embedder
from wayfix_vpr.images import Picture
from wayfix_vpr.index import Index
from wayfix_vpr.patches import agreement, details
from wayfix_vpr.places import Frame, PlacesFile, no_places
from wayfix_vpr.settings import CameraSettings

HINTS = 5
SHORTLIST = 2000  # frames among which distinct places are sought
AGREEMENT = 16.0  # patches, after the discount; pictures of another building reach about 13
NEARLY = 0.7  # of that, for a weak vote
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


@dataclass(frozen=True)
class FloorPlaces:
    """The places of one floor, which has no name if it is the only one."""

    floor: str | None
    index: Index
    field: DistanceField


class Recognizer:
    """Inside it the floors lie `side_by_side`, and so must the rivals that it is given."""

    def __init__(self, shelves: Sequence[FloorPlaces], floors: Sequence[str], threshold: float) -> None:
        self.embedder, self.floors = shelves[0].index.embedder, floors
        self.frames = [(shelf, frame) for shelf in shelves for frame in shelf.index.frames]
        self._poses = np.array([side_by_side(frame.pose, shelf.floor, floors) for shelf, frame in self.frames])
        self._shelves, self._threshold = shelves, threshold
        self._stored = lru_cache(REMEMBERED)(self._details)

    def close(self) -> None:
        for shelf in self._shelves:
            shelf.index.file.close()

    def recognize(self, picture: Picture, rivals: Sequence[Pose] = (), trusted: int | None = None) -> Recognition:
        return self.recognize_patches(self.embedder(picture), rivals, trusted)

    def recognize_patches(self, patches: Singles, rivals: Sequence[Pose], trusted: int | None) -> Recognition:
        """A hint for the rival at index `trusted` would change nothing, and is not verified."""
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
                strength = self._verify(details(patches), row, hint.similarity, runner_up, factor)
                hints[row] = replace(hints[row], verified=strength >= 1, plausible=strength >= NEARLY)
            else:
                remark = "cannot rule out a look-alike place where this view was never captured"
        return Recognition(tuple(self._on_its_floor(row, hint) for row, hint in hints.items()), remark)

    def look_up(self, patches: Singles, rivals: Sequence[Pose]) -> tuple[dict[int, Hint], dict[int, int]]:
        """The hints by row of the index, best first, and the best row for each rival, however poor."""
        similarities = np.concatenate([shelf.index.similarities(patches) for shelf in self._shelves])
        if similarities.max() < self._threshold:
            return {}, {}
        of_rivals = self._best_of_each(similarities, rivals)
        rows = sorted({*self._distinct(similarities), *of_rivals.values()}, key=lambda row: (-similarities[row], row))
        return {row: Hint(Pose(*self._poses[row].tolist()), float(similarities[row])) for row in rows}, of_rivals

    def _distinct(self, similarities: Singles) -> list[int]:
        rows = np.flatnonzero(similarities >= self._threshold)
        rows = rows[np.argsort(-similarities[rows], kind="stable")[:SHORTLIST]]
        best: list[int] = []
        while len(rows) and len(best) < HINTS:
            best.append(int(rows[0]))
            metres, radians = gaps(self._poses[rows], [Pose(*self._poses[best[-1]])])
            rows = rows[(metres[:, 0] > SAME_PLACE.metres) | (radians[:, 0] > SAME_PLACE.radians)]
        return best

    def _best_of_each(self, similarities: Singles, rivals: Sequence[Pose]) -> dict[int, int]:
        """By rival: the row of the most similar frame that backs it, if any does."""
        if len(rivals) < 2:
            return {}
        backers = map(np.flatnonzero, backing(self._poses, rivals).T)
        return {rival: int(rows[similarities[rows].argmax()]) for rival, rows in enumerate(backers) if len(rows)}

    def _captured_alike(self, place: Pose, favoured: Pose, rivals: Sequence[Pose]) -> set[int]:
        """The rivals that have a frame which lies to them as `place` does to the favoured one."""
        view = favoured.inverse() @ place
        metres, radians = gaps(self._poses, [rival @ view for rival in rivals])
        return set(np.flatnonzero(((metres <= SAME_VIEW.metres) & (radians <= SAME_VIEW.radians)).any(axis=0)).tolist())

    def _on_its_floor(self, row: int, hint: Hint) -> Hint:
        shelf, frame = self.frames[row]
        return replace(hint, pose=frame.pose, map=shelf.floor)

    def _details(self, row: int) -> Singles:
        shelf, frame = self.frames[row]
        return details(shelf.index.patches(frame))

    def _verify(self, seen: Singles, row: int, similarity: float, runner_up: int, factor: float) -> float:
        """The share of the agreement that a vote needs, if the view agrees better here than at the runner-up."""
        shelf, frame = self.frames[row]
        if not still_fits(shelf.field, shelf.index.file, frame):
            return 0.0
        agreeing = agreement(seen, self._stored(row))
        strength = discounted(agreeing, similarity) / AGREEMENT
        rival = agreement(seen, self._stored(runner_up))
        return strength if strength >= NEARLY and agreeing >= factor * rival else 0.0


def open_recognizer(places: Path, site: Grid | Floors, settings: CameraSettings) -> Recognizer:
    """`places` is a file, or with several floors a folder that has a file for any of them."""
    grids, shelves = Floors.of(site).grids, []
    files = {"": places} if "" in grids else _files_of(places, list(grids))
    with ExitStack() as cleanup:
        embedder = cache(lambda: Embedder(settings.model))
        for floor, path in files.items():
            cleanup.callback((file := PlacesFile(path)).close)
            field = prepare(grids[floor])
            shelves.append(FloorPlaces(floor or None, Index(file, _frames_of(file, field), embedder()), field))
        cleanup.pop_all()
    return Recognizer(shelves, list(grids), settings.similarity_threshold)


def _files_of(folder: Path, floors: Sequence[str]) -> dict[str, Path]:
    named = {floor: [folder / f"{floor}.places", *sorted((folder / floor).glob("*.places"))] for floor in floors}
    files = {floor: path for floor, paths in named.items() for path in paths[::-1] if path.is_file()}
    if not files:
        raise WayfixError(f"with several floors, {folder} must be a folder with files such as {floors[0]}.places")
    return files


def _frames_of(file: PlacesFile, field: DistanceField) -> list[Frame]:
    """The file is checked against the map before anything is written to it."""
    if not (frames := file.frames()):
        raise no_places(file.path)
    if not (kept := belonging(field, file, frames)):
        raise from_another_map(file)
    if len(kept) < len(frames):
        log.warning(f"{len(frames) - len(kept):,} of the places in {file.path} are from another map, and are left out")
    return kept
