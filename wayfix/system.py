"""Builds the services from the settings. Each imports only what it needs, to start quickly."""

import secrets
from typing import TYPE_CHECKING

from wayfix.settings import Settings
from wayfix_core.errors import WayfixError
from wayfix_proto.bus import Bus
from wayfix_proto.messages import TrackerKind
from wayfix_proto.service import Service
from wayfix_proto.walk_settings import ExploreSettings

if TYPE_CHECKING:
    from wayfix_manager.evidence.memory import Memory
    from wayfix_manager.walks.leave import Leave


def build(
    name: str,
    settings: Settings,
    tracker: TrackerKind,
    *,
    joins_late: bool = False,
    memory: "Memory | None" = None,
    leave: "Leave | None" = None,
) -> Service:
    """`joins_late` is for a process of its own, as the other services may have been running for long."""
    if name == "manager":
        from wayfix_manager.manager import Manager
        from wayfix_manager.walks.leave import Leave

        leave = leave or Leave(settings.explore)
        return Manager(settings.manager, tracker, settings.ros.map_frame, joins_late, memory, leave)
    if name == "explorer":
        from wayfix.files.keepout import load_keepout
        from wayfix_explorer.explorer import Explorer

        return Explorer(settings.explore, load_keepout(path) if (path := settings.explore.keepout) else None)
    if name == "csm":
        from wayfix_csm.worker import Worker

        return Worker(secrets.token_hex(6))
    if name == "tracker":
        from wayfix_tracker.tracker import Tracker

        return Tracker(settings.builtin_tracker)
    if name == "lost_detector":
        from wayfix_lost_detector.detector import LostDetector

        return LostDetector(settings.modified_prob_classifier, settings.lost_detector, tracker)
    if name == "vpr":
        from wayfix_vpr.query import Query

        return Query(settings.camera)
    raise WayfixError(f"there is no service named {name}")


def in_process(settings: Settings, tracker: TrackerKind, explore: ExploreSettings | None = None) -> Bus:
    """The whole system in this process. With AMCL, the caller publishes what AMCL says.

    There is an explorer only with `explore`, which replaces that part of the settings.
    """
    from wayfix.locator import usable_cores
    from wayfix_csm.worker import Worker

    settings = settings.model_copy(update={"explore": explore or ExploreSettings()})
    names = ["manager", "lost_detector", *["explorer"] * bool(explore)]
    if tracker == "builtin":
        names.append("tracker")
    if settings.camera.places:
        names.append("vpr")
    return Bus([*(build(name, settings, tracker) for name in names), Worker("local", threads=usable_cores())])
