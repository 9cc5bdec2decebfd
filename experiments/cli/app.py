"""The command line. The commands' code loads only once one is chosen, so --help is quick."""

import io
import os
import sys
from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from cachelab.topos.support.errors import InputError, RunError

from ..reproduce import TITLES

app = typer.Typer(
    help="Compare caching policies on an emulated network, over real TCP.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class Backend(str, Enum):
    emulate = "emulate"
    simulate = "simulate"


class FigureFormat(str, Enum):
    svg = "svg"
    pdf = "pdf"


ScenarioArgument = Annotated[Path, typer.Argument(help="A TOML file; `cachelab init` writes one.")]
BackendOption = Annotated[Backend, typer.Option(help="Real TCP in Mininet, or the simulator.")]
PolicyOption = Annotated[
    list[str] | None,
    typer.Option("--policy", metavar="NAME", help="Run this policy only. May be repeated."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key. May be repeated."),
]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="A new or empty folder. Default: a new one under results/."),
]
LiveOption = Annotated[bool, typer.Option("--live", help="Serve a live view on loopback.")]
CaptureOption = Annotated[
    bool, typer.Option("--capture", help="Write a pcap for each link, and audit the counters.")
]
GradingSeedsOption = Annotated[
    str | None,
    typer.Option(
        "--seeds",
        metavar="N|LIST",
        help="As 5 (1 to 5), 3,7,9, 10-14, or secret. Default: the scenario's.",
    ),
]


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"cachelab {version('cachelab')}")
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    from ..output.terminal import show_warnings

    show_warnings()


@app.command()
def run(
    scenario: ScenarioArgument,
    backend: BackendOption = Backend.emulate,
    policy: PolicyOption = None,
    settings: SetOption = None,
    out: OutOption = None,
    live: LiveOption = False,
    capture: CaptureOption = False,
) -> None:
    """Run a scenario and compare its policies."""
    from . import run as command

    settings = [*(settings or []), *(["emulation.capture=true"] if capture else [])]
    raise typer.Exit(command.run(scenario, backend.value, policy or [], settings, out, live))


@app.command()
def demo(
    backend: BackendOption = Backend.emulate,
    policy: PolicyOption = None,
    settings: SetOption = None,
    out: OutOption = None,
    live: LiveOption = False,
    capture: CaptureOption = False,
) -> None:
    """Compare five policies on the COST239 network."""
    from ..scenario import TEMPLATES

    run(TEMPLATES / "demo.toml", backend, policy, settings, out, live, capture)


@app.command()
def sweep(
    scenario: ScenarioArgument,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2", help="Try each value of a key. May be repeated."),
    ] = None,
    seeds: Annotated[
        str | None,
        typer.Option(
            metavar="N|LIST", help="As 5 (1 to 5), 3,7,9 or 10-14. Default: the scenario's."
        ),
    ] = None,
    backend: BackendOption = Backend.emulate,
    policy: PolicyOption = None,
    settings: SetOption = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="Points at a time. Default: the cores; a quarter to emulate."
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new folder, or this sweep's own to resume it."),
    ] = None,
) -> None:
    """Run a scenario over a grid of values and seeds."""
    from ..output.terminal import show_warnings
    from . import sweep as command

    # Every point would repeat what is doubtful in the input.
    show_warnings(once=True)
    changes = policy or [], settings or [], vary or []
    plan = command.plan_of(scenario, backend.value, *changes, seeds, runs_here=scheduler is None)
    raise typer.Exit(command.sweep(plan, jobs, scheduler, out))


@app.command()
def shell(
    scenario: ScenarioArgument,
    policy: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the scenario's first.")
    ] = None,
    settings: SetOption = None,
    out: OutOption = None,
    live: LiveOption = False,
) -> None:
    """Start the network, and give Mininet's prompt on it."""
    from . import shell as command

    raise typer.Exit(command.shell(scenario, policy, settings or [], out, live))


@app.command()
def reproduce(
    name: Annotated[str, typer.Argument(help=f"One of {', '.join(TITLES)}.")],
    quick: Annotated[bool, typer.Option("--quick", help="Smaller sizes and fewer seeds.")] = False,
    out: OutOption = None,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder with the paper's own maps.")
    ] = None,
) -> None:
    """Repeat a paper's experiments, and test its claims."""
    from . import reproduce as command

    raise typer.Exit(command.reproduce(name, quick, out, data))


@app.command()
def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Folders of results, or one sweep's.")
    ],
    out: OutOption = None,
    figures: Annotated[
        FigureFormat | None, typer.Option(help="Also write the figures as files.")
    ] = None,
    metric: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Draw this metric. May be repeated."),
    ] = None,
    log: Annotated[
        list[str] | None, typer.Option(metavar="x|y", help="A log axis. May be repeated.")
    ] = None,
    label: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=TEXT", help="An axis's name. May be repeated."),
    ] = None,
    width: Annotated[
        str | None,
        typer.Option(
            metavar="SIZE", help="Write files this wide: column, page, or as 8.5cm or 3.3in."
        ),
    ] = None,
) -> None:
    """Rebuild the report of a run or a sweep, or compare several runs in one."""
    from . import report as command

    kind = figures.value if figures else None
    raise typer.Exit(
        command.report(folders, out, kind, metric or [], log or [], label or [], width)
    )


@app.command()
def check(
    scenario: ScenarioArgument,
    policy: Annotated[str, typer.Argument(help="The submission, as file.py:Class. It is run.")],
    backend: Annotated[
        Backend | None, typer.Option(help="Default: simulate, unless the scenario needs a network.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the results in this new folder.")
    ] = None,
    seeds: GradingSeedsOption = None,
) -> None:
    """Grade a policy against the scenario's thresholds."""
    from . import check as command

    chosen = backend.value if backend else None
    raise typer.Exit(command.check(scenario, policy, chosen, as_json, out, seeds))


@app.command()
def grade(
    scenario: ScenarioArgument,
    folder: Annotated[Path, typer.Argument(help="It has a folder for each submission.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A new CSV file.")] = Path("grades.csv"),
    submission: Annotated[
        str | None,
        typer.Option(metavar="FILE.py:CLASS", help="What to grade in each folder. It is run."),
    ] = None,
    backend: Annotated[
        Backend | None, typer.Option(help="Default: simulate, unless the scenario needs a network.")
    ] = None,
    seeds: GradingSeedsOption = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="S", min=1, help="The time limit of each submission.")
    ] = None,
    memory: Annotated[
        str, typer.Option(metavar="SIZE", help="The memory limit of each submission.")
    ] = "2GiB",
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Submissions at a time.")
    ] = None,
) -> None:
    """Grade a class's submissions into one CSV file."""
    from . import grade as command

    chosen = backend.value if backend else None
    raise typer.Exit(
        command.grade(scenario, folder, out, submission, chosen, seeds, seconds, memory, jobs)
    )


@app.command()
def init(
    path: Annotated[Path | None, typer.Argument(help="The new file, or a folder.")] = None,
    lab: Annotated[int | None, typer.Option(metavar="N", help="Copy out lab 1 to 7.")] = None,
    template: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="starter (the default); isp: the standard study, with users at the edge of GEANT; "
            "cdn: a tree of tiers; trace; or swarms.",
        ),
    ] = None,
) -> None:
    """Write a commented scenario to start from, or copy out a lab."""
    from . import init as command

    if lab is not None and template is not None:
        raise InputError("--lab and --template each say what to write. Remove one.")
    if lab is not None:
        raise typer.Exit(command.init_lab(lab, path))
    raise typer.Exit(command.init(path or Path("scenario.toml"), template or "starter"))


@app.command("list")
def list_choices(
    name: Annotated[str | None, typer.Argument(help="The one to explain.")] = None,
) -> None:
    """List the policies, evictions, allocators and networks, or explain one of them."""
    from . import choices as command

    raise typer.Exit(command.list_choices() if name is None else command.explain(name))


@app.command()
def topo(
    source: Annotated[
        str, typer.Argument(help="A built-in network, a generator, a file, or FILE.py:TOPO.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    links: Annotated[bool, typer.Option("--links", help="List every link.")] = False,
    draw: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw it in a new .svg, .pdf or .png file.")
    ] = None,
    relationships: Annotated[
        str, typer.Option(metavar="all|peering", help="The links to keep of a CAIDA as-rel file.")
    ] = "all",
) -> None:
    """Describe a network, and draw it."""
    from .topo import describe

    describe(source, as_json, links, draw, relationships)


@app.command()
def trace(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="A log or a trace.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    draw: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw it in a new .svg, .pdf or .png file.")
    ] = None,
    settings: SetOption = None,
) -> None:
    """Show how a trace is read, and what is in it."""
    from .trace import describe

    describe(files, as_json, draw, settings or [])


@app.command()
def doctor() -> None:
    """Check that this machine can emulate."""
    from . import doctor as command

    raise typer.Exit(command.doctor())


def main() -> None:
    # Our matrices are small, and further threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot encode must not end the command.
        sys.stdout.reconfigure(errors="backslashreplace")
    if "SUDO_UID" in os.environ:
        # Root must leave no compiled files among the user's own.
        sys.dont_write_bytecode = True
        os.environ["PYTHONDONTWRITEBYTECODE"] = "1"
    try:
        try:
            app(prog_name="cachelab")
        finally:
            _flush_output()
    except (InputError, RunError) as error:
        _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except OSError as error:
        from ..output.folder import DISK_ERRORS, explain

        if error.errno not in DISK_ERRORS:
            raise
        _fail(
            f"Cannot write {error.filename or 'the output'}: {explain(error, 'write elsewhere')}", 1
        )


def _flush_output() -> None:
    """Now, while a full disk can still be reported."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError as error:
        # Python would try again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise


def _fail(message: str, status: int) -> None:
    from ..output.terminal import err, printable

    err.print(f"Error: {printable(message)}", style="red")
    sys.exit(status)
