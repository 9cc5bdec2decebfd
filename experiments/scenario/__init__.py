"""Scenario files: their keys, and the way from a file to a checked experiment."""

from pathlib import Path

# The demo, and the scenario that `cachelab init` writes.
TEMPLATES = Path(__file__).with_name("templates")
