"""Runs the benchmarks named, or the usual ones, and prints a Markdown table."""

import argparse
import importlib
import sys

USUAL = ["study", "simulator", "daemon", "emulation", "streaming"]
VERDICTS = {True: "yes", False: "no", None: "not measured"}


def main() -> int:
    """The status is 1 if a target is missed."""
    known = [*USUAL, "cooperation", "soak"]
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or USUAL
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no benchmark {unknown[0]!r}. Choose from {', '.join(known)}.")
    print("| What | Target | Measured | Met |\n|---|---|---|---|", flush=True)
    has_missed = False
    for name in names:
        for row in importlib.import_module(f"{__package__}.{name}").measure():
            print(f"| {' | '.join([*row[:3], VERDICTS[row.is_met]])} |", flush=True)
            has_missed |= row.is_met is False
    return int(has_missed)


if __name__ == "__main__":
    sys.exit(main())
