"""The ROS 2 bridge. Only this package imports ROS; docs/ros.md describes it."""
