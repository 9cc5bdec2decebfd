import os
import re

import pytest
import tomli

from cachelab.experiments import InputError
from cachelab.experiments.labs import copy_lab, lab_folders
from tests.labs.readme import follow, shows


@pytest.mark.parametrize("number", [1, 2, 3, 4, 5])
@pytest.mark.slow
def test_the_text_holds_and_the_starter_fails_and_the_solution_passes(number, tmp_path):
    statuses = follow(number, tmp_path, in_shell=False)
    assert [status for status in statuses if status != "ran"] == [1, 0]


@pytest.mark.parametrize("folder", lab_folders().values(), ids=lambda folder: folder.name)
def test_the_text_speaks_of_each_metric_that_is_graded(folder):
    prose = re.sub("(?s)```.*?```", "", (folder / "README.md").read_text(encoding="utf-8"))
    checks = tomli.loads((folder / "scenario.toml").read_text(encoding="utf-8")).get("check", [])
    assert [check["metric"] for check in checks if f"`{check['metric']}`" not in prose] == []


def test_the_comparison_notices_a_wrong_or_missing_line():
    assert shows(["...", "lce 0.25", "..."], "Title\nlce    0.25\nReport")
    assert not shows(["...", "lce 0.26", "..."], "Title\nlce    0.25\nReport")
    assert not shows(["lce 0.25"], "lce 0.25\nlcd 0.5")


def test_a_copy_overwrites_nothing(tmp_path):
    folder = copy_lab(2, tmp_path / "course" / "week 2")
    assert sorted(os.listdir(folder)) == ["README.md", "eviction.py", "scenario.toml"]
    (folder / "eviction.py").write_text("my work")
    for taken in (folder, folder / "eviction.py"):
        with pytest.raises(InputError, match="nothing is overwritten"):
            copy_lab(2, taken)
    assert (folder / "eviction.py").read_text() == "my work"
    with pytest.raises(InputError, match=r"no lab 8\. Choose from 1 \(first-network\)"):
        copy_lab(8, tmp_path / "eight")
    assert list(lab_folders()) == [1, 2, 3, 4, 5, 6, 7]


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_under_sudo_the_copy_belongs_to_the_caller(tmp_path, monkeypatch):
    monkeypatch.setenv("SUDO_UID", "1234")
    monkeypatch.setenv("SUDO_GID", "1234")
    folder = copy_lab(1, tmp_path / "lab")
    assert {path.stat().st_uid for path in [folder, *folder.iterdir()]} == {1234}
