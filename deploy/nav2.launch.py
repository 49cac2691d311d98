"""Starts your Nav2 launch file with AMCL listening to Wayfix. Every other argument is passed on to it.

ros2 launch deploy/nav2.launch.py map:=office.yaml
ros2 launch deploy/nav2.launch.py launch_file:=my_robot.launch.py
ros2 launch deploy/nav2.launch.py map:=office.yaml gate:=true        # with the setting bridge.gate
"""

import os

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.conditions import IfCondition
from launch.launch_description_sources import AnyLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import SetRemap
from launch_ros.substitutions import FindPackageShare

# NODE:TOPIC for each output that nav2_bringup sends straight to the robot. A rule for `cmd_vel` alone would take the
# place of Nav2's own rules, and so cut its smoother and collision monitor out.
HUMBLE_OUTPUTS = "velocity_smoother:cmd_vel_smoothed behavior_server:cmd_vel"
JAZZY_OUTPUTS = "collision_monitor:cmd_vel docking_server:cmd_vel"


def include_nav2(context):
    # An included file inherits the arguments, but refuses to start unless the required ones are passed by name.
    arguments = {name: value for name, value in context.launch_configurations.items() if isinstance(value, str)}
    source = AnyLaunchDescriptionSource(arguments["launch_file"])
    is_gated = IfCondition(LaunchConfiguration("gate"))
    return [
        # Each rule names its node, so RViz still sends its poses to Wayfix, and teleoperation still reaches the robot.
        SetRemap(src=f"{arguments['amcl_node']}:initialpose", dst="initialpose_validated"),
        *(SetRemap(src=output, dst="wayfix/cmd_vel", condition=is_gated) for output in arguments["gated"].split()),
        IncludeLaunchDescription(source, launch_arguments=list(arguments.items())),
    ]


def generate_launch_description():
    bringup = PathJoinSubstitution([FindPackageShare("nav2_bringup"), "launch", "bringup_launch.py"])
    outputs = HUMBLE_OUTPUTS if os.environ.get("ROS_DISTRO") in ("humble", "iron") else JAZZY_OUTPUTS
    return LaunchDescription(
        [
            DeclareLaunchArgument("launch_file", default_value=bringup, description="The file that starts Nav2"),
            DeclareLaunchArgument("amcl_node", default_value="amcl", description="The name of AMCL's node"),
            DeclareLaunchArgument("gate", default_value="false", description="Send Nav2's velocities through Wayfix"),
            DeclareLaunchArgument("gated", default_value=outputs, description="NODE:TOPIC of each velocity output"),
            OpaqueFunction(function=include_nav2),
        ]
    )
