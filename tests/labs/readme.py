"""Follows a lab's README as a student would."""

import os
import re
import shutil
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

from cachelab.experiments.labs import copy_lab
from tests.helpers import CACHELAB, cachelab

SOLUTIONS = Path(__file__).with_name("solutions")
PROMPT = "cachelab> "


@dataclass
class Step:
    command: str
    typed: list[str] = field(default_factory=list)
    shown: list[str] = field(default_factory=list)


def steps_of(text):
    steps = []
    for block in re.findall(r"```console\n(.*?)```", text, re.DOTALL):
        for line in block.splitlines():
            if line.startswith("$ "):
                steps.append(Step(line[2:]))
            elif line.startswith(PROMPT):
                steps[-1].typed.append(line.removeprefix(PROMPT))
            else:
                steps[-1].shown.append(line)
    return steps


def shows(shown, output):
    """Whether the output is what the text shows, but for spacing. `...` stands for anything."""

    def squeezed(text):
        return " ".join(re.sub("─+", "", text).split())

    parts = [re.escape(squeezed(part)) for part in "\n".join(shown).split("...")]
    return re.fullmatch(" ?.*".join(parts), squeezed(output)) is not None


def run(step, folder):
    path = os.pathsep.join([str(Path(CACHELAB).parent), os.environ["PATH"]])
    return subprocess.run(
        ["sh", "-c", step.command],
        input="".join(f"{line}\n" for line in step.typed),
        cwd=folder,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
    )


def follow(number, parent, in_shell):
    """Runs the lab's shell sessions, or its other commands, or for None both.
    The last check needs the solution."""
    folder = parent / f"lab-{number}"
    # The command takes a second to start, so only the first lab goes through it.
    if number == 1:
        assert cachelab("init", "--lab", number, cwd=parent).returncode == 0
    else:
        copy_lab(number, folder)
    steps = steps_of((folder / "README.md").read_text(encoding="utf-8"))
    statuses = []
    for step in steps:
        if in_shell is not None and bool(step.typed) != in_shell:
            continue
        if step is steps[-1] and step.command.startswith("cachelab check"):
            (starter,) = folder.glob("*.py")
            shutil.copy(SOLUTIONS / f"lab{number}.py", starter)
        done = run(step, folder)
        assert shows(step.shown, done.stdout), f"$ {step.command}\n{done.stdout}{done.stderr}"
        if step.command.startswith("cachelab check"):
            statuses.append(done.returncode)
        else:
            assert done.returncode == 0, done.stderr
            statuses.append("ran")
    return statuses
