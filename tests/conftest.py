import os
from pathlib import Path

import pytest

from cachelab.experiments import run


@pytest.fixture(scope="session")
def shared():
    """The folder of reference results and sample files, which the repository does not hold."""
    if "CACHELAB_SHARED" not in os.environ:
        pytest.skip("CACHELAB_SHARED is not set")
    return Path(os.environ["CACHELAB_SHARED"])


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file


@pytest.fixture(scope="session")
def results_of(tmp_path_factory):
    def run_scenario(scenario, backend="simulate", **options):
        return run(scenario, backend=backend, out=tmp_path_factory.mktemp("out"), **options)

    return run_scenario
