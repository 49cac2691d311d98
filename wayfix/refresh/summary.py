"""What a refresh has done, in words."""

from collections.abc import Iterator

from wayfix.refresh.changes import Change
from wayfix.refresh.comparison import MapComparison, Refreshed


def summary(comparison: MapComparison) -> Iterator[str]:
    for bag, drive in comparison.drives.items():
        if drive.flaw:
            yield f"Left out {bag}: {drive.flaw}."
        else:
            yield f"Sure of the pose for {drive.sure_metres:.0f} m of the {drive.metres:.0f} m driven in {bag}."
    for floor, refreshed in comparison.floors.items():
        if floor:
            yield f"Floor {floor}" if refreshed.fit_before else f"Floor {floor} was not seen, and is left as it was."
        yield from _changes(refreshed) if refreshed.fit_before else ()
    if any(each.redrawing.area(Change.REMOVED) for each in comparison.floors.values()):
        yield (
            "Walls were removed. Painted keep-out lines and glass look just like walls that have gone, and Nav2 would "
            "now plan through them. Check the red in the picture, or run again with --add-only."
        )


def _changes(refreshed: Refreshed) -> Iterator[str]:
    redrawing = refreshed.redrawing
    yield f"Added     {redrawing.area(Change.ADDED):8.2f} m² of wall"
    yield f"Removed   {redrawing.area(Change.REMOVED):8.2f} m² of wall"
    yield f"New floor {redrawing.area(Change.EXPLORED):8.2f} m²"
    yield f"Not seen  {redrawing.area(Change.UNSEEN):8.2f} m², left as it was"
    yield f"These scans fit the old map by {refreshed.fit_before:.2f}, and the new one by {refreshed.fit_after:.2f}."
