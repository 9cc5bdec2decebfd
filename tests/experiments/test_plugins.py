import pytest

from cachelab.experiments import InputError, RunError
from cachelab.experiments.scenario.resolve import load_experiment
from tests.helpers import ROOT, cachelab, read_summary

EXAMPLE = ROOT / "examples" / "my_policy.py"
HEAD = "from cachelab.cache_app.policies import Policy\n"


def test_the_guide_shows_the_example_and_it_is_short():
    assert EXAMPLE.read_text() in (ROOT / "docs/guide/writing-policies.md").read_text()
    assert len(EXAMPLE.read_text().splitlines()) < 25


@pytest.mark.slow
def test_a_users_policy_and_eviction_decide_the_hits(write, results_of):
    rows = [f"{time},n0,{obj}" for time, obj in enumerate("aaaabbbbba")]
    eviction = f"{ROOT}/examples/my_eviction.py:Newest"
    scenario = {
        "topology": {"source": "line:1"},
        "caches": {"size": 1},
        "workload": {"file": str(write("t.csv", "\n".join(["time,node,object", *rows])))},
        "policy": [
            {"name": f"{EXAMPLE}:SecondRequest", "threshold": 3, "eviction": e}
            for e in ("lru", eviction)
        ],
    }
    results = results_of(scenario)
    # With LRU the fourth a and the last two b hit. With Newest, a stays for good.
    assert [(run["label"], run["nodes"]["n0"]["hits"]) for run in results.runs] == [
        ("SecondRequest (eviction=lru)", 3),
        ("SecondRequest (eviction=Newest)", 2),
    ]
    assert (
        results_of(results.folder / "scenario.toml").runs[1]["metrics"]
        == results.runs[1]["metrics"]
    )


@pytest.mark.parametrize(
    ("source", "key", "message"),
    [
        ("class Mine(:\n", "name", "mine.py, line 1: invalid syntax"),
        ("\nimport absent_module\n", "name", "mine.py, line 2: ModuleNotFoundError"),
        (
            HEAD + "class Mein(Policy): pass\n",
            "name",
            "no policy class 'Mine'. Did you mean 'Mein'",
        ),
        ("class Mine: pass\n", "eviction", "Derive the class from Eviction"),
        (
            "from cachelab.cache_app.eviction import Eviction as Mine\n",
            "eviction",
            "must define evict, hit",
        ),
    ],
)
def test_a_broken_file_is_refused_with_its_line(write, source, key, message):
    table = {"name": "lce", key: f"{write('mine.py', source)}:Mine"}
    with pytest.raises(InputError, match=message):
        load_experiment({"policy": [table]})


def test_an_exception_is_placed_in_the_users_code_not_in_a_library(write, results_of):
    write("my_helper.py", "import statistics\n\ndef mean():\n    return statistics.mean([])\n")
    body = "import my_helper\nclass Mine(Policy):\n    def start(self): my_helper.mean()\n"
    with pytest.raises(RunError, match=r"my_helper\.py, line 4: StatisticsError"):
        results_of({"policy": [{"name": f"{write('mine.py', HEAD + body)}:Mine"}]})


@pytest.mark.slow
def test_a_package_adds_names_through_entry_points(tmp_path, write):
    write("my_package.py", EXAMPLE.read_text() + (ROOT / "examples/my_eviction.py").read_text())
    (tmp_path / "my_package-1.dist-info").mkdir()
    write("my_package-1.dist-info/METADATA", "Name: my-package\nVersion: 1\n")
    points = "[cachelab.policies]\nsecond = my_package:SecondRequest\n"
    write(
        "my_package-1.dist-info/entry_points.txt",
        points + "[cachelab.evictions]\nnewest = my_package:Newest",
    )
    env = {"PYTHONPATH": str(tmp_path)}
    assert "threshold=2" in cachelab("list", env=env).stdout
    options = ["--backend", "simulate", "--policy", "second", "--set", "policy.eviction=newest"]
    assert cachelab("demo", *options, "--out", tmp_path / "out", env=env).returncode == 0
    [run] = read_summary(tmp_path / "out")["runs"]
    assert (run["policy"], run["parameters"]) == ("second", {"eviction": "newest", "threshold": 2})


def test_a_type_alias_in_a_users_file_is_not_taken_for_a_class(write):
    source = "Keys = list[int]\n" + (ROOT / "examples/my_eviction.py").read_text()
    file = write("mine.py", source)
    assert load_experiment({"policy": [{"name": "lce", "eviction": f"{file}:Newest"}]}).policies
    with pytest.raises(InputError, match="no eviction class 'Keys'"):
        load_experiment({"policy": [{"name": "lce", "eviction": f"{file}:Keys"}]})
