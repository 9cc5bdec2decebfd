"""Scenario files: their keys, and the way from a file to a checked experiment."""
