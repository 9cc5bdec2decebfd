"""What the launcher hands to the worker."""

import msgspec

from ..model.experiment import Experiment


class Terminal(msgspec.Struct):
    # Standard input, output and error, inherited.
    descriptors: list[int]
    # The user's working directory.
    folder: str


class WorkerContext(msgspec.Struct):
    """What every kind of worker gets, beside its own kind of job."""

    # The folder for logs: an inherited descriptor, and the path to show in messages.
    logs_descriptor: int
    logs_path: str
    owner: tuple[int, int] | None
    ryu_manager: str | None


class Job(msgspec.Struct):
    experiment: Experiment
    # Set for a shell in place of the workload.
    terminal: Terminal | None
    # The folder for captures, inherited; None for a run without.
    capture_descriptor: int | None = None
