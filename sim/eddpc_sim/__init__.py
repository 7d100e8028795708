"""A nonlinear quadcopter simulator with its PD controllers, free of ROS."""
