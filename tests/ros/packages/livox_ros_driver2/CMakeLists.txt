cmake_minimum_required(VERSION 3.20)
project(livox_ros_driver2)

find_package(ament_cmake REQUIRED)
find_package(std_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)

rosidl_generate_interfaces(livox_ros_driver2 msg/CustomPoint.msg msg/CustomMsg.msg DEPENDENCIES std_msgs)
ament_package()
