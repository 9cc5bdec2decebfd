"""Readers of the files and graphs in which users bring their networks."""
