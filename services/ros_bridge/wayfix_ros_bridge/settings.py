from wayfix_core.settings import Section


class BridgeSettings(Section):
    use_sim_time: bool = False
    """Whether ROS time comes from `/clock`."""
