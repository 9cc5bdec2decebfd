"""Who may run, and who owns the results. These tests need root, to become someone else."""

import os
import shlex
import sys
import tempfile
from pathlib import Path

import pytest

from tests.helpers import CACHELAB, ROOT, cachelab, read_summary

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="needs root")

NOBODY = 65534
TINY = ["demo", "--policy", "nrr", "--set", "topology.source=line:2", "--set", "workload.rate=2"]
WITH_CLIENT = """
topology.source = "line:2"
workload = { rate = 2, duration = 1 }
client = [{ node = "n1", command = "curl -sSf -o got localhost/objects/0" }]
policy = [{ name = "nrr" }]
"""


@pytest.fixture
def home():
    with tempfile.TemporaryDirectory() as folder:
        os.chown(folder, NOBODY, NOBODY)
        yield Path(folder)


def as_nobody(home, tun_mode):
    """A command prefix: our own tun device and a view of our own code, in private mounts."""
    scratch = home / "mounts"
    scratch.mkdir()
    script = [
        f"mount -t tmpfs -o mode=755 tmpfs {scratch}",
        f"mknod -m {tun_mode} {scratch}/tun c 10 200",
        f"mount --bind {scratch}/tun /dev/net/tun",
    ]
    # Python or the checkout may lie below a folder that only root can enter.
    needed = sorted({Path(p).resolve() for p in (sys.base_prefix, sys.prefix, ROOT)})
    closed = {up for path in needed for up in path.parents if not up.stat().st_mode & 1}
    hidden = [
        (f"{scratch}/{n}", shlex.quote(str(p)))
        for n, p in enumerate(needed)
        if closed & set(p.parents)
    ]
    script += [f"mkdir {kept}; mount --bind {path} {kept}" for kept, path in hidden]
    outermost = [up for up in closed if not closed & set(up.parents)]
    script += [f"mount -t tmpfs -o mode=755 tmpfs {shlex.quote(str(up))}" for up in outermost]
    script += [f"mkdir -p {path}; mount --bind {kept} {path}" for kept, path in hidden]
    script.append(f'exec setpriv --reuid {NOBODY} --regid {NOBODY} --clear-groups "$@"')
    user = ["env", "-i", f"HOME={home}", "PATH=/usr/bin:/bin", CACHELAB]
    return ["unshare", "--mount", "sh", "-ec", "\n".join(script), "sh", *user]


def owners(folder):
    return {path.stat().st_uid for path in [folder, *folder.rglob("*")]}


def test_a_run_needs_no_root_where_the_system_allows_it(home):
    (home / "s.toml").write_text(WITH_CLIENT)
    done = cachelab("run", "s.toml", "--out", "out", command=as_nobody(home, "666"), cwd=home)
    if "lets only root make namespaces" in done.stderr and not os.environ.get("CI"):
        pytest.skip("this system restricts user namespaces")
    assert done.returncode == 0, done.stderr
    assert read_summary(home / "out")["runs"][0]["wire"]["ntc"] > 0
    assert owners(home / "out") == {(home / "got").stat().st_uid} == {NOBODY}


def test_otherwise_one_line_says_why_and_names_sudo(home):
    done = cachelab(*TINY, "--out", "out", command=as_nobody(home, "600"), cwd=home)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "only root" in done.stderr
    assert "sudo" in done.stderr
    assert not (home / "out").exists()


def test_under_sudo_the_results_and_a_clients_files_belong_to_the_user(home):
    (home / "s.toml").write_text(WITH_CLIENT)
    sudo = {"SUDO_UID": str(NOBODY), "SUDO_GID": str(NOBODY)}
    done = cachelab("run", "s.toml", cwd=home, env=sudo)
    assert done.returncode == 0, done.stderr
    assert owners(home / "results") == {(home / "got").stat().st_uid} == {NOBODY}
