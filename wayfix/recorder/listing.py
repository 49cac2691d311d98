"""The history and its recordings, as people and as programs read them."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from wayfix.outages.outage import Outage, Spot
from wayfix.outages.summary import Table, by_cause, by_place, one_by_one, trouble_spots
from wayfix.recorder.layout import BAG, MAP
from wayfix_proto.status_text import clock_text, printable, span_text

LATEST, LATEST_RECORDINGS = 20, 5


def as_record(outage: Outage, shelf: Path, names: Sequence[str]) -> dict[str, Any]:
    """`names` are the recordings that are still on the shelf."""
    return {
        "began": round(outage.began, 3),
        "seconds": round(outage.seconds, 2),
        "cause": outage.cause,
        "reason": outage.reason,
        "causes": outage.causes,
        "start": outage.is_start,
        "lost": _plain(outage.lost),
        "found": _plain(outage.found),
        "map_id": outage.map_id,
        "ended": outage.ended,
        "recording": str(shelf / outage.recording) if outage.recording and outage.recording in names else None,
    }


def as_lines(outages: Sequence[Outage], shelf: Path, names: Sequence[str]) -> Iterator[str]:
    if outages:
        total, latest = span_text(sum(outage.seconds for outage in outages)), outages[-LATEST:]
        yield f"{len(outages)} outage{'s' * (len(outages) > 1)} since {clock_text(outages[0].began)}, {total} in all."
        title, headings, rows = one_by_one(latest, [clock_text(outage.began) for outage in latest])
        numbers = [name.partition("_")[0] if (name := each.recording or "") in names else "" for each in latest]
        rows = [(*row, number) for row, number in zip(rows, numbers, strict=True)]
        title = title if len(latest) == len(outages) else f"The latest {LATEST}"
        for table in (
            by_cause(outages),
            by_place(trouble_spots(outages)),
            Table(title, (*headings, "Recording"), rows),
        ):
            yield from _laid_out(table) if table.rows else ()
    else:
        yield f"No outage is on record in {shelf.parent}."
    if names:
        yield f"\nThe newest of {len(names)} recordings" if len(names) > LATEST_RECORDINGS else "\nRecordings"
        yield from (f"  {shelf / name}" for name in names[-LATEST_RECORDINGS:])
        yield f"To play one: wayfix replay FOLDER/{MAP} FOLDER/{BAG} --out DIR"


def _laid_out(table: Table) -> Iterator[str]:
    rows = [[printable(cell) for cell in row] for row in (table.headings, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield f"\n{table.title}"
    for row in rows:
        yield "".join(f"  {cell:{width}}" for cell, width in zip(row, widths, strict=True)).rstrip()


def _plain(spot: Spot | None) -> dict[str, Any] | None:
    if spot is None:
        return None
    return {**{name: round(value, 3) for name, value in spot.pose._asdict().items()}, "map": spot.floor}
