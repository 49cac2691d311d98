"""Tells the base, odometry's frame and the lasers by their names and their places in TF."""

from wayfix_core.frames import FrameTree

BASE_NAMES = ("base_footprint", "base_link")  # REP 105 and REP 120
LASER_WORDS = ("laser", "lidar", "scan", "velodyne", "livox", "hokuyo")


def is_laser_like(frame: str) -> bool:
    return any(word in frame.lower() for word in LASER_WORDS)


def is_base_like(frame: str) -> bool:
    return _short(frame) in BASE_NAMES


def base_above(tree: FrameTree, laser: str, odom: str | None, topic_frames: tuple[str, str] | None) -> str | None:
    """`odom` is the frame that is set, and `topic_frames` are the parent and the child in the odometry topic."""
    chain = tree.chain(laser)
    if named := list(filter(is_base_like, chain)):
        return named[-1]
    if topic_frames and topic_frames[1] and tree.lookup(topic_frames[1], laser):
        return topic_frames[1]
    odom = odom or _odom_among(chain[1:])
    return chain[chain.index(odom) - 1] if odom in chain[1:] else _base_below(tree, laser, topic_frames)


def odom_above(tree: FrameTree, base: str, map_frame: str) -> str | None:
    chain = tree.chain(base)
    if map_frame in chain:
        chain = chain[: chain.index(map_frame)]
    if named := _odom_among(chain[1:]):
        return named
    moving = len(chain) > 1 and tree.moves(chain[-2])
    return chain[-1] if moving and "base" not in _short(chain[-1]) else None


def _base_below(tree: FrameTree, odom: str, topic_frames: tuple[str, str] | None) -> str | None:
    """For a cloud that is given in the odometry frame."""
    if topic_frames and topic_frames[0] == odom:
        return topic_frames[1] or None
    below = [frame for frame in tree.names() if odom in tree.chain(frame)[1:]]
    named = list(filter(is_base_like, below))
    moved = [frame for frame in below if tree.parent(frame) == odom and tree.moves(frame)]
    return next(iter(named or (moved if len(moved) == 1 else [])), None)


def _short(frame: str) -> str:
    """Without the robot's prefix."""
    return frame.rpartition("/")[2]


def _odom_among(chain: list[str]) -> str | None:
    return next((frame for frame in reversed(chain) if "odom" in _short(frame)), None)
