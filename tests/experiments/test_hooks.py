"""A hook that is set on the instance counts like one that the class defines."""

import pytest

from cachelab import InputError, RunError

HOOKS = """
from cachelab import PeriodicPolicy, Policy
from cachelab.cache_app.eviction.lru import Lru

class AdmitsByMethod(Policy):
    def admit(self, request, reply):
        return True

class AdmitsFromInit(Policy):
    def __init__(self):
        self.admit = lambda request, reply: True

class AdmitsFromStart(Policy):
    def start(self):
        self.admit = lambda request, reply: True

class Watches(Policy):
    def __init__(self):
        self.seen = []
        self.on_request = lambda request: self.seen.append(request.object)

    def report(self):
        return {"seen": self.seen}

    def summarise(self, network, reports):
        return {"seen": [report["seen"] for report in reports]}

class Sends(PeriodicPolicy, Watches):
    def __init__(self):
        self.seen = []
        self.send = lambda round: dict.fromkeys(self.node.neighbours, f"from {self.node.id}")

    def receive(self, round, messages):
        self.seen = list(messages.values())

class NotesMisses(Lru):
    def __init__(self, capacity, random):
        super().__init__(capacity, random)
        self.miss = lambda key: print("missed")
"""
# One cache of one object hits the second and the fourth.
TRACE = "time,node,object\n0,n0,a\n1,n0,a\n2,n0,b\n3,n0,b\n"
EXPECTED = {"topology": {"source": "line:2"}, "metrics": {"expected": True}}


@pytest.fixture
def own(write):
    file = write("hooks.py", HOOKS)
    return lambda class_name: f"{file}:{class_name}"


@pytest.fixture
def replay(write, results_of):
    def run_trace(**policy):
        scenario = {
            "topology": {"source": "line:2", "origin": ["n0"]},
            "caches": {"size": 1},
            "workload": {"file": str(write("trace.csv", TRACE)), "duration": 4},
            "metrics": {"bound": False},
            "policy": [policy],
        }
        return results_of(scenario).runs[0]

    return run_trace


@pytest.mark.parametrize("name", ["AdmitsByMethod", "AdmitsFromInit"])
def test_a_policy_that_admits_is_refused_under_expected_metrics(own, results_of, name):
    with pytest.raises(InputError, match=f"{name} acts on passing requests"):
        results_of(EXPECTED | {"policy": [{"name": own(name)}]})


def test_one_that_only_admits_once_started_fails_instead_of_scoring_0(own, results_of):
    with pytest.raises(RunError, match=r"acts on passing requests, and metrics\.expected"):
        results_of(EXPECTED | {"policy": [{"name": own("AdmitsFromStart")}]})


@pytest.mark.parametrize("name", ["AdmitsFromInit", "AdmitsFromStart"])
def test_admit_on_the_instance_stores_replies(own, replay, name):
    assert replay(name=own(name))["metrics"]["hit_ratio"] == 0.5


def test_on_request_on_the_instance_sees_each_request(own, replay):
    assert replay(name=own("Watches"))["details"]["seen"] == [[0, 0, 1, 1], []]


def test_send_on_the_instance_reaches_the_neighbours(own, replay):
    assert replay(name=own("Sends"))["details"]["seen"] == [["from 1"], ["from 0"]]


def test_miss_on_an_evictions_instance_hears_of_each_miss(own, replay, capsys):
    replay(name="lce", eviction=own("NotesMisses"))
    assert capsys.readouterr().out.count("missed") == 2
