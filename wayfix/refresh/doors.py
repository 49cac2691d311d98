"""Tells a door from a change: it is straight, as wide as a door, and fills a gap in a wall that is still there.

Drawing a shut door would cut Nav2 off from the room, and clearing an open one would send it at a door that is shut.
"""

import numpy as np

from wayfix.refresh.shapes import Mask, Piece, pieces
from wayfix_core.arrays import Floats

NARROWEST, WIDEST = 0.45, 1.3  # m; a little of each end is taken for the frame
THICKEST = 0.25  # m
FRAME = 0.25  # m from a door's end, within which the wall must go on
BESIDE = 0.3  # m to each side of a doorway that the map shows as floor
SAMPLES = 12  # cells that are looked at along a line


def find_doors(gone: Mask, new: Mask, walls: Mask, floor: Mask, resolution: float) -> Mask:
    """Those cells of `gone` and `new` that are a door in its doorway, or that door where it has swung to."""
    opened, shut = (
        [
            piece
            for piece in pieces(mask, gap=1)
            if NARROWEST <= piece.length * resolution <= WIDEST and piece.width <= max(THICKEST / resolution, 1)
        ]
        for mask in (gone, new)
    )
    frame, doors = max(FRAME / resolution, 1), np.zeros_like(gone)
    shut_doorways = [piece for piece in shut if _has_floor_on_both_sides(piece, floor, BESIDE / resolution)]
    for doorways, leaves in ((opened, shut), (shut_doorways, opened)):
        for doorway in (piece for piece in doorways if _fills_a_gap(piece, walls, frame)):
            doors[doorway.cells] = True
            for leaf in leaves:
                if np.linalg.norm(leaf.ends[:, None] - doorway.ends, axis=2).min() <= 2 * frame:
                    doors[leaf.cells] = True
    return doors


def _fills_a_gap(piece: Piece, walls: Mask, frame: float) -> bool:
    along, across = _axes(piece)
    return all(
        any(_line(walls, end + side * across, outward * frame).any() for side in (-1, 0, 1))
        for end, outward in zip(piece.ends, (-along, along), strict=True)
    )


def _has_floor_on_both_sides(piece: Piece, floor: Mask, depth: float) -> bool:
    across = _axes(piece)[1] * depth
    return bool(_line(floor, piece.ends.mean(axis=0) - across, 2 * across).all())


def _axes(piece: Piece) -> tuple[Floats, Floats]:
    along = (piece.ends[1] - piece.ends[0]) / max(piece.length - 1, 1)
    return along, along[::-1] * (1, -1)


def _line(mask: Mask, start: Floats, step: Floats) -> Mask:
    cells = np.linspace(start, start + step, SAMPLES).round().astype(int)
    found: Mask = mask[tuple(cells.clip(0, np.array(mask.shape) - 1).T)]
    return found
