"""Finds a policy class by its built-in name, or in a user's file."""

from __future__ import annotations

import hashlib
import importlib
import os
import sys
import traceback
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import msgspec

from cachelab.topos.errors import InputError, suggest

from .base import Policy

# Named, not imported, so that a daemon loads only the libraries that its own policy needs.
POLICIES = {
    "none": "baselines:NoCache",
    "lce": "baselines:LeaveCopyEverywhere",
    "lcd": "baselines:LeaveCopyDown",
    "edge": "baselines:Edge",
    "nrr": "baselines:NearestReplica",
    "lfu": "lfu:Lfu",
    "greedy": "greedy:Greedy",
    "rco": "consensus.policy:Rco",
    "co": "consensus.policy:Co",
    "budget": "budget.policy:Budget",
    "fin": "fin.policy:Fin",
    "nearby": "nearby:Nearby",
    "peering": "games.peering:Peering",
    "dfg": "backhaul.dfg:DepthFirstGreedy",
    "dlg": "backhaul.dlg:DistributedLocalGreedy",
    "lgs": "backhaul.lgs:LocalGreedySwapping",
    "push-down": "backhaul.push_down:PushDown",
    "best-reply": "games.selfish:BestReply",
    "local-greedy": "games.selfish:LocalGreedy",
    "ac": "games.compensation:Ac",
    "oc": "games.compensation:Oc",
}


class PolicySpec(msgspec.Struct):
    """What any process needs to make an instance of a configured policy."""

    # A built-in name, or an absolute `file.py:Class`.
    name: str
    label: str
    parameters: dict[str, Any]

    def create(self) -> Policy:
        policy = policy_class(self.name)()
        for name, value in self.parameters.items():
            setattr(policy, name, value)
        return policy


def is_in_file(name: str) -> bool:
    return name.rpartition(":")[0].endswith(".py")


def policy_class(name: str) -> type[Policy]:
    if name in POLICIES:
        module_name, _, class_name = POLICIES[name].partition(":")
        module = importlib.import_module(f".{module_name}", __package__)
    elif is_in_file(name):
        file, _, class_name = name.rpartition(":")
        module = _load_file(file)
    elif name.endswith(".py"):
        raise InputError(f"{name!r} names no class. Write it as {name + ':ClassName'!r}.")
    else:
        raise InputError(f"there is no policy {name!r}. {suggest(name, POLICIES)}")
    classes = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Policy)
    }
    if class_name not in classes:
        own = [key for key, value in classes.items() if value.__module__ == module.__name__]
        hint = suggest(class_name, own) if own else "Derive the class from Policy."
        raise InputError(f"{module.__file__} has no policy class {class_name!r}. {hint}")
    return classes[class_name]


def describe_fault(error: BaseException, policy_name: str) -> str:
    """An exception in one line, placed in the user's policy file if it passed through there."""
    file = policy_name.rpartition(":")[0]
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.filename == file]
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: {error.msg}"
    frame = (own or frames)[-1]
    return f"{frame.filename}, line {frame.lineno}: {type(error).__name__}: {error}"


def _load_file(file: str) -> ModuleType:
    if not os.path.isfile(file):
        raise InputError(f"there is no file {file!r}. Check the path.")
    try:
        return _execute(file, Path(file).read_bytes())
    except Exception as error:
        raise InputError(f"{describe_fault(error, file + ':')}. Correct the file.") from error


@cache
def _execute(file: str, source: bytes) -> ModuleType:
    """Cached by source too, so that a notebook sees the file's edits."""
    module = ModuleType(f"cachelab_policy_{hashlib.sha256(os.fsencode(file)).hexdigest()[:12]}")
    module.__file__ = file
    sys.modules[module.__name__] = module
    exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    return module
