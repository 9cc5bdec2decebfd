"""Starts the worker in namespaces of its own, and follows it from outside."""

import contextlib
import os
import select
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from cachelab.cache_app.rpc import codec
from cachelab.cache_app.rpc.calls import Calls, Respond
from cachelab.topos.support.errors import RunError

from ..model.experiment import Experiment
from ..model.monitor import Monitor
from ..model.recording import Interval, Recording
from ..output.folder import Folder, OutputFolder
from ..workloads import Trace
from .capture import layout
from .capture.audit import write_audit
from .job import Job, Terminal, WorkerContext
from .notes import Notes
from .probes import tool_path, unshare_command
from .processes import last_lines
from .requirements import ryu_manager

_STOP_CHECK_SECONDS = 0.1
_READ_BYTES = 1 << 20

Handlers = Mapping[str, Callable[[Any], None]]


def emulate(
    experiment: Experiment, monitor: Monitor, folder: OutputFolder, as_shell: bool = False
) -> None:
    handlers: Handlers = {
        "interval": lambda value: monitor.observe(value[0], codec.decode_as(value[1], Interval)),
        "recording": lambda value: monitor.recordings.append(codec.decode_as(value, Recording)),
    }
    with contextlib.ExitStack() as stack:
        terminal = stack.enter_context(_inheritable_terminal()) if as_shell else None
        inherited = list(terminal.descriptors if terminal else ())
        captures = None
        if experiment.scenario.emulation.capture:
            captures = stack.enter_context(_inheritable_folder(_capture_folder(folder)))
            inherited.append(captures)
        if isinstance(experiment.workload, Trace) and experiment.has_workload:
            inherited.append(experiment.workload.descriptor)
        launch(
            f"{__package__}.worker",
            Job(experiment, terminal, captures),
            monitor,
            folder,
            handlers,
            inherited,
            passes_on_ctrl_c=as_shell and sys.stdin.isatty(),
        )
    if captures is not None:
        write_audit(folder, experiment, monitor.recordings)


def launch(
    module: str,
    job: object,
    monitor: Monitor,
    folder: OutputFolder,
    handlers: Handlers,
    inherited: Sequence[int] = (),
    passes_on_ctrl_c: bool = False,
) -> None:
    """Has the `Supervisor` in `module` do the job; `handlers` take what it reports.

    The worker ends when this process does, however it ends: its socket then closes."""
    ours, theirs = socket.socketpair()
    with contextlib.ExitStack() as stack:
        stack.enter_context(ours)
        with theirs:
            log = stack.enter_context(folder.logs.create("worker.log"))
            logs = stack.enter_context(_inheritable_folder(folder.logs))
            worker = subprocess.Popen(
                [*unshare_command(), sys.executable, "-m", module],
                stdin=theirs.fileno(),
                stdout=log,
                stderr=log,
                pass_fds=[logs, *inherited],
                env=_environment(),
                # So that no file of the user's stands in for a module.
                cwd="/",
                # So that Ctrl-C reaches this process alone, which then stops the run in order.
                start_new_session=True,
            )
        stack.callback(worker.wait)
        stack.callback(ours.close)
        context = WorkerContext(logs, str(folder.logs.path), folder.logs.owner, ryu_manager())
        notes = Notes(folder.logs.path)
        stack.callback(notes.show)
        follower = _Follower(ours, monitor, handlers, notes)
        if passes_on_ctrl_c:
            before = signal.signal(signal.SIGINT, follower.note_interrupt)
            stack.callback(signal.signal, signal.SIGINT, before)
        follower.follow(codec.encode(context), codec.encode(job))
    if follower.error:
        raise RunError(follower.error)
    if not follower.is_done:
        path = folder.logs.path / "worker.log"
        raise RunError(f"The emulation's worker died. {last_lines(path, str(path))}")


def _capture_folder(folder: Folder) -> Folder:
    captures = Folder(folder.path / layout.FOLDER, folder.owner)
    try:
        captures.make()
    except OSError as error:
        raise RunError(f"Cannot make {captures.path}: {error.strerror}. Free some space.") from None
    return captures


@contextlib.contextmanager
def _inheritable_folder(folder: Folder) -> Iterator[int]:
    """By descriptor, because the worker's private mounts could cover the folder's path."""
    descriptor = os.open(folder.path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def _inheritable_terminal() -> Iterator[Terminal]:
    """However the worker leaves the terminal, it gets its settings back."""
    import termios

    settings = termios.tcgetattr(0) if os.isatty(0) else None
    descriptors = [os.dup(standard) for standard in range(3)]
    try:
        yield Terminal(descriptors, os.getcwd())
    finally:
        for descriptor in descriptors:
            os.close(descriptor)
        if settings:
            termios.tcsetattr(0, termios.TCSANOW, settings)


def _environment() -> dict[str, str]:
    # A hundred daemons with a thread pool each would only get in each other's way.
    environment = {**os.environ, "PATH": tool_path(), "OPENBLAS_NUM_THREADS": "1"}
    if search_path := environment.get("PYTHONPATH"):
        folders = map(os.path.abspath, search_path.split(os.pathsep))
        environment["PYTHONPATH"] = os.pathsep.join(folders)
    return environment


class _Follower:
    def __init__(
        self, connection: socket.socket, monitor: Monitor, handlers: Handlers, notes: Notes
    ) -> None:
        self._notes = notes
        self.is_done = False
        self._interrupts = self._interrupts_passed = 0
        self.error: str | None = None
        self._connection = connection
        self._monitor = monitor
        self._handlers = handlers
        self._calls = Calls(connection.sendall, self._dispatch)

    def note_interrupt(self, *_: object) -> None:
        self._interrupts += 1

    def follow(self, context: bytes, job: bytes) -> None:
        has_asked_to_stop = False
        with contextlib.suppress(ConnectionError):
            self._calls.call("run", (context, job), self._finish)
            while not self.is_done:
                if self._monitor.stop_requested and not has_asked_to_stop:
                    self._calls.call("stop")
                    has_asked_to_stop = True
                self._notes.show_if_due()
                while self._interrupts_passed < self._interrupts:
                    self._interrupts_passed += 1
                    self._calls.call("interrupt")
                if select.select([self._connection], [], [], _STOP_CHECK_SECONDS)[0]:
                    data = self._connection.recv(_READ_BYTES)
                    if not data:
                        return
                    self._calls.feed(data)

    def _finish(self, error: str | None) -> None:
        self.is_done, self.error = True, error

    def _dispatch(self, name: str, value: Any, respond: Respond) -> None:
        if name == "progress":
            self._monitor.progress(*value)
        else:
            self._handlers[name](value)
        respond(None)
