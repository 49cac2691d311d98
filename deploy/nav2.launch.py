"""Starts your Nav2 launch file with AMCL listening to Wayfix. Every other argument is passed on to it.

ros2 launch deploy/nav2.launch.py map:=office.yaml
ros2 launch deploy/nav2.launch.py launch_file:=my_robot.launch.py
"""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import AnyLaunchDescriptionSource
from launch.substitutions import PathJoinSubstitution
from launch_ros.actions import SetRemap
from launch_ros.substitutions import FindPackageShare


def include_nav2(context):
    # An included file inherits the arguments, but refuses to start unless the required ones are passed by name.
    arguments = {name: value for name, value in context.launch_configurations.items() if isinstance(value, str)}
    source = AnyLaunchDescriptionSource(arguments["launch_file"])
    return [
        # The rule names the node, so RViz and your scripts still send their poses to Wayfix's gate.
        SetRemap(src=f"{arguments['amcl_node']}:initialpose", dst="initialpose_validated"),
        IncludeLaunchDescription(source, launch_arguments=list(arguments.items())),
    ]


def generate_launch_description():
    bringup = PathJoinSubstitution([FindPackageShare("nav2_bringup"), "launch", "bringup_launch.py"])
    return LaunchDescription(
        [
            DeclareLaunchArgument("launch_file", default_value=bringup, description="The file that starts Nav2"),
            DeclareLaunchArgument("amcl_node", default_value="amcl", description="The name of AMCL's node"),
            OpaqueFunction(function=include_nav2),
        ]
    )
