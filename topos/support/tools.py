"""Runs the system's tools, such as `ip` and `ovs-ofctl`."""

from __future__ import annotations

import shlex
import subprocess

from .errors import RunError

_MOST_SHOWN = 500


def run_tool(*command: str, stdin: str = "", failure_mark: str | None = None) -> str:
    """Returns the tool's output, or raises RunError with the command and what it said.

    `failure_mark` is for a tool that can fail with status 0: the words that it then prints.
    """
    done = subprocess.run(command, input=stdin, capture_output=True, text=True)
    if done.returncode or (failure_mark and failure_mark in done.stderr):
        shown = shlex.join(command)[:_MOST_SHOWN]
        raise RunError(f"`{shown}` failed: {done.stderr.strip()[:_MOST_SHOWN]}")
    return done.stdout
