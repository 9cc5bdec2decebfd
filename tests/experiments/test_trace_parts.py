"""A part of a file as the trace, and several files as one."""

import gzip
from random import Random

import pytest

from cachelab.experiments import InputError
from cachelab.experiments.scenario.given import accepting
from cachelab.experiments.scenario.paths import paths_in
from cachelab.experiments.scenario.resolve import load_experiment
from cachelab.topos.support import text as text_module
from tests.experiments.traces import DATA, counts_of, facts_of, requests_of


@pytest.mark.parametrize("seed", range(12))
def test_a_cut_trace_equals_a_file_of_the_requests_played(write, monkeypatch, seed):
    monkeypatch.setattr(text_module, "_CHARACTERS_AT_ONCE", 90)
    random = Random(seed)
    disorder = random.choice([1, 3, 60])
    rows = [
        (
            n // 3 + random.randrange(disorder),
            f"n{n // 20}",
            random.randrange(25),
            random.randint(1, 99),
        )
        for n in range(80)
    ]
    in_order = sorted(range(80), key=lambda n: rows[n][0])
    start = rows[in_order[0]][0]
    key, limit = random.choice(["duration", "requests"]), random.randint(1, 25)
    played = in_order[:limit]
    if key == "duration":
        played = [n for n in in_order if rows[n][0] - start <= limit]

    def loaded(numbers, **keys):
        text = "time,node,object,size\n" + "".join(
            "{},{},{},{}\n".format(*rows[n]) for n in numbers
        )
        workload = {"file": str(write("t", text)), **keys}
        found = load_experiment({"topology": {"source": "line:4"}, "workload": workload})
        return requests_of(found.workload), found.workload.users, found.setting.catalog.sizes

    assert loaded(range(80), **{key: limit}) == loaded(sorted(played))


def test_several_files_make_one_trace(write, caplog):
    lines = (DATA / "w3c.log").read_text().splitlines(keepends=True)
    early, empty = write("a.log", "".join(lines[:6])), write("b.log", "")
    late = write("c.log", gzip.compress(b"time,url,bytes\n2024-05-01 12:00:00,/a.js,9000\n"))
    assert counts_of(early, empty, late) == counts_of(late, early) == [3, 2, 2, 7200, 18400]
    assert "b.log has no requests" in caplog.text
    keys = [write("1.txt", "7\n8\n"), write("2.txt", "9\n7\n")]
    scenario = {"workload": {"file": list(map(str, keys))}}
    experiment = load_experiment(scenario)
    assert [obj for _, _, obj in requests_of(experiment.workload)] == [0, 1, 2, 0]
    assert experiment.scenario.workload.file == paths_in(scenario) == list(map(str, keys))
    with pytest.raises(InputError, match=r"1.txt: it has no times, but .*a.log has"):
        facts_of(early, keys[0])


def test_python_tells_a_list_of_files_from_a_list_of_objects(write):
    files = [write("a", "1"), write("b", "2")]
    with accepting("simulate") as given:
        for listed in files, list(map(str, files)), ["no.log", "no.log.1"]:
            assert given.setting("workload.file", listed) == list(map(str, listed))
        for listed in ["a.jpg", "b.jpg"], ["a.log", "a.log"]:
            assert given.setting("workload.file", listed).endswith("given-requests.csv")
