"""What a switch is sent, seen by one that applies messages as OpenFlow says and may be cut off."""

import struct
import time
from random import Random

import pytest

from cachelab.controller.openflow import messages
from cachelab.controller.openflow.framework import PROTOCOL, ofp, parser
from cachelab.controller.openflow.outbox import SLICE_BYTES
from cachelab.controller.openflow.rules import FlowTable, Rule, match
from cachelab.controller.openflow.switches import TIMEOUT_SECONDS, Switches
from cachelab.topos.support.errors import RunError

RULES = [Rule(FlowTable.STEER, 1, match(in_port=port)) for port in range(1, 1500)]


class Datapath:
    ofproto, ofproto_parser = PROTOCOL.ofproto, PROTOCOL.ofproto_parser

    def __init__(self, number):
        self.id, self.unread, self.ports = number, b"", {}

    def send(self, data):
        self.unread += data

    def read(self, switches):
        """Answers the next message if it is a barrier, and else returns it."""
        _, kind, length, xid = struct.unpack_from("!BBHI", self.unread)
        message, self.unread = self.unread[:length], self.unread[length:]
        if kind != ofp.OFPT_BARRIER_REQUEST:
            return message
        reply = parser.OFPBarrierReply(self)
        reply.xid = xid
        return switches.take_answer(reply)


def test_a_barrier_waits_for_every_switch_and_a_missing_answer_is_named():
    switches, datapaths, done = Switches(), [Datapath(1), Datapath(2)], []
    for datapath in datapaths:
        switches.connect(datapath)
    switches.barrier([0, 1], lambda: done.append(True))
    datapaths[0].read(switches)
    assert not done
    with pytest.raises(RunError, match="switch s2 has not answered"):
        switches.check_answers(time.monotonic() + TIMEOUT_SECONDS + 1)
    datapaths[1].read(switches)
    assert done == [True]


@pytest.mark.parametrize("seed", range(4))
def test_a_switch_ends_up_with_the_right_rules_however_often_its_connection_breaks(seed):
    random, switches, datapath = Random(seed), Switches(), Datapath(1)
    meaning = {messages.add(rule): (set.add, rule) for rule in RULES}
    meaning |= {messages.remove(rule): (set.discard, rule) for rule in RULES}
    wanted, table, confirmed, breaks = set(), set(), [], 0
    assert switches.connect(datapath) is None
    for step in range(5):
        add, remove = (random.sample(RULES, 700) for _ in range(2))
        wanted = wanted.union(add).difference(remove)
        switches.change_rules(0, add, remove)
        switches.barrier([0], lambda step=step: confirmed.append(step))
    while datapath.unread:
        assert len(datapath.unread) < SLICE_BYTES + 200
        if message := datapath.read(switches):
            change, rule = meaning[message]
            change(table, rule)
        if random.random() < 0.001:
            old, datapath, breaks = datapath, Datapath(1), breaks + 1
            assert switches.connect(datapath) == 0
            switches.disconnect(old)
    assert (table, confirmed, breaks > 1) == (wanted, [0, 1, 2, 3, 4], True)
