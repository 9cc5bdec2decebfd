import re
import subprocess

import pytest

from tests.experiments.test_report import opened
from tests.helpers import CACHELAB, cachelab

ODD = "a b;$(touch made)"
LINKS = f"source,target,cost\n{ODD},=1+1,1\n=1+1,<script>,1\n{ODD},<script>,5\n"


@pytest.fixture
def shell(tmp_path, write):
    def session(policy, *commands):
        """What each command printed."""
        write("net.csv", LINKS)
        write(
            "s.toml",
            f'topology = {{ source = "net.csv", origin = "{ODD}", origin_cost = 100 }}\n'
            "catalog = { objects = 6, chunks = 4 }\ncaches.size = 8\n"
            "workload = { rate = 20, duration = 600 }",
        )
        script = "".join(f"{command}\npy '@@'\n" for command in commands)
        done = cachelab(
            "shell", "s.toml", "--policy", policy, input=script, cwd=tmp_path, timeout=200
        )
        assert not (tmp_path / "made").exists()
        assert "Traceback" not in done.stderr
        return [part.strip() for part in done.stdout.split("@@")[:-1]], done

    return session


def test_fetch_cache_rules_and_probe_show_the_same_placement(shell):
    printed, done = shell(
        "nrr",
        f"fetch '{ODD}' 2",
        "fetch <script> 2",
        "cache <script>",
        "rules =1+1",
        "probe =1+1 2 3",
        "probe =1+1 0",
        "metrics",
        f"'{ODD}' echo hello",
    )
    assert done.returncode == 0, done.stderr
    assert printed == [
        f"4,096 bytes from the origin: origin -> {ODD} (10 hops, cost 100)",
        f"4,096 bytes from the cache at {ODD}: {ODD} -> =1+1 -> <script> (2 hops, cost 2)",
        "4,096 of 8,192 bytes used\nobject 2",
        f"10.128.0.8/30      object 2 -> {ODD} (0 packets)\n"
        "10.128.0.0/9       all other content -> origin (0 packets)",
        f"10.128.0.11: {ODD} answers",
        "10.128.0.0: origin answers",
        "Requests: 2, failed: 0\nByte-hit ratio: 0.500\nAHT: 6.00",
        "hello",
    ]


@pytest.mark.parametrize("policy", ["lce", "nrr"])
def test_requests_go_around_a_link_or_a_daemon_that_is_down(shell, policy):
    printed, done = shell(
        policy,
        "fetch =1+1 0",
        "link =1+1 <script> down",
        "fetch <script> 0",
        "link =1+1 <script> up",
        "fetch =1+1 1",
        "daemon =1+1 down",
        "fetch <script> 1",
        "fetch =1+1 1",
        "daemon =1+1 up",
        "cache =1+1",
        "fetch =1+1 1",
    )
    assert done.returncode == 0, done.stderr
    assert re.search(r"from the cache at .*made\) -> <script> \(\d hops?, cost [56]\)", printed[2])
    # The next cache on the path has a copy under lce; under nrr only the dead one had.
    assert printed[6].startswith(f"4,096 bytes from the {'cache' if policy == 'lce' else 'origin'}")
    assert printed[7].startswith("4,096 bytes from the origin")
    assert printed[9] == "0 of 8,192 bytes used"
    assert printed[10].startswith("4,096 bytes from the cache")


def test_a_request_without_a_path_is_refused(shell):
    printed, _ = shell("none", f"link origin '{ODD}' down", "fetch =1+1 0")
    assert printed[1] == "The request failed: status 502"


@pytest.mark.parametrize("policy", ["rco", "greedy"])
def test_the_workload_runs_and_stops_while_a_daemon_comes_and_goes(shell, policy):
    printed, done = shell(
        policy,
        "workload start",
        "workload start",
        "daemon <script> down",
        "daemon <script> up",
        "workload stop",
        "metrics reset",
        "workload run 2",
        "metrics",
    )
    assert done.stderr.count("Error: the workload is running") == 1
    assert re.fullmatch(
        r"Requests: \d{2,3}, failed: 0\n.*over 2 s of workload", printed[7], re.DOTALL
    )


def test_mistakes_are_named_and_the_shell_goes_on(shell):
    mistakes = {
        "fetch =1+2 0": "Did you mean '=1+1'",
        "fetch =1+1 6": "a number from 0 to 5",
        "fetch": "write `fetch NODE OBJECT`",
        "link =1+1 origin down": "no such link",
        "daemon =1+1 sideways": "write `daemon NODE down|up`",
        "daemon =1+1 up": "is up",
        "workload run soon": "is no time",
        "probe =1+1 0 4": "Write 0 to 3",
        "cache 'x": "a quote is not closed",
    }
    _, done = shell("lce", *mistakes)
    errors = done.stderr.splitlines()[1:-1]
    assert [words in error for words, error in zip(mistakes.values(), errors, strict=True)] == [
        True
    ] * 9
    assert done.returncode == 1


def test_the_live_view_follows_the_shell_around_a_cut_link(tmp_path, write):
    write("s.toml", 'topology = { source = "ring:3", origin = "n0" }\npolicy = [{ name = "edge" }]')
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "stdout": subprocess.DEVNULL}
    command = [CACHELAB, "shell", "s.toml", "--live"]
    with subprocess.Popen(command, cwd=tmp_path, text=True, **pipes) as process:
        url = next(line for line in process.stderr if line.startswith("Live view")).split()[-1]
        print("link n0 n1 down\nfetch n1 3", file=process.stdin, flush=True)
        with opened(url) as page:
            page.locator("#figures td").get_by_text("12.00").wait_for(timeout=90_000)
            assert page.locator("#holdings path").count() == 1
            process.stdin.close()
    assert process.returncode == 0
