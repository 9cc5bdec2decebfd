import re
import shlex

from tests.helpers import ROOT, cachelab, read_summary


def test_the_readmes_commands_work_in_order(tmp_path):
    """test_install.py runs the first, test_reproduce.py the last, and test_clients.py the video.
    The second is this suite."""
    lines = re.findall(r"^\./run.*", (ROOT / "README.md").read_text(), re.MULTILINE)
    commands = [shlex.split(line, comments=True)[1:] for line in lines]
    assert commands[:2] == [[], ["test"]]
    assert commands[-1] == ["reproduce", "rco", "--quick"]
    commands.remove(["run", "examples/hls/scenario.toml"])
    for arguments in commands[2:-1]:
        done = cachelab(*arguments, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    runs = tmp_path.glob("results/scenario-2*")
    backends = {read_summary(folder)["runs"][0]["backend"] for folder in runs}
    assert backends == {"emulate", "simulate"}
    assert list(tmp_path.glob("results/scenario-sweep-*/sweep.csv"))
