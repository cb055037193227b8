"""The tracker's own source, rewritten to raise wherever some runtime could compute something else.

A run without an error shows that every intermediate fits int32, that every shift is one a 32-bit
machine can do, that nothing too large for a small integer is passed on (it would allocate), and that
no index or variable step is negative.
"""

import ast
import inspect
import re

from uwbcore.lowering.reader import sources
from uwbcore.tracker import update


class Violation(ArithmeticError):
    pass


def _within(low, high, what):
    def check(value):
        if type(value) is int and not low <= value < high:
            raise Violation(f"{what}: {value}")
        return value

    return check


_CHECKS = {
    "int32": _within(-(1 << 31), 1 << 31, "beyond int32"),
    "small": _within(-(1 << 30), 1 << 30, "beyond a small integer"),
    "shift": _within(0, 32, "a bad shift"),
    "index": _within(0, 1 << 20, "a bad index"),
    "step": _within(1, 1 << 20, "a bad step"),
}


def _checked(check, node):
    return ast.copy_location(ast.Call(ast.Name(f"check_{check}", ast.Load()), [node], []), node)


def _is_negative(node):
    """Whether it is a negative constant."""
    return re.fullmatch(r"-[A-Z0-9_]+", ast.unparse(node)) is not None


class _AddChecks(ast.NodeTransformer):
    def visit_AugAssign(self, node):
        value = ast.BinOp(ast.parse(ast.unparse(node.target), mode="eval").body, node.op, node.value)
        return self.visit(ast.copy_location(ast.Assign([node.target], ast.copy_location(value, node)), node))

    def visit_BinOp(self, node):
        self.generic_visit(node)
        if isinstance(node.op, ast.LShift | ast.RShift):
            node.right = _checked("shift", node.right)
        return _checked("int32", node)

    def visit_Call(self, node):
        self.generic_visit(node)
        if node.func.id == "range":
            node.args[2:] = [
                _checked("step", step) if not _is_negative(step) else step for step in node.args[2:]
            ]
        elif node.func.id not in ("abs", "bool", "max", "min"):
            node.args = [_checked("small", argument) for argument in node.args]
        return node

    def visit_Return(self, node):
        self.generic_visit(node)
        node.value = node.value and _checked("small", node.value)
        return node

    def visit_Subscript(self, node):
        self.generic_visit(node)
        node.slice = _checked("index", node.slice)
        return node


def with_checks(functions):
    """Checked copies of `functions`, by name. They call each other."""
    scopes, copies = {}, {}
    for function in functions:
        lines, first = inspect.getsourcelines(function)
        tree = ast.increment_lineno(ast.parse("".join(lines)), first - 1)
        tree.body[0].decorator_list = []
        checks = {f"check_{name}": check for name, check in _CHECKS.items()}
        scope = scopes.setdefault(function.__module__, function.__globals__ | checks)
        code = compile(ast.fix_missing_locations(_AddChecks().visit(tree)), inspect.getfile(function), "exec")
        exec(code, scope)
        copies[function.__name__] = scope[function.__name__]
    for scope in scopes.values():
        scope.update({name: copy for name, copy in copies.items() if name in scope})
    return copies


CHECKED = with_checks(sources(update.step))
