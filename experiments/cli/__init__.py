"""The command line: `app` declares every command, and the other files carry them out."""

from .app import main

__all__ = ["main"]
