"""What the tests of traces share."""

import contextlib
import io
import json
from pathlib import Path

from cachelab.experiments.cli.trace import describe

DATA = Path(__file__).parent / "data" / "traces"


def facts_of(*paths, settings=(), **keys):
    """What `cachelab trace --json` prints. Each of `keys` is one of [workload]."""
    settings = [*settings, *(f"workload.{key}={value}" for key, value in keys.items())]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        describe(paths, True, None, settings)
    return json.loads(printed.getvalue())


def counts_of(*paths, **keys):
    facts = facts_of(*paths, **keys)
    return [facts[key] for key in ("requests", "objects", "clients", "seconds", "requested_bytes")]


def requests_of(trace):
    return [request for batch in trace.batches() for request in batch.timed_requests()]
