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
        return "West"

    def steer(self, switch, cache):
        """Sends the requests for all content that enter this switch to that cache."""
        # Your rule goes here: build an OFPFlowMod, and give it to switch.send_msg.
