"""The simulator: the daemons' nodes and the controller's directory, called in one process."""

from .backend import simulate

__all__ = ["simulate"]
