"""Mininet's habits, typed at a real terminal."""

import contextlib
import os
import re

import pexpect
import pytest

from tests.helpers import CACHELAB, wait_until

PROMPT = "cachelab> "


class Terminal:
    def __init__(self, folder):
        environment = {k: v for k, v in os.environ.items() if k != "DISPLAY"} | {"TERM": "dumb"}
        self.folder = folder
        text = {"encoding": "utf-8", "codec_errors": "replace"}
        self.shell = pexpect.spawn(
            CACHELAB, ["shell", "s.toml"], 90, cwd=folder, env=environment, **text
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
def terminals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("terminal")
    (folder / "links.csv").write_text("source,target\nn0,New York\nNew York,n2\n")
    (folder / "s.toml").write_text(
        'topology = { source = "links.csv", origin = "n0" }\npolicy = [{ name = "nrr" }]'
    )
    terminals = [Terminal(folder)]
    yield terminals
    with contextlib.closing(terminals[-1].shell) as shell:
        shell.sendeof()
        shell.expect(pexpect.EOF)
    assert shell.exitstatus == 0


@pytest.fixture
def terminal(terminals):
    """The tests share one. If a test leaves it stuck, the next gets another."""
    yield terminals[-1]
    if terminals[-1].shell.after != PROMPT:
        terminals[-1].shell.close()
        terminals.append(Terminal(terminals[-1].folder))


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
    ("command", "sign"),
    [
        ("n0 ping n2", "icmp_seq"),
        ("iperf", "testing TCP"),
        ("sh echo be''gun; while sleep 1; do :; done", "begun"),
        ("px import time; print('be' 'gun', flush=True); time.sleep(900)", "begun"),
        ("source script", "icmp_seq"),
    ],
)
def test_ctrl_c_ends_any_command(terminal, command, sign):
    (terminal.folder / "script").write_text("# twice\nn0 ping n2\nn0 ping n2\n")
    terminal.shell.sendline(command)
    terminal.shell.expect_exact(sign)
    terminal.shell.sendintr()
    assert "Results" not in terminal.until_prompt()
    assert terminal.run("n0 echo still here") == "still here\n"


@pytest.mark.parametrize("form", ["sh {}", 'n0 sh -c "{}"'])
def test_a_program_that_ignores_ctrl_c_outlives_only_the_first(terminal, form):
    terminal.shell.sendline(form.format("trap '' INT; echo be''gun; sleep 900"))
    terminal.shell.expect_exact("begun")
    terminal.shell.sendintr()
    assert terminal.shell.expect_exact([PROMPT, pexpect.TIMEOUT], 0.5) == 1
    terminal.shell.sendintr()
    terminal.until_prompt()
    assert terminal.run("n0 echo still here") == "still here\n"


@pytest.mark.parametrize("place", ["sh", "n0", "s1"])
def test_a_second_ctrl_c_kills_a_stubborn_program_and_spares_the_background(terminal, place):
    (terminal.folder / "stubborn").write_text(
        "trap 'echo ignored' INT; echo begun; while :; do sleep 1; done"
    )
    terminal.run(f"{place} sleep 900 & echo $! > background")
    # Whether the program or the prompt is quicker differs from one time to the next.
    for _ in range(5):
        terminal.shell.sendline(f"{place} sh stubborn")
        for sign in "begun", "ignored":
            terminal.shell.expect_exact(sign)
            terminal.shell.sendintr()
        terminal.until_prompt()
        assert terminal.run(f"{place} echo still here") == "still here\n"
    assert "State:\tS" in terminal.run("sh cat /proc/$(cat background)/status")


def test_a_third_ctrl_c_leaves_a_busy_node_to_itself(terminal):
    loop = "until [ -e done ]; do [ $hit ] && hit= && echo ig''nored; done"
    terminal.shell.sendline(f"n2 trap hit=1 INT; echo be''gun; {loop}; trap - INT")
    for sign in "begun", "ignored", "ignored":
        terminal.shell.expect_exact(sign)
        terminal.shell.sendintr()
    assert "h3 ignores Ctrl-C" in terminal.until_prompt()
    terminal.run("sh touch done")
    assert terminal.run("n2 echo back") == "back\n"


def test_what_py_left_running_does_not_block_its_node(terminal):
    terminal.run("py h1.sendCmd('sh -c \": > began; exec sleep 900\"')")
    wait_until((terminal.folder / "began").exists)
    assert terminal.run("n0 echo free").endswith("free\n")


def test_a_program_on_a_node_reads_the_keyboard(terminal):
    terminal.shell.sendline("n0 echo be''gun; read word; echo \"<$word>\"")
    terminal.shell.expect_exact("begun")
    assert terminal.run("typed").endswith("<typed>\n")


@pytest.mark.parametrize(
    ("command", "shown"),
    [
        (r"printf 'a\177'; sh -c 'echo b'", "ab\n"),
        (r"printf '\001a\n'", "\x01a\n"),
        (r"printf 'Z\374rich\n'", "Z\ufffdrich\n"),
        ("printenv PS1; sh -c 'echo b'", "$((700000000000000000))\nb\n"),
        ('echo "hello!there"', "hello!there\n"),
        ("seq 20000", "".join(f"{number + 1}\n" for number in range(20000))),
    ],
    ids=["prompt byte", "pid byte", "latin-1", "prompt text", "history", "long"],
)
def test_no_output_passes_for_the_end_of_a_command(terminal, command, shown):
    assert terminal.run(f"n0 {command}") == shown
    assert terminal.run("n0 echo next") == "next\n"
    assert terminal.run("py h1.cmd('echo Mininet').strip()") == "Mininet\n"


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
        ("n0 exit", "write `exit` alone"),
        ("n0 echo 'open", "unexpected EOF"),
    ],
)
def test_the_other_commands_work_or_say_why_not(terminal, command, words):
    assert words in terminal.run(command)
