"""Each cause as it is put to somebody who stands beside the robot. docs/troubleshooting.md is for whoever set it up."""

from typing import NamedTuple

from wayfix_proto.messages import Status


class Words(NamedTuple):
    headline: str
    todo: str


WAIT = "Wait a moment."
CALL = "Call whoever looks after the robot."
WAIT_OR_CALL = "Wait a minute. If it stays, call whoever looks after the robot."
WAIT_OR_RESTART = "Wait a minute. If it stays, restart the robot."
UNKNOWN = Words("The robot is not ready", WAIT_OR_CALL)

WORDS: dict[str | None, Words] = {
    "no_manager": Words("Wayfix is not answering", WAIT_OR_RESTART),
    "no_map": Words("There is no map yet", WAIT_OR_RESTART),
    "turned_map": Words("This map cannot be used", CALL),
    "two_clocks": Words("The robot's clocks disagree", CALL),
    "miswired": Words("The laser or odometry is set up wrongly", f"Check that the laser sits as it should. {CALL}"),
    "blocked": Words("A fault holds the robot", CALL),
    "no_scan": Words("The laser has not started", WAIT_OR_RESTART),
    "no_odometry": Words("Odometry has not started", WAIT_OR_RESTART),
    "laser_silent": Words("The laser has stopped", "Check the laser's cable and power, then restart the robot."),
    "laser_blind": Words("The laser sees nothing", "Uncover the laser, and wipe its window."),
    "laser_covered": Words("The laser is covered", "Uncover it, or put the robot down."),
    "laser_stuck": Words("The laser is stuck", "Check that nothing jams it, then restart the robot."),
    "odometry_silent": Words("Odometry has stopped", WAIT_OR_RESTART),
    "odometry_jumped": Words("Odometry has jumped", WAIT),
    "out_of_step": Words("The sensors are out of step", WAIT_OR_CALL),
    "late": Words("The robot's computer is overloaded", WAIT_OR_CALL),
    "in_lift": Words("The robot is shut in, as in a lift", "Wait for the door to open."),
    "untrue_map": Words("The map is mirrored, or at the wrong scale", CALL),
    "no_worker": Words("The search is not running", WAIT_OR_RESTART),
    "turning": Words("The robot turns too fast to be found", "Let it stand still for a moment."),
    "searching": Words("Searching for the robot", WAIT),
    "no_match": Words("No place on the map fits", "Clear the robot's view, or drive it by hand to a mapped place."),
    "off_map": Words("The robot has left the map", "Drive it back by hand."),
    "poor_fit": Words("This place does not look like the map", "Ask people to step back, or drive on by hand."),
    "ambiguous": Words("Several places look alike", "Tap the place where the robot is, or let it walk and look."),
    "imprecise": Words("The robot knows its place only roughly", "Let it walk to a door or a corner, or set its pose."),
    "unconfirmed": Words("Checking the robot's place", WAIT),
    "floor_loading": Words("Loading this floor's map", WAIT_OR_CALL),
    "seeding": Words("Found, and telling navigation", WAIT_OR_CALL),
    "tracker_broken": Words("Tracking has failed", WAIT_OR_CALL),
    "tracker_silent": Words("Tracking has stopped", WAIT_OR_RESTART),
    "tracker_late": Words("Tracking runs late", WAIT_OR_CALL),
    "tracker_jumped": Words("Tracking has jumped", WAIT),
    "tracker_off": Words("Tracking has drifted", WAIT_OR_CALL),
    "nav2_behind": Words("Navigation is catching up", WAIT),
}


def words_for(cause: str | None) -> Words:
    return WORDS.get(cause, UNKNOWN)


def words_of(status: Status) -> Words:
    if status.ready:
        within = f", to within {100 * status.error_bound:.0f}\N{NO-BREAK SPACE}cm" if status.error_bound else ""
        return Words(
            "Ready, but it has a fault" if status.faults else "All is well", f"The robot knows where it is{within}."
        )
    words = words_for(status.cause)
    return words._replace(todo="It is walking to find out. Keep its way clear.") if status.walk == "walking" else words
