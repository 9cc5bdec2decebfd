import ast

import pytest

from tests.helpers import ROOT

LAYERS = ["topos", "cache_app", "controller", "experiments"]


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text())):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            package = (
                ["cachelab", *path.relative_to(ROOT).parts][: -node.level] if node.level else []
            )
            base = ".".join([*package, *filter(None, [node.module])])
            names = [f"{base}.{alias.name}" for alias in node.names]
        yield from (name.split(".")[1] for name in names if name.startswith("cachelab."))


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_go_one_way(layer):
    used = {name for path in (ROOT / layer).rglob("*.py") for name in imported_layers(path)}
    assert used == set(LAYERS[: LAYERS.index(layer) + 1])
