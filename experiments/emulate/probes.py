"""Finds out what this kernel can do by trying it, in namespaces that vanish afterwards."""

import os
import subprocess


def tool_path() -> str:
    """PATH, with the sbin folder beside each bin: Debian leaves those off a user's PATH."""
    folders = os.environ.get("PATH", os.defpath).split(os.pathsep)
    beside = [folder[:-3] + "sbin" for folder in folders if folder.endswith("/bin")]
    return os.pathsep.join(dict.fromkeys(folders + beside))


def unshare_command() -> list[str]:
    """Runs what follows as process 1 of new namespaces, all of which end when it does."""
    as_root = [] if os.geteuid() == 0 else ["--user", "--map-root-user"]
    return [
        "unshare",
        *as_root,
        "--net",
        "--mount",
        "--pid",
        "--fork",
        "--mount-proc",
        "--kill-child",
    ]


def failure_of(*command: str) -> str | None:
    """The first line of the command's complaint; None if it succeeds."""
    try:
        probe = subprocess.run(
            [*unshare_command(), *command],
            env={**os.environ, "PATH": tool_path()},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
    except OSError as error:
        return str(error)
    if probe.returncode == 0:
        return None
    return probe.stderr.strip().partition("\n")[0] or f"exit status {probe.returncode}"


def has_queue(kind: str) -> bool:
    """Whether the kernel has this queueing discipline."""
    return not failure_of("tc", "qdisc", "add", "dev", "lo", "root", kind)
