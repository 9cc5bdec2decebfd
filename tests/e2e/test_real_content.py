"""Unmodified clients on the emulated hosts, through `cachelab shell`."""

import re
import sys
from pathlib import Path
from random import Random

import pytest

from tests.helpers import cachelab

LINE = 'topology = { source = "line:3", origin = "n0" }\npolicy = [{ name = "lce" }]\n'
VIDEO = Random(1).randbytes(700_001)


def shell(folder, scenario, *commands):
    (folder / "s.toml").write_text(LINE + scenario)
    return cachelab("shell", "s.toml", input="\n".join(commands), cwd=folder, timeout=120)


def cache_status(path):
    return re.search(r"cache-status: (.*)", path.read_text())[1].strip()


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site" / "a b").mkdir(parents=True)
    (tmp_path / "site" / "a b" / "vidéo.mp4").write_bytes(VIDEO)
    (tmp_path / "site" / "index.html").write_text("<p>home")
    (tmp_path / "site" / "empty").touch()
    (tmp_path / "site" / ".hidden").write_text("secret")
    (tmp_path / "secret").write_text("secret")
    (tmp_path / "site" / "link").symlink_to(tmp_path / "secret")
    return tmp_path


def test_curl_wget_and_wrk_fetch_a_folder_through_three_caches(site):
    video = "/a%20b/vid%C3%A9o.mp4"
    outside = ["/../secret", "/%2e%2e/secret", f"/{site}/secret", "/link", "/.hidden"]
    done = shell(
        site,
        'catalog = { folder = "site", chunk_size = "64KiB" }\ncaches.size = "2MiB"',
        f"n2 curl -s -r 100000-300000 -D range.head -o range localhost{video}",
        f"n1 curl -s -I -o head.head localhost{video}",
        f"n2 curl -s -x localhost:80 -D whole.head -o whole http://origin{video}",
        "n2 wget -q -O home localhost/",
        "n0 http_proxy=http://localhost:80 wget -q -O empty http://origin/empty",
        f"n2 wrk -t1 -c2 -d1 http://127.0.0.1{video} > wrk",
        *(f"n2 curl -s --path-as-is -w '%{{http_code}} ' localhost{p} >> refused" for p in outside),
        "n2 curl -s -o /dev/null -w '%{http_code}' -x localhost:80 http://x.invalid/ >> refused",
    )
    assert done.returncode == 0, done.stderr
    assert "1 hidden, 1 leading outside the folder" in done.stderr
    assert (site / "range").read_bytes() == VIDEO[100000:300001]
    assert (site / "whole").read_bytes() == VIDEO
    assert [(site / name).read_text() for name in ("home", "empty")] == ["<p>home", ""]
    assert "content-type: video/mp4" in (site / "whole.head").read_text()
    assert [cache_status(site / f"{name}.head") for name in ("range", "head", "whole")] == [
        '"n0"; fwd=miss, "n1"; fwd=miss, "n2"; fwd=miss; stored',
        '"n0"; fwd=miss, "n1"; fwd=partial; stored',
        '"n1"; hit, "n2"; fwd=partial; stored',
    ]
    load = (site / "wrk").read_text()
    assert int(re.search(r"(\d+) requests in", load)[1]) > 0
    assert "Non-2xx" not in load
    assert (site / "refused").read_text() == "404 " * 5 + "403"


def test_a_workload_runs_on_a_folder_and_checks_the_files_bytes(site, results_of):
    rows = ["0,n1,a b/vidéo.mp4", "1,n0,http://x.invalid/", "2,n0,/a%20b/vid%C3%A9o.mp4?v=1"]
    (site / "t.csv").write_text("\n".join(["time,node,object", *rows, "3,n0,a b/vidéo.mp4"]))
    text = 'catalog.folder = "site"\ncaches.size = "2MiB"\nworkload.file = "t.csv"'
    (site / "s.toml").write_text(LINE + text)
    metrics = results_of(site / "s.toml", "emulate").runs[0]["metrics"]
    assert metrics == results_of(site / "s.toml").runs[0]["metrics"]
    assert (metrics["delivered_bytes"], metrics["hit_ratio"]) == (3 * len(VIDEO) + 7, 0.5)


def test_in_front_of_a_server_only_what_may_be_shared_is_cached(tmp_path):
    paths = ["/page", "/page?2", "/no-store", "/private", "/no-cache", "/error"]
    done = shell(
        tmp_path,
        "catalog.server = 8000",
        "n2 curl -s localhost/page > early",
        f"origin {sys.executable} {Path(__file__).with_name('user_server.py')} &",
        "origin curl -s --retry 20 --retry-connrefused 127.0.0.1:8000/ready",
        *(f"n2 curl -s 'localhost{path}' >> bodies" for path in paths for _ in range(2)),
        "n2 curl -s -u me:secret localhost/page >> bodies",
        "n1 curl -s -r 1-4 -D page.head localhost/page >> bodies",
        "n2 curl -s -D error.head localhost/error",
    )
    assert done.returncode == 0, done.stderr
    assert "No answer from port 8000" in (tmp_path / "early").read_text()
    twice = [f"{path} {1 if 'page' in path else n}" for path in paths for n in (1, 2)]
    assert (tmp_path / "bodies").read_text().split("\n") == [*twice, "/page 2", "page"]
    assert cache_status(tmp_path / "page.head") == '"n1"; hit'
    assert cache_status(tmp_path / "error.head") == '"n2"; fwd=bypass; fwd-status=500'


def test_a_command_that_a_host_cannot_take_is_refused_and_the_others_go_on(tmp_path):
    done = shell(tmp_path, "", f"n1 echo {'a' * 5000}", "n1 kill -9 $$", "n2 echo still here")
    assert (done.returncode, done.stdout.split()) == (1, ["still", "here"])
    assert "too long for a terminal" in done.stderr
    assert "the shell of h2 has ended" in done.stderr


def test_a_piped_mistake_is_named_and_fails_the_shell(tmp_path):
    done = shell(tmp_path, "", "n22 ls", "hosts")
    assert done.returncode == 1
    assert "'n22' is neither a command nor a node. Did you mean 'n2'?" in done.stderr
    assert done.stdout.split()[-3:] == ["h4", "s4", "origin"]
