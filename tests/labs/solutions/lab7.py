from ryu.base import app_manager
from ryu.lib import hub


class Mine(app_manager.RyuApp):
    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        hub.spawn(self.watch)

    def watch(self):
        before = {}
        while True:
            hub.sleep(0.25)
            now = self.cachelab.counters()
            # The bytes since the last look, such as load["West", "P"].
            load = {link: now[link] - before.get(link, 0) for link in now}
            before = now
            if switch := self.cachelab.switches().get("Mid"):
                self.steer(switch, self.choose(load))

    def choose(self, load):
        """The cache from which the users at Mid are to fetch."""
        # Without Mid's own traffic, which would follow wherever it is sent.
        west = load["West", "P"] - load["P", "Mid"]
        east = load["East", "Q"] - load["Q", "Mid"]
        return "East" if east < west else "West"

    def steer(self, switch, cache):
        """Sends the requests for all content that enter this switch to that cache."""
        view, ofp, parser = self.cachelab, switch.ofproto, switch.ofproto_parser
        to_cache = parser.OFPActionSetField(eth_dst=view.mac(cache))
        rule = parser.OFPFlowMod(
            switch,
            table_id=view.table,
            priority=100,
            match=parser.OFPMatch(eth_type=0x0800, ipv4_dst=view.address()),
            instructions=[parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [to_cache])],
        )
        switch.send_msg(rule)
