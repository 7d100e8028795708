"""A piecewise-affine law: its regions, search tree and file."""
