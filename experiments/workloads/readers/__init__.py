"""Reads users' traces: one reader for each format, and `read_trace` for what they share."""

from .load import read_trace

__all__ = ["read_trace"]
