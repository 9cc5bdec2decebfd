import os

import pytest

from cachelab.experiments.emulate.requirements import machine_checks


@pytest.fixture(scope="session", autouse=True)
def _can_emulate():
    for check in machine_checks():
        if check.problem:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(check.problem)
