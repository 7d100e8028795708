"""The release's number. A test keeps setup.py and package.xml equal to it."""

from __future__ import annotations

__version__ = "1.1.0"
