"""Unmodified programs as a run's clients, counted in both accounts and replayed."""

import hashlib
import shutil
import sys
from pathlib import Path
from random import Random

import pytest

from tests.helpers import ROOT, cachelab, read_csv

LINE = {"source": "line:3", "origin": "n0"}
FILE = Random(1).randbytes(40_000)


def curl(*paths, options=""):
    return "; ".join(f"curl -sSf {options} localhost{path}" for path in paths)


def hits(run):
    return run["metrics"]["hit_ratio"], {name: n["hits"] for name, n in run["nodes"].items()}


def assert_replays_give_the_same_hits(results, results_of):
    for number, run in enumerate(results.runs, 1):
        [replayed] = results_of(results.folder / f"replay-{number}.toml").runs
        assert hits(replayed) == hits(run), run["label"]
        assert replayed["metrics"]["byte_hit_ratio"] == run["metrics"]["byte_hit_ratio"]


def test_four_fetches_of_a_file_are_three_hits_in_both_accounts(tmp_path, results_of):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "a b").write_bytes(FILE)
    (tmp_path / "links.csv").write_text("source,target\nn0,=1+1\n")
    scenario = {
        "topology": {"source": str(tmp_path / "links.csv"), "origin": "n0"},
        "catalog": {"folder": str(tmp_path / "site")},
        "caches": {"size": "1MiB"},
        "client": [{"node": "=1+1", "command": curl(*["/a%20b"] * 4)}],
        "policy": [{"name": "lce"}, {"name": "nrr"}],
    }
    results = results_of(scenario, "emulate")
    for run in results.runs:
        assert (run["metrics"]["requests"], run["metrics"]["byte_hit_ratio"]) == (4, 0.75)
        assert run["wire"]["byte_hit_ratio"] == pytest.approx(0.75, abs=0.003)
        assert run["wire"]["ntc"] == pytest.approx(run["metrics"]["ntc"], rel=0.01)
        [client] = run["clients"]
        assert (client["status"], (results.folder / client["output"]).read_bytes()) == (0, FILE * 4)
    assert_replays_give_the_same_hits(results, results_of)


def test_small_objects_at_a_router_beside_a_workload_keep_their_numbers(results_of):
    paths = [f"/objects/{obj}" for obj in Random(1).choices(range(10, 16), k=30)]
    scenario = {
        "topology": {"source": "line:4", "origin": "producers", "producers": ["n0", "n2"]},
        "catalog": {"objects": 16, "chunks": [1, 3]},
        "caches": {"size": "25%", "nodes": {"n3": 0}},
        # They come one by one, and after the client, so that their order is certain.
        "workload": {"at": "n0", "rate": 0, "duration": 2, "phase": [{"start": 1.5, "rate": 4}]},
        "client": [
            {"node": "n3", "command": "curl -sSf " + " ".join(f"localhost{p}" for p in paths)}
        ],
        "policy": [{"name": "hash"}],
    }
    results = results_of(scenario, "emulate")
    [run] = results.runs
    assert run["metrics"]["requests"] > run["client_requests"]["requests"] == 30
    assert 0 < run["metrics"]["byte_hit_ratio"] < 1
    # AHT is an estimate, since the counters for each client cannot tell heads from content.
    exact = {"ntc": 0, "total_ntc": 0, "byte_hit_ratio": 0}
    assert run["wire"]["difference"] == pytest.approx(exact | {"aht": 0}, abs=0.03)
    assert {key: run["wire"]["difference"][key] for key in exact} == pytest.approx(exact, abs=1e-3)
    assert_replays_give_the_same_hits(results, results_of)


def test_policies_that_place_by_demand_see_the_clients(results_of):
    until_hit = "until curl -sI localhost/objects/7 | grep -q '\"n2\"; hit'; do :; done"
    scenario = {
        "topology": LINE,
        "client": [{"node": "n2", "command": until_hit}],
        # Without `frugal`, a cache holds only what was placed.
        "policy": [{"name": name, "frugal": False, "tick": 0.3} for name in ("lfu", "greedy")],
    }
    for run in results_of(scenario, "emulate").runs:
        assert (run["clients"][0]["status"], run["nodes"]["n2"]["hits"]) == (0, 1)


def test_status_output_and_time_limit_of_each_client_are_kept(tmp_path, results_of, caplog):
    stubborn = "trap '' TERM; setsid sh -c 'while echo >> alive; do sleep 0.05; done' & sleep 900"
    scenario = {
        "topology": {"source": "line:2"},
        "emulation": {"folder": str(tmp_path)},
        "client": [
            {
                "node": "all",
                "command": 'echo "$CACHELAB_NODE $CACHELAB_POLICY"; echo no >&2; exit 3',
            },
            {"node": "n0", "command": stubborn, "time_limit": 0.5},
            # What the one before left running would still be writing.
            {"node": "n0", "command": "rm alive; sleep 0.3; ! test -e alive", "start": 3.5},
        ],
        "policy": [{"name": "lce", "label": "$(a) b"}],
    }
    results = results_of(scenario, "emulate")
    clients = results.runs[0]["clients"]
    assert [(client["status"], client["timed_out"]) for client in clients] == [
        *[(3, False)] * 2,
        (None, True),
        (0, False),
    ]
    texts = [(results.folder / clients[1][key]).read_text() for key in ("output", "errors")]
    assert texts == ["n1 $(a) b\n", "no\n"]
    for words in ("2 client(s) failed", "ended at their time_limit", "no client asked"):
        assert words in caplog.text


def test_each_policy_gets_a_fresh_server_and_what_passes_uncached_counts(results_of):
    # The bodies are equally long, so the wire's AHT is exact whichever client comes first.
    paths = ["/page?one", "/page?one", "/no-store", "/no-store", "/page?two"]
    scenario = {
        "topology": LINE,
        "catalog": {
            "server": 8000,
            "command": f"{sys.executable} {Path(__file__).with_name('user_server.py')}",
        },
        "client": [{"node": "all", "command": curl(*paths)}],
        "policy": [{"name": "lce"}, {"name": "hash"}],
    }
    results = results_of(scenario, "emulate")
    for number, run in enumerate(results.runs, 1):
        said = "".join((results.folder / c["output"]).read_text() for c in run["clients"])
        cacheable = ["/page?one"] * 6 + ["/page?two"] * 3
        expected = [f"{path} 1" for path in cacheable] + [f"/no-store {n}" for n in range(1, 7)]
        assert sorted(said.splitlines()) == sorted(expected)
        assert (run["metrics"]["requests"], run["client_requests"]["uncacheable"]) == (15, 6)
        assert run["metrics"]["delivered_bytes"] == len(said)
        assert max(map(abs, run["wire"]["difference"].values())) < 0.01, run["wire"]
        rows = read_csv(results.folder / f"trace-{number}.csv")
        assert sorted(row["object"] for row in rows) == cacheable


def test_a_long_download_survives_the_death_of_a_cache_on_its_way(tmp_path, results_of):
    (tmp_path / "film").write_bytes(film := Random(1).randbytes(3 << 20))
    scenario = {
        "topology": LINE | {"origin_bandwidth_mbps": 12},
        "catalog": {"folder": str(tmp_path)},
        "caches": {"size": "1MiB"},
        "event": [{"daemon": "n1", "down": 1}],
        "client": [{"node": "n2", "command": curl("/film") + " | sha256sum"}],
        "policy": [{"name": "lce"}],
    }
    results = results_of(scenario, "emulate")
    output = (results.folder / results.runs[0]["clients"][0]["output"]).read_text()
    assert output.startswith(hashlib.sha256(film).hexdigest())
    assert "broke off" in (results.folder / "logs/1-h3.log").read_text()


def test_a_client_that_is_cut_off_from_the_origin_does_not_fail_the_run(results_of):
    scenario = {
        "topology": {"source": "line:2", "origin": "n0"},
        "event": [{"link": ["n0", "n1"], "down": 0}],
        "client": [{"node": "all", "command": curl("/objects/1")}],
        "policy": [{"name": "lce"}],
    }
    [run] = results_of(scenario, "emulate").runs
    assert (run["cut_off"], [client["status"] for client in run["clients"]]) == (1, [0, 22])


def test_ffmpeg_streams_the_examples_video(tmp_path, results_of):
    assert shutil.which("ffmpeg"), "`./run test` installs it"
    folder = shutil.copytree(ROOT / "examples/hls", tmp_path / "hls")
    results = results_of(folder / "scenario.toml", "emulate", policies=["lce"])
    [run] = results.runs
    sums = {(results.folder / client["output"]).read_text() for client in run["clients"]}
    assert (len(sums), [client["status"] for client in run["clients"]]) == (1, [0, 0, 0])
    assert run["metrics"]["byte_hit_ratio"] == pytest.approx(2 / 3)
    assert run["wire"]["byte_hit_ratio"] == pytest.approx(2 / 3, abs=0.01)


def test_a_sweep_runs_its_clients_in_the_scenarios_folder(tmp_path, write):
    write("fetch.sh", curl("/objects/0", "/objects/1", "/objects/0"))
    text = 'topology.source = "line:1"\nclient = [{ node = "n0", command = "sh fetch.sh" }]'
    options = [write("s.toml", text), "--policy", "lce", "--vary", "caches.size=1,2"]
    done = cachelab("sweep", *options, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    ratios = [float(row["hit_ratio"]) for row in read_csv(tmp_path / "out/runs.csv")]
    assert ratios == pytest.approx([0, 1 / 3])
    done = cachelab("sweep", *options, "--scheduler", "127.0.0.1:1", cwd=tmp_path)
    assert (done.returncode, "without --scheduler" in done.stderr) == (2, True)
