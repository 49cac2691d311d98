"""The TF tree: the transform from each frame to its parent, in full 3D."""

import math
from collections import deque

from wayfix_core.arrays import Floats
from wayfix_core.transform import Transform

MAX_FRAMES = 2000
HISTORY = 100  # transforms of a moving link
SAME_CLOCK = 1.0  # s; a stamp further from any of them is on another clock
OVERTURNED = -0.9  # the cosine past which noise would choose the axis of a turn


def compose(outer: Transform, inner: Transform) -> Transform:
    """`inner`, which is given in the frame of `outer`, in the parent frame. Both have unit quaternions."""
    x, y, z, a, b, c, w = outer
    px, py, pz, qa, qb, qc, qw = inner
    tx, ty, tz = 2 * (b * pz - c * py), 2 * (c * px - a * pz), 2 * (a * py - b * px)
    return Transform(
        x + px + w * tx + b * tz - c * ty,
        y + py + w * ty + c * tx - a * tz,
        z + pz + w * tz + a * ty - b * tx,
        w * qa + a * qw + b * qc - c * qb,
        w * qb - a * qc + b * qw + c * qa,
        w * qc + a * qb - b * qa + c * qw,
        w * qw - a * qa - b * qb - c * qc,
    )


def invert(transform: Transform) -> Transform:
    x, y, z, a, b, c, w = transform
    return compose(Transform(0.0, 0.0, 0.0, -a, -b, -c, w), Transform(-x, -y, -z))


def normalised(transform: Transform) -> Transform:
    x, y, z, a, b, c, w = transform
    length = math.hypot(a, b, c, w)
    return Transform(x, y, z, a / length, b / length, c / length, w / length)


def angle_between(one: Floats, other: Floats) -> float:
    """Of unit vectors."""
    return math.acos(min(max(float(one @ other), -1.0), 1.0))


def uprighting(up: Floats) -> Transform:
    """The least turn that points a unit vector up. Nearly upside down it begins with a roll, to keep the heading."""
    x, y, z = up.tolist()
    if z < OVERTURNED:
        return compose(uprighting(up * (1, -1, -1)), Transform(qx=1.0, qw=0.0))
    return normalised(Transform(qx=y, qy=-x, qw=1 + z))


class FrameTree:
    """Keeps at most `MAX_FRAMES` frames."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[str, Transform]] = {}
        self._moving: dict[str, deque[tuple[float, Transform]]] = {}  # frames that came on /tf, the stalest first

    def add(self, parent: str, child: str, transform: Transform, *, static: bool, stamp: float = 0.0) -> None:
        """Ignores what tf2 would: an invalid transform, a nameless parent, or a loop."""
        if not (parent and transform.is_valid()):
            return
        if self.parent(child) != parent and child in self.chain(parent):
            return
        if child not in self._links and len(self._links) >= MAX_FRAMES:
            # Detectors name a new frame for each object that they see.
            stalest = next(iter(self._moving or self._links))
            self._moving.pop(stalest, None)
            del self._links[stalest]
        history = self._moving.pop(child, None)
        if history is None or self.parent(child) != parent:
            history = deque(maxlen=HISTORY)
        self._links[child] = (parent, transform := normalised(transform))
        if not static:
            history.appendleft((stamp, transform))
            self._moving[child] = history

    def names(self) -> list[str]:
        return sorted({*self._links, *(parent for parent, _ in self._links.values())})

    def parent(self, frame: str) -> str | None:
        return self._links[frame][0] if frame in self._links else None

    def moves(self, frame: str) -> bool:
        """Whether the link from the frame to its parent may change."""
        return frame in self._moving

    def chain(self, frame: str) -> list[str]:
        """The frame, its parent, and so on up to the root."""
        chain = [frame]
        while chain[-1] in self._links:
            chain.append(self._links[chain[-1]][0])
        return chain

    def lookup(self, reference: str, frame: str, stamp: float | None = None) -> Transform | None:
        """Where `frame` is in `reference`, at a stamp or else of late. None when nothing connects them."""
        up, down = self.chain(reference), self.chain(frame)
        if up[-1] != down[-1]:
            return None
        while up and down and up[-1] == down[-1]:
            up.pop()
            down.pop()
        below = self._along(down, stamp)
        return compose(invert(self._along(up, stamp)), below) if up else below

    def _along(self, chain: list[str], stamp: float | None) -> Transform:
        total = self._link(chain[0], stamp) if chain else Transform()
        for frame in chain[1:]:
            total = compose(self._link(frame, stamp), total)
        return total

    def _link(self, frame: str, stamp: float | None) -> Transform:
        if stamp is not None and frame in self._moving:
            nearest, transform = min(self._moving[frame], key=lambda entry: abs(entry[0] - stamp))
            if abs(nearest - stamp) < SAME_CLOCK:
                return transform
        return self._links[frame][1]
