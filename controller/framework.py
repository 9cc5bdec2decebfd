"""The Ryu API, from Ryu itself under `ryu-manager` and from its fork os-ken otherwise."""

import importlib
import sys
from typing import Any

NAME = "ryu" if "ryu" in sys.modules else "os_ken"


def _load(module: str) -> Any:
    return importlib.import_module(f"{NAME}.{module}")


app_manager = _load("base.app_manager")
App = app_manager.RyuApp if NAME == "ryu" else app_manager.OSKenApp
event = _load("controller.event")
handler = _load("controller.handler")
hub = _load("lib.hub")
ofp_event = _load("controller.ofp_event")
ofp = _load("ofproto.ofproto_v1_3")
parser = _load("ofproto.ofproto_v1_3_parser")
PROTOCOL = _load("ofproto.ofproto_protocol").ProtocolDesc(ofp.OFP_VERSION)
