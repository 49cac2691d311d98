"""`wayfix fit`."""

from wayfix.cli.options import BagPath, MapFile, OdomTopic, ScanTopic, SettingsFile
from wayfix.cli.progress import with_progress
from wayfix_core.errors import WayfixError

MIN_READINGS = 10


def fit(
    map_file: MapFile,
    bag: BagPath,
    scan_topic: ScanTopic = None,
    odom_topic: OdomTopic = None,
    settings_file: SettingsFile = None,
) -> None:
    """Fit the lost detector to a recorded AMCL."""
    from wayfix import system
    from wayfix.files.bags import Recording
    from wayfix.files.maps import load_map
    from wayfix.runs import amcl_audit
    from wayfix.runs.replay import replay
    from wayfix.settings import load_settings
    from wayfix_lost_detector.classifier import fit_classes

    settings = load_settings(settings_file, {"ros.scan_topic": scan_topic, "ros.odom_topic": odom_topic})
    grid, judgement = load_map(map_file), amcl_audit.Judgement()
    with Recording(bag, settings.ros, localizer=True) as recording:
        steps = replay(system.in_process(settings, "amcl"), grid, amcl_audit.as_tracker(recording))
        for step in with_progress(steps, "Labelling", recording.scan_count, lambda step: step.is_scan):
            judgement.add(step)

    right, lost, unknown = (judgement.spreads[label] for label in ("right", "wrong", "unknown"))
    counts = f"{len(right)} right and {len(lost)} lost, with {len(unknown)} that the laser cannot judge"
    if min(len(right), len(lost)) < MIN_READINGS:
        scarce = "lost" if len(lost) <= len(right) else "right"
        raise WayfixError(
            f"too few {scarce} poses: AMCL's are {counts}, and each class needs {MIN_READINGS}. "
            f"Record a run in which AMCL is {scarce} for longer while the robot moves"
        )
    print(f"# AMCL's poses: {counts}.\nmodified_prob_classifier:")
    for name, values in zip(("slice_mu", "slice_sigma"), fit_classes(right, lost), strict=True):
        print(f"  {name}: [{', '.join(f'{value:.4f}' for value in values)}]")


COMMANDS = (fit,)
