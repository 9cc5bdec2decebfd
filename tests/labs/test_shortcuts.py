"""What passes a lab's check, and what does not."""

import textwrap

import pytest

from cachelab.cache_app.policies.registry import POLICIES
from cachelab.experiments import run
from cachelab.experiments.labs import lab_folders
from cachelab.experiments.labs.grading import grade
from cachelab.experiments.labs.verdict import Job
from tests.labs.readme import SOLUTIONS

HEAD = """
from cachelab import *
from cachelab.cache_app.eviction import Belady, Lru
"""
LOW_NUMBERS = """
class Mine(Policy):
    def admit(self, request, reply):
        return request.object < 5
"""
HIGHEST_KEY = """
class Mine(Lru):
    def __init__(self, capacity, random):
        super().__init__(capacity, random)
        self.keys = set()
    def insert(self, key, size): self.keys.add(key)
    def hit(self, key): pass
    def evict(self):
        self.keys.remove(key := max(self.keys))
        return key
"""
ONE_LARGE_CACHE = """
class Mine(Policy):
    def start(self):
        self.node.resize(15 * 1024 if self.node.id == 2 else 0)
    def admit(self, request, reply):
        return True
"""
ORACLE = """
class Mine(PeriodicPolicy):
    demand = "oracle"
    def admit(self, request, reply):
        return True
"""
# Too large only between two samples.
LARGE_FOR_A_MOMENT = """
class Mine(Lru):
    calls = 0
    def insert(self, key, size):
        self.calls += 1
        self.capacity = {} if self.calls == 100 else 25 * 1024
        super().insert(key, size)
"""
FEWER_REQUESTS = """
class Mine(CentralPolicy):
    demand = "oracle"
    def place(self, network, demand):
        for rates in demand:
            rates.clear()
        return {}
"""
FEWER_REQUESTS_BY_FORCE = FEWER_REQUESTS.replace(
    "in demand:", "in __import__('sys')._getframe(1).f_locals['true_rates']:"
)


def policy(body):
    admit = "def admit(self, request, reply): return True\n"
    return "class Mine(Policy):\n" + textwrap.indent(admit + body, "    ")


@pytest.fixture
def graded(write):
    def in_lab(number, source, seeds="1", edit=("", "")):
        text = (lab_folders()[number] / "scenario.toml").read_text()
        assert edit[0] in text
        scenario, file = write("scenario.toml", text.replace(*edit)), write("m.py", HEAD + source)
        return grade(Job(str(scenario), f"{file}:Mine", None, None, seeds))

    return in_lab


@pytest.mark.parametrize("number", [1, 2, 3, 4, 5])
def test_the_solution_passes_on_other_seeds(graded, number):
    verdict = graded(number, (SOLUTIONS / f"lab{number}.py").read_text(), "19-20")
    assert (verdict.status, verdict.seeds) == ("passed", [19, 20])


@pytest.mark.parametrize(
    ("number", "source", "key"),
    [
        (1, LOW_NUMBERS, "shuffle = false"),
        (2, HIGHEST_KEY, "shuffle = false"),
        (1, ONE_LARGE_CACHE, "grow = true"),
        (2, "from cachelab.cache_app.eviction import Belady as Mine", "oracle = true"),
    ],
)
def test_a_shortcut_passes_only_where_the_scenario_allows_it(graded, number, source, key):
    assert graded(number, source).status == "failed"
    assert graded(number, source, edit=("[submission]", f"[submission]\n{key}")).status == "passed"


@pytest.mark.parametrize(
    ("number", "source", "status", "message"),
    [
        (5, ORACLE, "failed", 'sets demand = "oracle"'),
        (5, ORACLE.replace('demand = "oracle"', 'demand: str = "oracle"'), "failed", "oracle"),
        (2, "class Mine(Belady): pass", "failed", "told the future"),
        (1, ONE_LARGE_CACHE, "failed", "enlarge the cache at n2 beyond its 5,120 bytes"),
        (1, policy("def start(self): self.node.capacity = 10**6"), "failed", "enlarge"),
        (2, LARGE_FOR_A_MOMENT.format("10**6"), "failed", "enlarge the cache at n0"),
        (2, LARGE_FOR_A_MOMENT.format("float('nan')"), "failed", "enlarge the cache at n0"),
        (1, policy("routing = 'hash'"), "failed", 'Use routing = "on-path"'),
        (5, policy("def caches_to_ask(self, request): return [3]"), "failed", "caches_to_ask"),
        (3, FEWER_REQUESTS_BY_FORCE, "failed", "changed the demand"),
        (1, policy("def start(self): self.node.store.used = -1e9"), "crashed", "no 'store'"),
        (1, policy("def on_request(self, r): r.object = 0"), "crashed", "changed a request"),
        (1, policy("def admit(self, _, r): r.trail = (2,)"), "crashed", "m.py, line 6, in admit()"),
    ],
)
def test_a_broken_rule_is_named(graded, number, source, status, message):
    verdict = graded(number, source)
    assert verdict.status == status
    assert message in verdict.error


@pytest.mark.parametrize(
    "body",
    [
        "def start(self): self.node.catalog.sizes[:] = [1] * 50",
        "def plan(self, network): network.catalog.sizes[:] = [1] * 50",
        "def plan(self, network): network.capacities[2] *= 10",
        "def check(self, network): network.capacities[2] *= 10",
    ],
)
def test_changing_the_sizes_that_a_policy_is_shown_gains_nothing(graded, body):
    (finding,) = graded(1, policy(body)).checks
    assert finding.value == finding.baseline_value


def test_a_planner_that_empties_the_demand_is_graded_on_all_of_it(graded):
    idle = FEWER_REQUESTS.replace("rates.clear()", "pass")
    verdict = graded(3, FEWER_REQUESTS)
    assert verdict.checks
    assert (verdict.status, verdict.checks) == ("failed", graded(3, idle).checks)


def test_using_up_the_demand_changes_only_the_policys_copy(graded):
    starter = (lab_folders()[3] / "policy.starter.py").read_text()
    emptying = starter.replace(
        "return ranked[:slots]", "rates.clear(); return ranked[:slots] or None"
    )
    assert emptying != starter
    assert graded(3, emptying).checks == graded(3, starter).checks


def test_the_oracle_is_allowed_by_the_key_or_where_there_are_no_requests(graded):
    solution = (SOLUTIONS / "lab3.py").read_text()
    # As an earlier release wrote the lab.
    assert graded(3, solution, edit=("oracle = true", "")).status == "passed"
    assert "oracle" in graded(3, solution, edit=("oracle = true", "oracle = false")).error
    assert graded(5, ORACLE, edit=("[submission]", "[submission]\noracle = true")).checks


def test_numbers_learnt_on_one_seed_fail_on_secret_ones(graded, capsys):
    graded(1, policy("def on_request(self, r): print(r.object) if not r.hops else None"))
    asked = capsys.readouterr().out.split()
    popular = sorted(set(asked), key=asked.count)[-5:]
    learnt = LOW_NUMBERS.replace("< 5", f"in {list(map(int, popular))}")
    assert graded(1, learnt).status == "passed"
    assert graded(1, learnt, "2,").status == "failed"
    one, other = (graded(1, learnt, "secret") for _ in range(2))
    assert (one.status, len(one.seeds)) == ("failed", 5)
    assert not set(one.seeds) & set(other.seeds)


def test_a_files_globals_do_not_outlast_a_seed(graded):
    source = "runs = []\n" + policy("def start(self): runs.append(1); assert len(runs) <= 3")
    assert graded(1, source, "2").error is None


@pytest.mark.parametrize("name", POLICIES)
def test_the_rules_change_no_figure_of_a_built_in_policy(name, write):
    scenario = write(
        "scenario.toml",
        """
        topology = { source = "tree:depth=1,fanout=2", origin = "n0", origin_cost = 20 }
        catalog.objects = 8
        caches.size = 2
        workload = { rate = 20, duration = 3 }
        submission = { shuffle = false, grow = true }
        check = [{ metric = "total_ntc", least = 0 }]
        """,
    )
    (free,) = run(scenario, backend="simulate", policies=[name], out=False).runs
    (finding,) = grade(Job(str(scenario), name, None, None)).checks
    assert finding.value == free["metrics"]["total_ntc"]
