"""Lets an app that imports `ryu` run on os-ken, and one that imports `os_ken` run on Ryu."""

from __future__ import annotations

import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from ..openflow import framework

_OTHER = "os_ken" if framework.NAME == "ryu" else "ryu"


class _Alias(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name.partition(".")[0] == _OTHER else None

    def exec_module(self, module: ModuleType) -> None:
        # An import takes whatever stands under its name once this returns.
        real = framework.NAME + module.__name__.removeprefix(_OTHER)
        __import__(real)
        sys.modules[module.__name__] = sys.modules[real]


def install() -> None:
    if not any(isinstance(finder, _Alias) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Alias())
        framework.app_manager.RyuApp = framework.app_manager.OSKenApp = framework.App
