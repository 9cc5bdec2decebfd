import contextlib

import pytest


@pytest.fixture
def chain():
    from tests.cache_app.chain import Chain

    with contextlib.closing(Chain()) as chain:
        yield chain
