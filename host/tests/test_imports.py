"""The released import paths, and the order of the packages."""

import ast
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import uwbtrack

ROOT = Path(uwbtrack.__file__).parent
LAYERS = ("text", "site", "reading", "formats")  # each imports only from those before it


def imports():
    """The modules of uwbtrack that each one imports, at its top or in a function."""
    paths = {
        ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in ROOT.rglob("*.py")
    }
    graph = {}
    for module, path in paths.items():
        named = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                named |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                named |= {name if name in paths else node.module for name in inner}
        graph[module] = named & paths.keys() - {"uwbtrack"}  # whose names load when they are used
    return graph


def test_no_modules_import_each_other_in_a_circle():
    graph = imports()
    assert "uwbtrack.reading.decoder" in graph["uwbtrack.formats.decoder"]
    TopologicalSorter(graph).prepare()


def test_the_machinery_knows_no_format():
    layer = {f"uwbtrack.{name}": place for place, name in enumerate(LAYERS)}
    upward = [
        (module, other)
        for module, others in imports().items()
        for other in others
        if layer.get(".".join(module.split(".")[:2]), 9) < layer.get(".".join(other.split(".")[:2]), -1)
    ]
    assert upward == []


def test_every_released_function_and_class_is_still_at_its_path():
    lines = Path(__file__).with_name("released").joinpath("names.txt").read_text().splitlines()
    missing = [
        f"{module}.{name}"
        for module, *names in map(str.split, lines)
        for loaded in [import_module(module)]
        for name in names
        if not hasattr(loaded, name)
    ]
    assert len(lines) > 100 and missing == []
