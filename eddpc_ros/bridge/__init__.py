"""The bridge to a PX4 or ArduCopter autopilot over MAVLink, free of ROS."""
