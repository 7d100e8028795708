"""The horizontal axes: the tilt map, the fence, and the controller of all three axes."""
