"""A function's source, and what the names in it stand for."""

import ast
import builtins
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from uwbcore.lowering.tree import INT, WIDTHS, Value


class Unsupported(Exception):
    """The source is no integer Python. The message names the file, the line and the cause."""


@cache
def _definitions(path: str) -> dict[str, ast.FunctionDef]:
    with open(path, encoding="utf-8") as file:
        return {node.name: node for node in ast.parse(file.read()).body if isinstance(node, ast.FunctionDef)}


@dataclass
class Source:
    """One reading of a function. `values` holds what each local name that is surely set stands for."""

    function: Callable[..., Any]
    values: dict[str, Value] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.path, line = inspect.getfile(self.function), self.function.__code__.co_firstlineno
        if self.function.__qualname__ not in _definitions(self.path):
            raise Unsupported(f"{self.path}:{line}: only a module's own functions can be lowered")
        self.definition = _definitions(self.path)[self.function.__qualname__]
        self.body = self.definition.body[ast.get_docstring(self.definition) is not None :]
        given = self.definition.args
        if given.defaults or given.vararg or given.kwarg or given.kwonlyargs or given.posonlyargs:
            raise self.refusal(self.definition, "parameters must be plain, with no default")
        self.parameters = {each.arg: self._kind(each, each.annotation) for each in given.args}
        match self.definition.returns:
            case ast.Constant(None):
                self.returns = False
            case annotation if self._kind(self.definition, annotation) == INT:
                self.returns = True
            case _:
                raise self.refusal(self.definition, "a buffer cannot be returned")

    def refusal(self, node: ast.stmt | ast.expr | ast.arg, cause: str = "") -> Unsupported:
        """The error for `node`."""
        cause = cause or f"`{ast.unparse(node).splitlines()[0]}` is not part of integer Python"
        return Unsupported(f"{self.path}:{node.lineno}: {cause}")

    def outside(self, node: ast.expr) -> Any:
        """The object that a global name, or an attribute of one, stands for."""
        match node:
            case ast.Name(name) if name in self.function.__code__.co_varnames:
                raise self.refusal(node, f"`{name}` may not be set here, or is misused")
            case ast.Name(name) if name in self.function.__globals__:
                return self.function.__globals__[name]
            case ast.Name(name) if hasattr(builtins, name):
                return getattr(builtins, name)
            case ast.Name(name):
                raise self.refusal(node, f"`{name}` is not defined")
            case ast.Attribute(owner, name) if hasattr(self.outside(owner), name):
                return getattr(self.outside(owner), name)
        raise self.refusal(node)

    def _kind(self, node: ast.stmt | ast.arg, annotation: ast.expr | None) -> str:
        match annotation:
            case ast.Name("int" | "bool"):
                return INT
            case ast.Name(name) if name in WIDTHS:
                return name
        raise self.refusal(node, f"a type must be given, and be one of int, bool, {', '.join(WIDTHS)}")
