"""`wayfix replay`."""

from enum import Enum
from pathlib import Path
from typing import Annotated

from typer import Option

from wayfix.cli.options import BagPath, ImageTopic, MapOrFloors, OdomTopic, ScanTopic, SettingsFile
from wayfix.cli.progress import with_progress
from wayfix_core.errors import WayfixError

BATCH = 64  # messages


class TrackerChoice(str, Enum):
    builtin = "builtin"
    recorded = "recorded"


def replay(
    map_file: MapOrFloors,
    bag: BagPath,
    out: Annotated[Path, Option(metavar="DIR", help="Where the results go.")],
    places: Annotated[Path | None, Option(metavar="FILE", help="A places file, for the camera.")] = None,
    tracker: Annotated[
        TrackerChoice, Option(case_sensitive=False, help="`recorded` judges the bag's own /amcl_pose.")
    ] = TrackerChoice.builtin,
    scan_topic: ScanTopic = None,
    odom_topic: OdomTopic = None,
    image_topic: ImageTopic = None,
    settings_file: SettingsFile = None,
) -> None:
    """Run the whole system on a recording, from a cold start."""
    from wayfix import system
    from wayfix.files.bags import Recording
    from wayfix.files.floors import load_map
    from wayfix.files.output import staged, tum_line
    from wayfix.recorder.layout import settings_for
    from wayfix.report import Report
    from wayfix.runs import amcl_audit
    from wayfix.runs.replay import Summary, event_line, in_batches
    from wayfix.runs.replay import replay as run
    from wayfix_core.scan import Scan

    topics = {"ros.scan_topic": scan_topic, "ros.odom_topic": odom_topic, "ros.image_topic": image_topic}
    settings = settings_for(bag, settings_file, {"camera.places": places, **topics})
    grid, is_recorded = load_map(map_file), tracker is TrackerChoice.recorded
    summary, judgement, report = Summary(), amcl_audit.Judgement(), Report(grid, f"{bag.name} on {map_file.name}")
    with (
        Recording(bag, settings.ros, images=bool(settings.camera.places), localizer=is_recorded) as recording,
        staged(out) as folder,
        (folder / "trajectory.tum").open("w") as trajectory,
        (folder / "bounds.txt").open("w") as bounds,
        (folder / "events.jsonl").open("w") as events,
    ):
        advice_only = settings.explore.model_copy(update={"drive": False})
        bus = system.in_process(settings, "amcl" if is_recorded else "builtin", advice_only)
        messages = amcl_audit.as_tracker(recording) if is_recorded else recording
        batch = 1 if recording.image_topic else BATCH  # images are large
        steps = in_batches(run(bus, grid, in_batches(messages, batch)), batch)
        for step in with_progress(steps, "Replaying", recording.scan_count, lambda s: s.is_scan):
            summary.add(step)
            if is_recorded:
                judgement.add(step)
            for message in step.said:
                report.add(message)
            events.writelines(map(event_line, step.events))
            if step.vouched and isinstance(step.message, Scan):
                trajectory.write(tum_line(step.message.stamp, step.vouched))
                bounds.write(f"{step.message.stamp:.6f} {step.error_bound:.3f}\n")
        report.write(folder / "report.html")
    print(*summary.lines(), *judgement.lines(), sep="\n")
    if settings.camera.places and summary.last:
        print(f"Camera: {summary.last.camera}")
    print(f"Wrote trajectory.tum, bounds.txt, events.jsonl and report.html into {out}")
    if not summary.has_usable_scan:
        cause = summary.last.reason if summary.last else "no odometry goes with them"
        raise WayfixError(f"none of the {summary.scans} scans could be used: {cause}. `wayfix doctor` names the cure")


COMMANDS = (replay,)
