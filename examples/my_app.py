"""A Ryu app that has every node fetch the odd objects from the origin, whoever else holds them.

Load it with `apps = ["my_app.py"]` under `[emulation]`.
"""

from ryu.base import app_manager
from ryu.controller import ofp_event
from ryu.controller.handler import CONFIG_DISPATCHER, set_ev_cls
from ryu.ofproto import ofproto_v1_3


class OddFromOrigin(app_manager.RyuApp):
    OFP_VERSIONS = (ofproto_v1_3.OFP_VERSION,)

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def on_new_switch(self, event):
        switch, view = event.msg.datapath, self.cachelab
        ofp, parser = switch.ofproto, switch.ofproto_parser
        to_origin = parser.OFPActionSetField(eth_dst=view.mac(view.origin))
        for obj in view.objects[1::2]:
            rule = parser.OFPFlowMod(
                switch,
                table_id=view.table,
                priority=100,
                match=parser.OFPMatch(eth_type=0x0800, ipv4_dst=view.address(obj)),
                instructions=[parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [to_origin])],
            )
            switch.send_msg(rule)
