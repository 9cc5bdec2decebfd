"""Loads a user's app. The framework would log its errors and carry on; here they end the run."""

from __future__ import annotations

import functools
import logging
import os
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cachelab.cache_app.plugins import describe_fault, execute_file, is_in_file, is_subclass
from cachelab.cache_app.rpc import codec
from cachelab.cache_app.setting import Setting

from ..base_app import die, say
from ..openflow import framework
from . import aliases, senders
from .view import AppView

# In the controller's working directory.
SETTING_FILE = "setting"


def stand_in(name: str) -> str:
    """The text of a module that the framework can load in place of `file.py` or `file.py:Class`."""
    return f"from {__name__} import load\n\nApp = load({name!r}, __name__)\n"


def load(name: str, module_name: str) -> type:
    file, _, class_name = name.rpartition(":") if is_in_file(name) else (name, "", "")
    if not senders.folders:
        aliases.install()
        _guard_threads()
    senders.watch(os.path.dirname(file))
    module = _guarded(execute_file)(file, Path(file).read_bytes())
    classes = [
        value
        for key, value in vars(module).items()
        if is_subclass(value, framework.App) and value.__module__ == module.__name__
        if class_name in ("", key)
    ]
    apps = [app for app in classes if not any(app in other.__mro__[1:] for other in classes)]
    if len(apps) != 1:
        die(
            f"{file}: it has {len(apps)} classes {f'called {class_name} ' * bool(class_name)}"
            "that extend app_manager.RyuApp. Write one."
        )
    return _beside_ours(apps[0], module_name)


def _beside_ours(app: Any, module_name: str) -> type:
    class Own(app):  # type: ignore[misc]
        cachelab = AppView(codec.decode_as(Path(SETTING_FILE).read_bytes(), Setting))

        def __init__(self, *args: Any, **kwargs: Any) -> None:
            _guarded(super().__init__)(*args, **kwargs)
            self.logger.setLevel(self.logger.level or logging.INFO)

        def start(self) -> Any:
            return _guarded(super().start)()

        def get_handlers(self, *args: Any) -> list[Any]:
            return list(map(_guarded, super().get_handlers(*args)))

    if app.OFP_VERSIONS is not None and framework.ofp.OFP_VERSION not in app.OFP_VERSIONS:
        die(f"{app.__name__}: the switches speak OpenFlow 1.3. Put that in its OFP_VERSIONS.")
    # The framework tells apps apart by their names, and looks for each in its own module.
    Own.__name__, Own.__module__ = f"{app.__name__} ({module_name})", module_name
    return Own


def _guarded(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        try:
            return function(*args, **kwargs)
        except (Exception, SystemExit) as error:  # noqa: BLE001
            say(traceback.format_exc())
            die(describe_fault(error))

    return call


def _guard_threads() -> None:
    spawn = framework.hub.spawn

    def spawn_guarded(function: Any, *args: Any, **kwargs: Any) -> Any:
        code = getattr(function, "__code__", None)
        is_users = code and os.path.dirname(code.co_filename) in senders.folders
        return spawn(_guarded(function) if is_users else function, *args, **kwargs)

    framework.hub.spawn = spawn_guarded
