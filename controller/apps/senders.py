"""Watches what users' apps send to the switches, so that a mistake is named with its line."""

from __future__ import annotations

import os
import sys
from collections import OrderedDict
from types import FrameType
from typing import Any

from ..openflow import framework
from ..openflow.rules import FlowTable

_REMEMBERED = 10_000

# The folders of the apps' files.
folders: set[str] = set()
# By datapath id and xid.
_places: OrderedDict[tuple[int, int], str] = OrderedDict()


def place_of(datapath: Any, xid: int) -> str | None:
    return _places.get((datapath.id, xid))


def watch(folder: str) -> None:
    if not folders:
        datapath = framework.load("controller.controller").Datapath
        datapath.send_msg = _watching(datapath.send_msg)
    folders.add(folder)


def _watching(send: Any) -> Any:
    def send_msg(datapath: Any, message: Any, *more: Any, **options: Any) -> Any:
        if place := _caller():
            if isinstance(message, framework.parser.OFPFlowMod):
                _check(message)
            if message.xid is None:
                datapath.set_xid(message)
            _places[datapath.id, message.xid] = place
            if len(_places) > _REMEMBERED:
                _places.popitem(last=False)
        return send(datapath, message, *more, **options)

    return send_msg


def _check(rule: Any) -> None:
    if rule.table_id != FlowTable.APPS:
        raise ValueError(
            f"this rule is for table {rule.table_id}, where it would upset cachelab's own. "
            f"Give it table_id={FlowTable.APPS:d}."
        )


def _caller() -> str | None:
    frame: FrameType | None = sys._getframe()
    while frame and os.path.dirname(frame.f_code.co_filename) not in folders:
        frame = frame.f_back
    return f"{frame.f_code.co_filename}, line {frame.f_lineno}" if frame else None
