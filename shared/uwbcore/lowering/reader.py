"""Lowering functions, statement by statement."""

import ast
from collections.abc import Callable
from functools import partial
from typing import Any

from uwbcore.lowering.expressions import SYMBOLS, Expressions, writes
from uwbcore.lowering.source import Source
from uwbcore.lowering.source import Unsupported as Unsupported
from uwbcore.lowering.tree import (
    WIDTHS,
    Assign,
    Call,
    Function,
    If,
    Jump,
    Load,
    Name,
    Return,
    Statement,
    Value,
    While,
    negated,
    operate,
    walk,
)

_lowered: dict[Callable[..., Any], Function] = {}
_in_hand: list[Callable[..., Any]] = []


def lower(function: Callable[..., Any]) -> Function:
    """`function` and what it calls. Raises Unsupported for anything that is no integer Python."""
    if function not in _lowered:
        source = Source(function)
        if function in _in_hand:
            raise source.refusal(source.definition, "recursion is not part of integer Python")
        _in_hand.append(function)
        try:
            source.values = {name: Name(name) for name in source.parameters}
            body = _Statements(source, lower).read(source.body)
        finally:
            _in_hand.pop()
        if source.returns and not leaves(body):
            raise source.refusal(source.definition, f"`{function.__name__}` may end without a result")
        _lowered[function] = Function(function, source.parameters, source.returns, body, writes(body))
    return _lowered[function]


def sources(function: Callable[..., Any]) -> list[Callable[..., Any]]:
    """`function` and each that it calls, inlined or not."""
    lower(function)
    found = [function]
    for caller in found:
        source = Source(caller)
        calls = (node for statement in source.body for node in ast.walk(statement))
        callees = (source.outside(node.func) for node in calls if isinstance(node, ast.Call))
        found += [each for each in dict.fromkeys(callees) if hasattr(each, "__code__") and each not in found]
    return found


def leaves(statements: list[Statement]) -> bool:
    """Whether the end of these statements is never reached."""
    match statements[-1:]:
        case [If(_, then, otherwise)]:
            return leaves(then) and leaves(otherwise)
        case [While(int(), body)]:
            return Jump("break") not in walk(body)
    return bool(statements) and isinstance(statements[-1], Return | Jump)


class _Statements(Expressions):
    advance: tuple[Statement, ...] = ()  # what the innermost loop does before its next turn
    counters: tuple[str, ...] = ()  # of the `for` loops round the statement in hand

    def read(self, nodes: list[ast.stmt]) -> list[Statement]:
        with self.block() as statements:
            for node in nodes:
                if leaves(statements):
                    break
                self.statement(node)
        return statements

    def statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(parts)) if len(targets) == len(parts):
                self.assign_together(targets, parts)
            case ast.Assign([ast.Subscript(_, ast.Slice()) as to], ast.Subscript(_, ast.Slice()) as source):
                self.copy(to, source)
            case ast.Assign([target], value) | ast.AnnAssign(target, _, ast.expr() as value):
                self.assign(target, self.value(value))
            case ast.Assign(targets, value):
                held = self.value(value)
                held = held if isinstance(held, int) else self.copied(held)
                for target in targets:
                    self.assign(target, held)
            case ast.AugAssign(target, symbol, value) if type(symbol) in SYMBOLS:
                self.change(target, SYMBOLS[type(symbol)], value)
            case ast.Expr(ast.Call() as call):
                self.perform(call)
            case ast.If(test, then, otherwise):
                self.branch(self.test(test), then, otherwise)
            case ast.While(test, body, []):
                with self.block() as ahead:
                    going = self.test(test)
                if ahead:
                    going, ahead = 1, [*ahead, If(negated(going), [Jump("break")], [])]
                if going != 0:
                    self.out.append(While(going, ahead + self.loop(body)))
            case ast.For(ast.Name() as counter, ast.Call(function, [_, *_] as bounds, []), body, []) if (
                self.source.outside(function) is range and len(bounds) <= 3
            ):
                self.count(counter, self.values(*bounds), body)
            case ast.Break():
                self.out.append(Jump("break"))
            case ast.Continue():
                self.out += [*self.advance, Jump("continue")]
            case ast.Return(result) if (result is not None) == self.source.returns:
                returned = None if result is None else self.value(result)
                self.out.append(Return(returned))
            case ast.Return():
                raise self.source.refusal(node, "this does not fit the function's return type")
            case _:
                raise self.source.refusal(node)

    def assign(self, target: ast.expr, value: Value) -> None:
        match target:
            case ast.Name(name) if name in self.buffers or (name in self.counters and name != "_"):
                raise self.source.refusal(target, f"`{name}` cannot be set: it is a buffer or counts a loop")
            case ast.Name(name) if name[0] != "_" and "__" not in name:
                self.source.values[name] = Name(name)
                self.out.append(Assign(Name(name), value))
            case ast.Name():
                raise self.source.refusal(target, "names with such underscores are kept for the lowering")
            case ast.Subscript(_, index):
                value, place = self.in_order([lambda: value, partial(self.value, index)])
                self.out.append(Assign(Load(self.writable(target), place), value))
            case _:
                raise self.source.refusal(target)

    def writable(self, target: ast.Subscript) -> str:
        if self.buffers[name := self.buffer(target.value).name] == "ReadOnlyBytes":
            raise self.source.refusal(target, f"`{name}` is read-only")
        return name

    def assign_together(self, targets: list[ast.expr], parts: list[ast.expr]) -> None:
        values = self.values(*parts)
        names = [Name(target.id) for target in targets if isinstance(target, ast.Name)]
        for k, value in enumerate(values):
            if len(names) < len(targets) or any(node in names[:k] for node in walk([value])):
                values[k] = self.copied(value)
        for target, value in zip(targets, values):
            self.assign(target, value)

    def copy(self, to: ast.Subscript, source: ast.Subscript) -> None:
        """`a[i:j] = b[k:l]`, forwards. The slices must be equally long, and within one buffer i <= k."""
        into, out_of = self.writable(to), self.buffer(source.value).name
        if WIDTHS[self.buffers[into]] != WIDTHS[self.buffers[out_of]]:
            raise self.source.refusal(to, "a slice can only be copied between buffers of one kind")
        match source.slice, to.slice:
            case ast.Slice(start, ast.expr() as end, None), ast.Slice(first, ast.expr() as stop, None):
                zero = ast.Constant(0)
                k, _, i, j = self.values(start or zero, end, first or zero, stop)
            case _:
                raise self.source.refusal(to, "a slice needs an end, and can have no step")
        k, i, j = self.copied(k), self.copied(i), self.simple(j)
        steps = [Assign(each, operate("+", each, 1)) for each in (i, k)]
        self.out.append(While(operate("<", i, j), [Assign(Load(into, i), Load(out_of, k)), *steps]))

    def change(self, target: ast.expr, symbol: str, node: ast.expr) -> None:
        if not isinstance(target, ast.Subscript):
            self.assign(target, operate(symbol, *self.values(target, node)))
            return
        index = self.value(target.slice)
        item = Load(self.writable(target), index if isinstance(index, int | Name) else self.copied(index))
        value = operate(symbol, *self.in_order([lambda: item, partial(self.value, node)]))
        self.out.append(Assign(item, value))

    def perform(self, node: ast.Call) -> None:
        callee, arguments = self.callee(node)
        match callee.body:
            case [ast.Assign([ast.Subscript()]) | ast.AugAssign(ast.Subscript()) | ast.Expr() as line]:
                with self.inlined(callee, arguments):
                    self.statement(line)
            case _:
                self.out.append(Call(self.lower(callee.function), tuple(arguments)))

    def branch(self, test: Value, then: list[ast.stmt], otherwise: list[ast.stmt]) -> None:
        if isinstance(test, int):
            self.out += self.read(then if test else otherwise)
            return
        before, branches, after = self.source.values, [], []
        for nodes in (then, otherwise):
            self.source.values = dict(before)
            branches.append(self.read(nodes))
            if not leaves(branches[-1]):
                after.append(self.source.values)
        self.source.values = {name: after[0][name] for name in after[0] if name in after[-1]} if after else {}
        self.out.append(If(test, *branches))

    def loop(self, nodes: list[ast.stmt], *advance: Statement) -> list[Statement]:
        for node in (node for statement in nodes for node in ast.walk(statement)):
            if isinstance(node, ast.For) and isinstance(node.target, ast.Name):
                self.source.values.pop(node.target.id, None)  # from the second turn on, it is spent
        known, outer, self.advance = dict(self.source.values), self.advance, advance
        body = self.read(nodes)
        self.source.values, self.advance = known, outer
        return body if leaves(body) else [*body, *advance]

    def count(self, counter: ast.Name, bounds: list[Value], nodes: list[ast.stmt]) -> None:
        """A `for` loop. A step that is no constant must be positive."""
        start, stop, step = [0, bounds[0], 1] if len(bounds) == 1 else [*bounds, 1][:3]
        changed = {Name(counter.id)} | {
            Name(node.id)
            for statement in nodes
            for node in ast.walk(statement)
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
        }
        stop, step = (self.copied(each) if each in changed else self.simple(each) for each in (stop, step))
        if counter.id == "_":
            name = self.copied(start)
        else:
            name = Name(counter.id)
            self.assign(counter, start)
        going = operate(">" if isinstance(step, int) and step < 0 else "<", name, stop)
        outer, self.counters = self.counters, (*self.counters, counter.id)
        self.out.append(While(going, self.loop(nodes, Assign(name, operate("+", name, step)))))
        self.counters = outer
        # Python leaves the last value in the counter and a machine the next, so neither may be read.
        self.source.values.pop(counter.id, None)
