"""Mininet's habits, typed at a real terminal."""

import contextlib
import os
import re

import pexpect
import pytest

from tests.helpers import CACHELAB

PROMPT = "cachelab> "


class Terminal:
    def __init__(self, folder):
        environment = {k: v for k, v in os.environ.items() if k != "DISPLAY"} | {"TERM": "dumb"}
        self.folder = folder
        self.shell = pexpect.spawn(
            CACHELAB, ["shell", "s.toml"], 90, cwd=folder, env=environment, encoding="utf-8"
        )
        self.shell.delaybeforesend = None
        self.shell.setwinsize(50, 300)
        self.shell.expect_exact(PROMPT)

    def run(self, line):
        """What the command prints."""
        self.shell.sendline(line)
        return self.until_prompt().partition("\n")[2]

    def until_prompt(self):
        self.shell.expect_exact(PROMPT)
        return self.shell.before.replace("\r", "")


@pytest.fixture(scope="module")
def terminal(tmp_path_factory):
    folder = tmp_path_factory.mktemp("terminal")
    (folder / "links.csv").write_text("source,target\nn0,New York\nNew York,n2\n")
    (folder / "s.toml").write_text(
        'topology = { source = "links.csv", origin = "n0" }\npolicy = [{ name = "nrr" }]'
    )
    terminal = Terminal(folder)
    with contextlib.closing(terminal.shell):
        yield terminal
        terminal.shell.sendeof()
        terminal.shell.expect(pexpect.EOF)
    assert terminal.shell.exitstatus == 0


def test_every_host_reaches_every_other_until_a_link_is_cut(terminal):
    assert "0% dropped (12/12 received)" in terminal.run("pingall")
    assert re.search(r"h1->h2: [\d.]+ ms", terminal.run("pingpairfull"))
    assert ", 0% packet loss" in terminal.run("n0 ping -c1 n2")
    assert "from 10.0.2.1" in terminal.run("n2 ping -c1 'New York'")
    assert "from 10.0.3.1" in terminal.run("h1 ping -c1 h3")
    terminal.run("link n0 'New York' down")
    assert "100% dropped (0/2 received)" in terminal.run("pingpair 1")
    assert "s1-eth3<->s2-eth3 (down): n0 - New York" in terminal.run("links")
    terminal.run("link s1 s2 up")


def test_iperf_measures_a_rate(terminal):
    assert re.search(r"Results: [\d.]+ [MG]bits/sec", terminal.run("iperf h1 n2"))


@pytest.mark.parametrize("command", ["sh ovs-ofctl", "ovs-ofctl", "s1 ovs-ofctl"])
def test_ovs_ofctl_needs_no_version(terminal, command):
    assert "nw_dst=10.128.0.0/9" in terminal.run(f"{command} dump-flows s1")


def test_a_rule_added_by_hand_is_shown_and_obeyed(terminal):
    flows = terminal.run("dpctl dump-flows")
    assert (flows.count("*** s"), flows.count("priority=10,ip,nw_dst=10.128.0.0/9")) == (4, 3)
    assert "by hand" not in terminal.run("rules n2")
    rule = "table=0,priority=999,ip,nw_dst=10.128.0.5"
    terminal.run(f"dpctl add-flow {rule},actions=drop")
    assert "nobody answers" in terminal.run("probe n2 5")
    assert re.search(rf"{rule} actions=drop \([1-9] packets\)", terminal.run("rules n2"))
    terminal.run(f"dpctl del-flows --strict {rule}")
    assert "by hand" not in terminal.run("rules n2")


def test_curl_counts_in_both_accounts(terminal):
    terminal.run("metrics reset")
    terminal.run("n2 curl -s " + "-o /dev/null localhost/objects/9 " * 4)
    figures = "Byte-hit ratio: 0.750\nAHT: 12.00\n"
    assert terminal.run("metrics") == f"Requests: 4, failed: 0\n{figures}"
    assert terminal.run("metrics wire") == figures


@pytest.mark.parametrize(
    ("command", "sign", "presses"),
    [
        ("n0 ping n2", "icmp_seq", 1),
        ("iperf", "testing TCP", 1),
        ("sh echo be''gun; sleep 900", "begun", 1),
        ("sh trap '' INT; echo be''gun; sleep 900", "begun", 2),
        ("n0 sh -c \"trap '' INT; echo be''gun; sleep 900\"", "begun", 2),
        ("px import time; print('be' 'gun', flush=True); time.sleep(900)", "begun", 1),
        ("source script", "icmp_seq", 1),
    ],
)
def test_ctrl_c_ends_any_command(terminal, command, sign, presses):
    (terminal.folder / "script").write_text("# twice\nn0 ping n2\nn0 ping n2\n")
    terminal.shell.sendline(command)
    terminal.shell.expect_exact(sign)
    terminal.shell.sendintr()
    if presses > 1:
        assert terminal.shell.expect_exact([PROMPT, pexpect.TIMEOUT], 0.5) == 1
        terminal.shell.sendintr()
    assert "Results" not in terminal.until_prompt()
    assert terminal.run("n0 echo still here") == "still here\n"


def test_ctrl_c_at_the_prompt_forgets_the_line(terminal):
    terminal.shell.send("nonsense")
    terminal.shell.expect_exact("nonsense")
    terminal.shell.sendintr()
    terminal.until_prompt()
    assert terminal.run("n0 echo yes") == "yes\n"


def test_tab_completes_commands_and_nodes(terminal):
    assert "bytes used" in terminal.run("cach\tNe\t")
    assert terminal.run("ori\techo here") == "here\n"


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("help", "pingall"),
        ("help iperf", "measure TCP"),
        ("nodes", "h1 h2 h3 h4"),
        ("net", "h1 h1-eth0:s1-eth1"),
        ("intfs", "h1: h1-eth0"),
        ("ports", "s1-eth1:1"),
        ("dump", "10.0.1.1"),
        ("py h2.IP()", "10.0.2.1"),
        ("time n0 true", "Elapsed time"),
        ("noecho n0 echo quiet", "quiet"),
        ("switch s1 stop", "Cut its links"),
        ("xterm n0", "DISPLAY names none"),
        ("x n0 xclock", "DISPLAY names none"),
        ("gterm n0", "Use `xterm NODE`"),
        ("iperf n0", "name two nodes"),
        ("iperfudp fast n0 n2", "is no rate"),
        ("source missing", "Check the path"),
        ("n0", "say what to run"),
    ],
)
def test_the_other_commands_work_or_say_why_not(terminal, command, words):
    assert words in terminal.run(command)
