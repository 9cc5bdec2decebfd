"""Reads users' traces.

`formats` recognises a file. Every format but one is a `Table` of text, from which `TableReader`
makes requests. `load` numbers them, and keeps them in order of time.
"""

from .load import read_trace

__all__ = ["read_trace"]
