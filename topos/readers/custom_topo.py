"""Reads a Mininet Topo class, from a file for `mn --custom`. Only `read_topo` runs the file."""

from __future__ import annotations

import ast
import contextlib
import random
import re
import sys
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from ..support.errors import InputError, suggest
from ..support.text import MAX_TEXT_BYTES, open_binary, read_text
from .graph import Graph, shown
from .tclink import WORDING, link_attributes

_MODULE = "cachelab_custom_topo"
_MOST_NAMES_ADVISED = 5
_NO_TOPO = (
    "Put the calls of addHost, addSwitch and addLink in the method build of a class "
    "MyTopo(mininet.topo.Topo)"
)


def how_to_name(path: Path, written: str) -> str:
    """Advice for a Python file that was given without a name, as `written`."""
    renamed = "" if written.lower().endswith(".py") else f"Save it as the plain file {written}.py. "
    file = f"{written}.py" if renamed else written
    sources = [f"{file}:{name}" for name in _topo_names(path)[:_MOST_NAMES_ADVISED]]
    if not sources:
        return f"{renamed}{_NO_TOPO}, and write {file}:MyTopo"
    return f"{renamed}To run it, write {' or '.join(sources)}"


def read_topo(path: Path, call: str) -> Graph:
    """`call` is what `mn --topo` takes: a name, and then any arguments, with commas between.

    Hosts and switches are nodes, with that as their role.
    """
    graph = Graph(str(path))
    graph.wording = WORDING | {
        "cost": "the option cost, or else 1",
        "reverse_cost": "the option params2",
    }
    nodes, links = _build(path, call)
    for name, options in nodes:
        graph.at = f"node {shown(name)}"
        role = "switch" if options.pop("isSwitch", False) else "host"
        graph.add_node(name, {"role": role, **options})
    ends = [(_of_end(options, "params1"), _of_end(options, "params2")) for *_, options in links]
    has_costs = any("cost" in end for pair in ends for end in pair)
    for (source, target, _), (first, second) in zip(links, ends):
        graph.at = f"link {shown(source)} to {shown(target)}"
        if any(first.get(name) != second.get(name) for name in ("bw", "delay", "loss")):
            graph.warn("its ends are shaped differently. The first end's values hold both ways.")
        attributes = link_attributes(graph, first)
        if has_costs:
            # As `attach` has it, a link without a cost costs 1.
            forth, back = first.get("cost", 1), second.get("cost", 1)
            attributes |= {"cost": forth, "reverse_cost": None if back == forth else back}
        graph.add_link(source, target, attributes)
    graph.at = 0
    return graph


def _of_end(options: dict[str, Any], end: str) -> dict[str, Any]:
    """As in Mininet, the link's options win over those of its end."""
    return {**options[end], **options} if isinstance(options.get(end), dict) else options


def _build(path: Path, call: str) -> tuple[list[Any], list[Any]]:
    try:
        from mininet.topo import Topo
        from mininet.util import splitArgs
    except ImportError:
        raise InputError(
            f"{path}: this needs the mininet package, which cachelab installs on Linux only. "
            "Use Linux, or list the links in a CSV file that starts with source,target."
        ) from None
    name, arguments, keywords = splitArgs(call)
    tree = _parse(path)
    # Not __main__, so that the part of a script that starts a network is left out.
    module = sys.modules[_MODULE] = ModuleType(_MODULE)
    module.__file__ = str(path)
    # Last, so that the file can import its neighbours but they shadow nothing.
    if (folder := str(path.absolute().parent)) not in sys.path:
        sys.path.append(folder)
    with _contained(path), _explained(path, name):
        exec(compile(tree, str(path), "exec", dont_inherit=True), vars(module))
        makers = {
            key: value
            for key, value in vars(module).items()
            if isinstance(value, type) and Topo in value.__mro__[1:]
        }
        if isinstance(topos := vars(module).get("topos"), dict):
            makers |= {str(key): maker for key, maker in topos.items()}
        if name not in makers:
            hint = suggest(name, makers) if makers else f"{_NO_TOPO}, and name that."
            raise InputError(f"{path} has no Topo class or key of topos called {name!r}. {hint}")
        topo = makers[name](*arguments, **keywords)
        if not isinstance(topo, Topo):
            raise InputError(f"{path}: {name} gives no Topo. Make it return one.")
        nodes = [(node, dict(topo.nodeInfo(node))) for node in topo.nodes(sort=False)]
        return nodes, [(a, b, dict(options)) for a, b, options in topo.links(withInfo=True)]


@contextlib.contextmanager
def _contained(path: Path) -> Iterator[None]:
    """The file's code gives the same network at every point of a sweep, and starts none."""
    import numpy as np
    from mininet.net import Mininet

    def refuse(*_: Any, **__: Any) -> None:
        raise InputError(
            f"{path}: it starts a Mininet network as soon as it is loaded. "
            'Indent that part under the line: if __name__ == "__main__":'
        )

    saved = Mininet.__init__, sys.argv, random.getstate(), np.random.get_state()
    Mininet.__init__, sys.argv = refuse, [str(path)]
    random.seed(1)
    np.random.seed(1)
    try:
        # Standard output is for results.
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        Mininet.__init__, sys.argv = saved[:2]
        random.setstate(saved[2])
        np.random.set_state(saved[3])


@contextlib.contextmanager
def _explained(path: Path, name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        fix = "Correct the file."
        # Raised by the call itself, or by Topo's call of build.
        if isinstance(error, TypeError) and re.search(
            r"(build|__init__|<lambda>)\(\) ", str(error)
        ):
            fix = f"Correct the file, or its arguments: write them as in {name},4 or {name},k=4."
        raise InputError(
            f"{path}{lines[-1] if lines else ''}: {type(error).__name__}: {error}. {fix}"
        ) from error


def _parse(path: Path) -> ast.Module:
    with open_binary(path, MAX_TEXT_BYTES) as file:
        data = file.read()
    # Python itself heeds a declared encoding.
    declares = re.match(rb"(.*\n)?[ \t]*#.*coding[:=]", data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.parse(data if declares else read_text(path).rstrip("\x1a\n"))
    except SyntaxError as error:
        raise InputError(
            f"{path}, line {error.lineno or 1}: {error.msg}. Correct the file, as Python 3."
        ) from None
    except (ValueError, RecursionError, MemoryError):
        raise InputError(f"{path}: Python cannot read this. Correct the file.") from None


def _topo_names(path: Path) -> list[str]:
    """The keys of `topos`, then the Topo classes, as far as the text shows them."""
    keys: list[Any] = []
    classes: list[str] = []
    for statement in _parse(path).body:
        if isinstance(statement, ast.ClassDef):
            bases = [getattr(base, "id", getattr(base, "attr", "")) for base in statement.bases]
            if any("Topo" in base or base in classes for base in bases):
                classes.append(statement.name)
        elif isinstance(statement, ast.Assign):
            target = statement.targets[0]
            if getattr(target, "id", "") == "topos":
                keys += getattr(statement.value, "keys", [])
            elif isinstance(target, ast.Subscript) and getattr(target.value, "id", "") == "topos":
                keys.append(target.slice)
    names = [str(key.value) for key in keys if isinstance(key, ast.Constant)]
    # A class is often the base of a later one.
    return list(dict.fromkeys([*names, *reversed(classes)]))
