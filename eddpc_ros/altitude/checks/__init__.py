"""The checks before flight."""
