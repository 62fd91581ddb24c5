"""The command `ghdspec`."""

from .program import main

__all__ = ["main"]
