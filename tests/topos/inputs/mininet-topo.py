from mininet.topo import Topo


class Pair(Topo):
    def build(self):
        self.addLink(self.addSwitch("s1"), self.addSwitch("s2"), bw=10, delay="5ms")


topos = {"pair": Pair}
