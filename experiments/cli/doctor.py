"""`cachelab doctor`: checks that this machine can emulate."""

from ..emulate.requirements import (
    machine_checks,
    optional_checks,
    platform_advice,
    ryu_failure,
    ryu_manager,
)
from ..output.terminal import out, printable
from .status import BAD_INPUT, DONE


def doctor() -> int:
    checks = list(machine_checks())
    for subject, problem in checks:
        out.print(f"FAIL  {subject}: {problem}" if problem else f"ok    {subject}")
    is_able = not any(check.problem for check in checks)
    for subject, problem in optional_checks() if is_able else ():
        out.print(f"-     {subject}: {problem}" if problem else f"ok    {subject}")
    out.print(printable(_ryu_line()))
    if advice := platform_advice():
        out.print(advice)
    if not is_able:
        out.print("Only --backend simulate works here.")
        return BAD_INPUT
    out.print("This machine can emulate and simulate.")
    return DONE


def _ryu_line() -> str:
    if not (manager := ryu_manager()):
        return "-     Ryu: not found; it is optional"
    if failure := ryu_failure(manager):
        return f"-     Ryu: {failure} It is optional."
    return f"ok    Ryu: {manager}"
