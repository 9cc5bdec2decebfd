"""The Ryu API, from Ryu itself under `ryu-manager` and from its fork os-ken otherwise."""

import importlib
import sys
from typing import Any

NAME = "ryu" if "ryu" in sys.modules else "os_ken"


def load(module: str) -> Any:
    return importlib.import_module(f"{NAME}.{module}")


app_manager = load("base.app_manager")
App = app_manager.RyuApp if NAME == "ryu" else app_manager.OSKenApp
handler = load("controller.handler")
hub = load("lib.hub")
ofp_event = load("controller.ofp_event")
ofp = load("ofproto.ofproto_v1_3")
parser = load("ofproto.ofproto_v1_3_parser")
PROTOCOL = load("ofproto.ofproto_protocol").ProtocolDesc(ofp.OFP_VERSION)
