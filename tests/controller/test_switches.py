import time

import pytest

from cachelab.controller.openflow.framework import PROTOCOL, parser
from cachelab.controller.openflow.switches import TIMEOUT_SECONDS, Switches
from cachelab.topos.support.errors import RunError


class Datapath:
    ofproto, ofproto_parser = PROTOCOL.ofproto, PROTOCOL.ofproto_parser

    def __init__(self, number):
        self.id, self.sent, self.ports = number, [], {}

    def set_xid(self, message):
        message.set_xid(len(self.sent) + 1)
        return message.xid

    def send_msg(self, message):
        self.sent.append(message)


def test_a_barrier_waits_for_every_switch_and_a_missing_answer_is_named():
    switches, datapaths, done = Switches(), [Datapath(1), Datapath(2)], []
    for datapath in datapaths:
        switches.connect(datapath)

    def answer(datapath):
        reply = parser.OFPBarrierReply(datapath)
        reply.xid = datapath.sent[-1].xid
        switches.take_answer(reply)

    switches.barrier([0, 1], lambda: done.append(True))
    answer(datapaths[0])
    assert not done
    with pytest.raises(RunError, match="switch s2 has not answered"):
        switches.check_answers(time.monotonic() + TIMEOUT_SECONDS + 1)
    answer(datapaths[1])
    assert done == [True]
