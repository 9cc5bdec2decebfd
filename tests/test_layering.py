"""Imports go one way: between the four folders, and between the parts of every folder."""

import ast
from collections import defaultdict

import networkx as nx
import pytest

from tests.helpers import ROOT

LAYERS = ["topos", "cache_app", "controller", "experiments"]
SOURCES = [path.relative_to(ROOT) for layer in LAYERS for path in (ROOT / layer).rglob("*.py")]


def imported_files(source):
    """Each as the parts of its path. Imports inside functions count too."""
    for node in ast.walk(ast.parse((ROOT / source).read_text())):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            package = ["cachelab", *source.parts][: -node.level] if node.level else []
            base = ".".join([*package, *filter(None, [node.module])])
            names = [f"{base}.{alias.name}" for alias in node.names]
        for name in names:
            top, *parts = name.split(".")
            if top == "cachelab" and parts and parts[0] in LAYERS:
                yield file_of(parts)


def file_of(parts):
    path = ROOT.joinpath(*parts)
    if path.with_suffix(".py").is_file():
        return (*parts[:-1], f"{parts[-1]}.py")
    return (*parts, "__init__.py") if path.is_dir() else file_of(parts[:-1])


@pytest.fixture(scope="module")
def imports():
    """For each folder, which of its parts (files and subfolders) imports which."""
    graphs = defaultdict(nx.DiGraph)
    for source in SOURCES:
        for target in imported_files(source):
            for depth, (ours, theirs) in enumerate(zip(source.parts, target, strict=False)):
                if ours != theirs:
                    graphs["/".join(target[:depth])].add_edge(ours, theirs)
                    break
    return graphs


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_those_below_it(imports, layer):
    assert set(imports[""][layer]) == set(LAYERS[: LAYERS.index(layer)])


def test_no_parts_of_a_folder_import_each_other(imports):
    assert "experiments/emulate" in imports
    cycles = {folder: next(nx.simple_cycles(graph), None) for folder, graph in imports.items()}
    assert {folder: cycle for folder, cycle in cycles.items() if cycle} == {}


def test_only_the_command_line_imports_the_reproductions(imports):
    assert list(imports["experiments"].predecessors("reproduce")) == ["cli"]


def test_experiments_has_few_loose_files():
    assert len(list((ROOT / "experiments").glob("*.py"))) <= 6
