from pydantic import PositiveFloat

from wayfix_core.settings import Section


class ManagerSettings(Section):
    seed_repeat: PositiveFloat = 2.0
    """Seconds between repeats of a seed that the tracker has not taken."""
    seed_timeout: PositiveFloat = 30.0
    """Seconds after which seeding gives up, and the search starts again."""
    hint_window: PositiveFloat = 5.0
    """Seconds to wait for the camera or for motion before seeding the best of several look-alike places."""
    seed_best_guess: bool = True
    """Whether to seed that best guess, so that `map → odom` exists. It is never vouched for."""
    remember_pose: bool = True
    """Whether to keep the last sure pose in `state_dir`, as evidence at the next start if the view is the same."""
    max_jump: PositiveFloat = 0.6
    """Metres by which the tracked pose may part from odometry between two scans, besides odometry's own error."""
    max_position_sigma: PositiveFloat = 2.0
    """Metres of spread in the tracker's position above which a search checks the pose."""
    max_heading_sigma: PositiveFloat = 0.8
    """Radians of spread in the tracker's heading above which a search checks the pose."""
