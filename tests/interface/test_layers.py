"""Imports point one way, as the layout in docs/architecture.md says."""

import ast
from graphlib import TopologicalSorter

from helpers import ROOT

MATHEMATICS = {"base", "kernel", "processor"}
FILES = MATHEMATICS | {"catalog"}
JOBS = FILES | {"runtime", "report"}
FINDING = JOBS | {"game", "search", "agent", "migrations"}
ALLOWED = {
    "base": set(),
    "migrations": {"base"},
    "runtime": {"base"},
    "kernel": {"base"},
    "processor": MATHEMATICS,
    "catalog": FILES,
    "report": FILES,
    "game": MATHEMATICS,
    "search": JOBS,
    "agent": FINDING,
    "search.searching": FINDING,  # `search_kernel` may ask the pretrained network for starts
    "codec": JOBS | {"migrations"},
    "diagnosis": FINDING | {"codec"},
    "comparison": FINDING | {"search.searching"},
    "reproduction": FINDING | {"search.searching", "codec"},
}


def layer_of(module):
    name = module.partition(".")[2]
    return name if name in ALLOWED else name.partition(".")[0] or "top"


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
        layer = layer_of(module)
        if layer not in ("top", "cli", "__main__"):
            layers = set(map(layer_of, imported))
            assert layers <= ALLOWED[layer] | {layer}, module
        if layer in ("kernel", "processor", "game"):
            assert "pz_jax.base.storage" not in imported, module


def test_no_imports_go_round():
    assert len(list(TopologicalSorter(imports()).static_order())) > 50
