"""An editor follows a user's imports into the environment that ./run makes."""

import json
import sys

import pytest

from tests.helpers import cachelab
from tests.test_released_names import NAMES

pytestmark = pytest.mark.slow

POLICY = """\
from {policies} import Policy, Reply, Request
from {experiments} import run

class Mine(Policy):
    def admit(self, request: Request, reply: Reply) -> bool:
        reveal_type(request.object)
        reveal_type(self.node.capacity)
        return reply.hops == 1

reveal_type(run("scenario.toml", backend="simulate").folder)
"""
MISSPELT = """\
from cachelab import Polcy
from cachelab.experiments import rnu
from cachelab import Request

def read(request: Request) -> int:
    return request.objcet
"""


@pytest.fixture(scope="module")
def findings(tmp_path_factory):
    """By file, each of pyright's findings. The folder lies outside the checkout."""
    folder = tmp_path_factory.mktemp("student")
    imports = [*NAMES, *(("cachelab", name) for _, name in NAMES)]
    files = {
        "top.py": POLICY.format(policies="cachelab", experiments="cachelab"),
        "released.py": POLICY.format(
            policies="cachelab.cache_app.policies", experiments="cachelab.experiments"
        ),
        "names.py": "".join(f"from {m} import {n}\nreveal_type({n})\n" for m, n in imports),
        "misspelt.py": MISSPELT,
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    # With --outputjson, pyright does not ask the network for a newer version of itself.
    arguments = ["-m", "pyright", "--outputjson", "--pythonpath", sys.executable]
    done = cachelab(*arguments, command=[sys.executable], cwd=folder)
    assert done.stdout, done.stderr
    found = json.loads(done.stdout)["generalDiagnostics"]
    return {name: [f for f in found if f["file"].endswith(f"/{name}")] for name in files}


@pytest.mark.parametrize("file", ["top.py", "released.py"])
def test_a_policy_file_has_real_types(findings, file):
    types = [finding["message"].rpartition(" is ")[2] for finding in findings[file]]
    assert types == ['"int"', '"int"', '"Path"']


def test_every_released_name_is_known_by_both_paths(findings):
    assert [finding["severity"] for finding in findings["names.py"]] == ["information"] * (
        2 * len(NAMES)
    )
    assert not [f for f in findings["names.py"] if f["message"].endswith(('"Unknown"', '"Any"'))]


def test_a_misspelt_name_is_an_error(findings):
    errors = [f["message"] for f in findings["misspelt.py"] if f["severity"] == "error"]
    for error, name in zip(errors, ["Polcy", "rnu", "objcet"], strict=True):
        assert name in error
