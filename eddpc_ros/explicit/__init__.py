"""A parametric QP in, critical regions and a search tree out. It knows nothing of data."""
