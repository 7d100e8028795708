"""A law and its controller as dependency-free C99."""
