"""A package as a board runs it: each module's kernels apart from its ordinary Python."""

import ast
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

from uwbcore.lowering.constants import fold_imports
from uwbcore.lowering.reader import lower, sources
from uwbcore.lowering.tree import Function

KERNELS_SUFFIX = "_kernels"
_MARKS = "uwbcore.integer"


class Parted(NamedTuple):
    """By their module names: the ordinary Python, and the kernels that it imports."""

    python: dict[str, str]
    kernels: dict[str, list[Function]]


def part(texts: dict[str, str]) -> Parted:
    """Part modules, given as source by name. One that only serves kernels is left out."""
    trees = {name: _WithoutHost().visit(ast.parse(text)) for name, text in texts.items()}
    kernels = {name: _kernels(name, tree) for name, tree in trees.items()}
    lowered = {each for found in kernels.values() for kernel in found for each in sources(kernel)}
    for name, found in kernels.items():
        if found:
            trees[name] = _without_kernels(name, trees[name], found, lowered)
        fold_imports(trees[name], {each.removesuffix(".__init__") for each in texts})
    spare = {_MARKS} | {each.__module__ for each in lowered if not kernels.get(each.__module__)}
    while needed := spare & {each for name in trees.keys() - spare for each in _imports(trees[name])}:
        spare -= needed
    return Parted(
        {name: _text(tree) for name, tree in trees.items() if name not in spare},
        {name + KERNELS_SUFFIX: [lower(each) for each in found] for name, found in kernels.items() if found},
    )


class _WithoutHost(ast.NodeTransformer):
    """Takes out each `if ON_HOST:` block, and the import of that mark."""

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        return node.orelse if ast.unparse(node.test) == "ON_HOST" else node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        node.names = [alias for alias in node.names if (node.module, alias.name) != (_MARKS, "ON_HOST")]
        return node if node.names else None


def _text(tree: ast.Module) -> str:
    """MicroPython builds no tuple for `a, b = c, d`, but does for `a, b = (c, d)`, which `unparse` writes."""
    for node in ast.walk(tree):
        match node:
            case ast.Assign([ast.Tuple()], ast.Tuple([_, _, *_] as values)):
                node.value = ast.Name(", ".join(map(ast.unparse, values)))
    return ast.unparse(tree)


def _kernels(module: str, tree: ast.Module) -> list[Callable[..., Any]]:
    definitions = (node for node in tree.body if isinstance(node, ast.FunctionDef))
    names = [node.name for node in definitions if "kernel" in map(ast.unparse, node.decorator_list)]
    return [getattr(import_module(module), name) for name in names]


def _imports(tree: ast.Module) -> set[str]:
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            found |= {f"{node.module}", *(f"{node.module}.{alias.name}" for alias in node.names)}
    return found


def _without_kernels(
    module: str, tree: ast.Module, kernels: list[Callable[..., Any]], lowered: set[Callable[..., Any]]
) -> ast.Module:
    """The module with its kernels imported, and without the imports and private names that only they use."""
    names = {each.__name__: lower(each).name for each in kernels}
    helpers = {each.__name__ for each in lowered if each.__module__ == module}
    for node in ast.walk(tree):  # MicroPython ignores annotations, so they need no imports
        if isinstance(node, ast.arg):
            node.annotation = None
        elif isinstance(node, ast.FunctionDef):
            node.returns = None
    theirs = _reads(
        [node for node in tree.body if isinstance(node, ast.FunctionDef) and node.name in helpers]
    )
    body = [node for node in tree.body if not (isinstance(node, ast.FunctionDef) and node.name in names)]
    while True:
        used, before = _reads(body), len(body)
        body = [node for node in body if not _is_spare(node, used, helpers, theirs)]
        if len(body) == before:
            break
    for node in body:
        if isinstance(node, ast.ImportFrom):
            idle = {alias.name for alias in node.names} if node.module == _MARKS else theirs
            node.names = [alias for alias in node.names if (alias.asname or alias.name) not in idle - used]
    body = [node for node in body if not isinstance(node, ast.ImportFrom) or node.names]
    aliases = [ast.alias(new, old) for old, new in names.items()]
    return ast.Module([ast.ImportFrom(module + KERNELS_SUFFIX, aliases, 0), *body], [])


def _reads(nodes: list[ast.stmt]) -> set[str]:
    names = (node for each in nodes for node in ast.walk(each) if isinstance(node, ast.Name))
    return {node.id for node in names if isinstance(node.ctx, ast.Load)}


def _is_spare(node: ast.stmt, used: set[str], helpers: set[str], theirs: set[str]) -> bool:
    match node:
        case ast.FunctionDef(name):
            return name in helpers and name[0] == "_" and name not in used
        case ast.Assign([ast.Name(name)]):
            return name in theirs and name[0] == "_" and name not in used
    return False
