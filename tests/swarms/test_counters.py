from collections import Counter
from random import Random

from cachelab.cache_app.swarms.torrent.plan import LOCAL_SWITCH, HostKind
from cachelab.controller.accounting.counters import Reading
from cachelab.controller.swarms import rules as swarm_rules
from tests.controller.fake_network import matches


def test_each_packet_counts_for_its_swarm_and_way_and_a_leak_would_show():
    random, rules = Random(1), list(swarm_rules.rules(LOCAL_SWITCH, 3))
    reading = Reading({(LOCAL_SWITCH, rule.cookie): (0, 0) for rule in rules})
    sent = Counter()
    for _ in range(300):
        swarm, size = random.randrange(3), random.randrange(1000)
        sender, receiver = random.sample(list(HostKind), 2)
        packet = {"eth_type": 0x0800, "ipv4_src": sender.address(swarm)}
        packet["ipv4_dst"] = receiver.address(swarm)
        rule = max((r for r in rules if matches(r.match, packet)), key=lambda r: r.priority)
        packets, total = reading.flows[LOCAL_SWITCH, rule.cookie]
        reading.flows[LOCAL_SWITCH, rule.cookie] = packets + 1, total + 66 + size
        sent[swarm, sender, receiver] += size
    for swarm, traffic in enumerate(swarm_rules.traffic(reading, 3)):
        assert traffic.incoming == sent[swarm, HostKind.REMOTE, HostKind.LOCAL]
        assert traffic.outgoing == sent[swarm, HostKind.LOCAL, HostKind.REMOTE]
        assert traffic.from_cache == sent[swarm, HostKind.CACHE, HostKind.LOCAL]
        assert traffic.cache_to_remote == sent[swarm, HostKind.CACHE, HostKind.REMOTE] > 0
