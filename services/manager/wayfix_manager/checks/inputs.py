"""Faults of the inputs. None means that the robot is lost, and no seed can cure one."""

from wayfix_core.doubt import LATE, Doubt
from wayfix_core.pose import wrap
from wayfix_manager.situation import Situation

MAX_ORIGIN_YAW = 1e-3  # rad; 5 cm at 50 m


def map_has_arrived(seen: Situation) -> Doubt | None:
    return None if seen.site.floors else Doubt("no_map", "no map has arrived yet")


def amcl_can_work(seen: Situation) -> Doubt | None:
    if seen.tracker.kind != "amcl" or not seen.site.floors:
        return None
    for floor in seen.site.floors.floors:
        if abs(yaw := wrap(floor.grid.origin.yaw)) > MAX_ORIGIN_YAW:
            whose = f"floor {floor.name}'s" if floor.name else "the map's"
            cure = "Save the map without one, or set tracker to builtin"
            return Doubt("turned_map", f"{whose} origin has a yaw of {yaw:.3f} rad, which AMCL ignores. {cure}")
    if clocks := seen.front_end.clock_fault():
        return Doubt("two_clocks", f"{clocks}. AMCL needs one clock: synchronise them, or use deploy/restamp.py")
    return None


def nothing_blocks(seen: Situation) -> Doubt | None:
    if seen.front_end.motion.blocks(seen.now):
        return seen.warp or Doubt("miswired", seen.miswirings[0])
    return next((Doubt("blocked", fault.text) for fault in seen.faults if fault.blocks), None)


def scan_is_fresh(seen: Situation) -> Doubt | None:
    doubt = seen.front_end.doubt(seen.now)
    return LATE if doubt and doubt.cause == "laser_silent" and seen.has_lagged else doubt
