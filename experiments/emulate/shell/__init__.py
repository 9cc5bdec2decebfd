"""Mininet's prompt on a running network."""
