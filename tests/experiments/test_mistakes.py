"""What a user is told when a policy of theirs goes wrong."""

import signal
import subprocess

import pytest

from cachelab import InputError, RunError, run
from tests.helpers import CACHELAB, cachelab, read_summary

HEAD = "from cachelab import *\nclass Mine({base}):\n"
SCENARIO = 'workload.requests = 300\ncheck = [{ metric = "hit_ratio", least = 0.01 }]'


@pytest.fixture
def policy_file(write):
    def make(base, *lines):
        body = "".join(f"    {line}\n" for line in lines)
        return f"{write('mine.py', HEAD.format(base=base) + body)}:Mine"

    return make


def simulate(name):
    return run(
        {"workload": {"duration": 3, "rate": 9}}, backend="simulate", policies=name, out=False
    )


@pytest.mark.parametrize(
    ("base", "line", "warning"),
    [
        ("Policy", "def admit(self, request, reply): pass", "mine.py, line 3 returned None"),
        ("Policy", "def admit(self, request, reply): return 'False'", "line 3 returned 'False'"),
        ("Policy", "def admit(self, request, reply): return False", "Check what admit() at"),
        ("Policy", "def admitt(self, request, reply): return True", "Did you mean admit()?"),
        ("Policy", "def onRequest(self, request): pass", "Did you mean on_request()?"),
        ("Policy", "def placement(self): return [0]", "Derive the class from PeriodicPolicy"),
        ("Policy", "def on_evict(self, obj): pass", "Write on_evict(self, obj, chunks)"),
        ("PeriodicPolicy", "def placement(self): pass", "Check what placement() at"),
    ],
)
def test_a_slip_gets_a_warning(policy_file, caplog, base, line, warning):
    simulate(policy_file(base, line))
    assert warning in caplog.text


def test_a_sound_policy_gets_none(policy_file, caplog):
    lines = [
        "def admits(self, obj): return obj % 2 or None",
        "def admit(self, request, reply): return self.admits(request.object)",
    ]
    assert simulate(policy_file("Policy", *lines)).runs[0]["metrics"]["hit_ratio"] > 0
    assert not caplog.text


@pytest.mark.parametrize(
    ("base", "line", "problem"),
    [
        ("PeriodicPolicy", "def placement(self): return [99]", "it placed object 99"),
        ("PeriodicPolicy", "def placement(self): return range(9)", "it placed 9216 bytes"),
        ("PeriodicPolicy", "def placement(self): return 3", "it returned 3. Return a list"),
        ("PeriodicPolicy", "def placement(self): return ['a']", "no object's number"),
        ("PeriodicPolicy", "def placement(self): return {0: 0.5}", "Give a list or a range"),
        ("PeriodicPolicy", "def placement(self): return {0: [-1]}", "it placed chunk -1"),
        ("PeriodicPolicy", "def send(self, round): pass", "it returned None. Return a dict"),
        ("PeriodicPolicy", "def send(self, round): return {77: 1}", "which is not a peer"),
        ("CentralPolicy", "def place(self, network, demand): pass", "it returned None"),
        ("CentralPolicy", "def place(self, n, d): return {0: range(9)}", "it placed 9216 bytes"),
        ("Policy", "def report(self): pass", "it returned None"),
    ],
)
def test_a_bad_answer_is_blamed_on_its_hook(policy_file, base, line, problem):
    hook = line.split()[1].partition("(")[0]
    with pytest.raises(RunError, match=rf"mine\.py, line 3, in {hook}\(\): .*{problem}"):
        simulate(policy_file(base, line))


def test_a_placement_may_be_what_the_node_holds(policy_file):
    name = policy_file("PeriodicPolicy", "def placement(self): return self.node.held() or [0]")
    assert simulate(name).runs[0]["metrics"]["placement_bytes"] == 11 * 1024


def test_an_eviction_is_not_taken_for_a_policy():
    with pytest.raises(InputError, match="lru is an eviction, not a policy"):
        simulate("lru")
    with pytest.raises(InputError, match="lcd is a policy, not an eviction"):
        simulate({"name": "lce", "eviction": "lcd"})


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "check"])
def test_one_ctrl_c_names_the_line_of_a_stuck_policy(policy_file, write, tmp_path, command):
    lines = [
        "def admit(self, request, reply):",
        "    print('in', flush=True)",
        "    while True: pass",
    ]
    name = policy_file("Policy", *lines)
    arguments = [name] if command == "check" else ["--policy", name, "--backend=simulate"]
    with subprocess.Popen(
        [CACHELAB, command, write("s.toml", SCENARIO), *arguments],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        # A shell has its background jobs ignore Ctrl-C, and the tests may be one.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert "in\n" in iter(process.stdout.readline, "")
            process.send_signal(signal.SIGINT)
            assert f"admit(), at {tmp_path}/mine.py, line 5" in process.stdout.read()
            assert process.wait() == 130
        finally:
            process.kill()


@pytest.mark.slow
def test_a_breakpoint_works_under_check(policy_file, write):
    lines = ["def start(self):", "    if self.node.id == 6: breakpoint()", "    pass"]
    name = policy_file("Policy", *lines, "def admit(self, request, reply): return True")
    done = cachelab("check", write("s.toml", SCENARIO), name, input="p self.node.id * 7\nc\n")
    assert "(Pdb) 42" in done.stderr
    assert (done.returncode, done.stdout.split()[-1]) == (0, "Passed.")


WORKLOADS = [{"kind": "zipf"}, {"kind": "shot-noise"}, {"file": "keys.txt"}]


@pytest.mark.parametrize("workload", WORKLOADS)
def test_a_policy_may_use_up_the_true_rates(policy_file, write, monkeypatch, workload):
    monkeypatch.chdir(write("keys.txt", "a\nb\na\n" * 50).parent)
    scenario = {"workload": {"duration": 3, **workload}, "caches": {"size": 1}}
    scenario["policy"] = [{"name": "lfu", "demand": "oracle"}]

    def metrics(rates):
        name = policy_file(
            "PeriodicPolicy",
            'demand = "oracle"',
            "def placement(self):",
            f"    rates = {rates}",
            "    return sorted(list(rates), key=rates.pop)[-1:]",
        )
        policies = [{"name": name}, *scenario["policy"]]
        runs = run(scenario | {"policy": policies}, backend="simulate", out=False).runs
        return [each["metrics"] for each in runs]

    with_copy = metrics("dict(self.node.demand())")
    assert metrics("self.node.demand()") == with_copy
    assert all(each["hit_ratio"] > 0 for each in with_copy)


UNEQUAL = {"catalog": {"objects": 50, "chunks": [1, 8]}, "workload": {"duration": 3}}


@pytest.mark.parametrize("hook", ["check", "plan", "summarise", "place"])
def test_what_a_policy_does_to_its_network_reaches_no_other(policy_file, hook):
    name = policy_file(
        "CentralPolicy",
        "def place(self, network, demand): return {}",
        f"def {hook}(self, network, *rest):",
        "    network.catalog.sizes.sort()",
        "    network.paths.network.caches.clear()",
        "    network.paths.toward(0).clear()",
        f"    return {None if hook == 'plan' else {}}",
    )
    after, alone = (
        run(UNEQUAL, backend="simulate", policies=[*before, "nrr"], out=False).runs[-1]
        for before in ([name], [])
    )
    assert after["metrics"] == alone["metrics"]


def test_a_changed_catalogue_is_an_error_and_spoils_no_earlier_run(policy_file, tmp_path):
    name = policy_file("Policy", "def start(self): self.node.catalog.sizes.sort()")
    with pytest.raises(
        RunError, match=r"^Policy .Mine. changed self\.node\.catalog\.sizes\. Change a copy"
    ):
        run(UNEQUAL, backend="simulate", policies=["hash", name], out=tmp_path / "out")
    earlier, *others = read_summary(tmp_path / "out")["runs"]
    # A run that fails works out no bound.
    unbounded = UNEQUAL | {"metrics": {"bound": False}}
    [alone] = run(unbounded, backend="simulate", policies="hash", out=False).runs
    assert earlier["metrics"] == alone["metrics"]
    assert not any(other["complete"] for other in others)


def test_a_planner_s_own_sums_reach_no_other_policy(policy_file):
    name = policy_file(
        "CentralPolicy",
        'demand = "oracle"',
        "def place(self, network, demand):",
        "    for left in demand:",
        "        left.clear()",
        "    network.capacities[:] = [0] * len(network.capacities)",
        "    return {}",
    )
    told = {"name": "lfu", "demand": "oracle"}
    after, alone = (
        run({"policy": [*before, told]}, backend="simulate", out=False).runs[-1]
        for before in ([{"name": name}], [])
    )
    assert after["metrics"] == alone["metrics"]
    assert alone["metrics"]["hit_ratio"] > 0
