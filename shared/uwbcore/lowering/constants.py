"""Imported constants as literals, so that a board need not load a module for its names alone."""

import ast
from collections.abc import Container
from importlib import import_module
from typing import Any


def fold_imports(tree: ast.Module, modules: Container[str]) -> None:
    """Put its value in place of each integer that `tree` takes from one of `modules` under a capital name."""
    imports = [node for node in tree.body if isinstance(node, ast.ImportFrom) and node.module in modules]
    stored = {
        node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and type(node.ctx) is ast.Store
    }
    known: dict[str, Any] = {}
    for node in imports:
        for alias in node.names:
            if (inner := f"{node.module}.{alias.name}") in modules:
                known[alias.asname or alias.name] = import_module(inner)
            elif alias.name.isupper():
                known[alias.asname or alias.name] = getattr(import_module(f"{node.module}"), alias.name)
    before = _names(tree)
    _Folder({name: value for name, value in known.items() if name not in stored}).visit(tree)
    spent = (before - _names(tree)) & known.keys()
    for node in imports:
        node.names = [alias for alias in node.names if (alias.asname or alias.name) not in spent]
        if not node.names:
            tree.body.remove(node)


def _names(tree: ast.Module) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


class _Folder(ast.NodeTransformer):
    def __init__(self, known: dict[str, Any]) -> None:
        self.known = known

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return _literal(self.known.get(node.id)) or node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        match node:
            case ast.Attribute(ast.Name(owner), name, ast.Load()) if owner in self.known and name.isupper():
                return _literal(getattr(self.known[owner], name)) or node
        return self.generic_visit(node)


def _literal(value: Any) -> ast.expr | None:
    return ast.parse(str(value), mode="eval").body if type(value) is int else None
