"""Calls between a run's processes: how values are encoded, framed and answered."""
