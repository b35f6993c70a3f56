"""Imports point one way, as the layout in docs/development.md says."""

import ast
from graphlib import TopologicalSorter

from helpers import ROOT

BASE = {"version", "errors", "arguments", "literals", "modes", "cores"}
MATHEMATICS = BASE | {"kernel", "processor"}
FILES = MATHEMATICS | {"storage", "catalog"}
RUNNING = {"budget", "devices", "hosts"}
ALLOWED = {
    **dict.fromkeys([*BASE, *RUNNING, "storage"], BASE),
    "compiling": BASE | {"storage"},
    "kernel": BASE,
    "processor": MATHEMATICS,
    "catalog": FILES,
    "game": MATHEMATICS,
    "search": FILES | RUNNING | {"game"},
    "agent": FILES | RUNNING | {"game", "search"},
    "codec": FILES | RUNNING,
    "report": FILES | {"search"},
    "api": FILES | RUNNING | {"game", "search", "agent", "codec", "report"},
}


def imports():
    """The modules of the package that each of its modules imports, wherever in its text."""
    paths = {
        ".".join(p.relative_to(ROOT).with_suffix("").parts): p
        for p in (ROOT / "pz_jax").rglob("*.py")
    }
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    found = {}
    for name, path in paths.items():
        own = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                own |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                inner = [f"{node.module}.{alias.name}" for alias in node.names]
                own |= {module if module in paths else node.module for module in inner}
        found[name] = own & set(paths)
    return found


def test_each_layer_imports_only_those_below_it():
    for module, imported in imports().items():
        layer = [*module.split("."), "top"][1]
        if layer not in ("top", "cli", "__main__"):
            layers = {[*other.split("."), "top"][1] for other in imported}
            assert layers <= ALLOWED[layer] | {layer}, module


def test_no_imports_go_round():
    assert len(list(TopologicalSorter(imports()).static_order())) > 50
