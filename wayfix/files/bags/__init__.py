"""Reads ROS 1 and ROS 2 recordings, without ROS."""

from wayfix.files.bags.recording import Recording

__all__ = ["Recording"]
