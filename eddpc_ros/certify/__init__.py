"""Stability tests, margins and the verdict that collects them."""
