import os
from collections import defaultdict
from pathlib import Path

import pytest

from cachelab.experiments import run


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Adds the `slow` marks that follow from a rule, before -m reads them."""
    cases = defaultdict(list)
    for item in items:
        if item.path.parent.name == "e2e" or "shared" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
        if mark := item.get_closest_marker("quick_cases"):
            cases[item.function, mark.args[0]].append(item)
    for (_, count), group in cases.items():
        quick = {len(group) * n // count for n in range(count)}
        for place, item in enumerate(group):
            if place not in quick:
                item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def shared():
    """The folder of published maps and sample files, which the repository does not hold."""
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
