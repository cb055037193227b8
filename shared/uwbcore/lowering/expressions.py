"""Lowering expressions. Whatever branches or writes becomes statements ahead of the one in hand."""

import ast
import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial, reduce
from typing import Any

from uwbcore.lowering.source import Source
from uwbcore.lowering.tree import (
    INT,
    OPPOSITES,
    Assign,
    Call,
    Function,
    If,
    Load,
    Name,
    Operation,
    Statement,
    Value,
    negated,
    operate,
    walk,
)

SYMBOLS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.FloorDiv: "//", ast.Mod: "%",
    ast.LShift: "<<", ast.RShift: ">>", ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip

_Later = Callable[[], Value]


def writes(statements: Sequence[Statement]) -> bool:
    """Whether these statements can change a buffer."""
    return any(
        (isinstance(node, Call) and node.function.writes)
        or (isinstance(node, Assign) and isinstance(node.target, Load))
        for node in walk(statements)
    )


class Expressions:
    """Lowers the expressions of `source` and of what is inlined there, adding statements to `out`."""

    def __init__(self, source: Source, lower: Callable[[Callable[..., Any]], Function]) -> None:
        self.source, self.lower = source, lower
        self.buffers = {name: kind for name, kind in source.parameters.items() if kind != INT}
        self.out: list[Statement] = []
        self.temporaries = 0
        self.inlining = [source.function]

    @contextmanager
    def block(self) -> Iterator[list[Statement]]:
        """Collect statements apart from those so far."""
        outer, self.out = self.out, []
        yield self.out
        self.out = outer

    def temporary(self) -> Name:
        self.temporaries += 1
        return Name(f"_{self.temporaries}")

    def copied(self, value: Value) -> Name:
        """A new variable that holds `value`."""
        name = self.temporary()
        self.out.append(Assign(name, value))
        return name

    def simple(self, value: Value) -> Value:
        """`value` in a form that costs nothing to repeat."""
        return value if isinstance(value, int | Name) else self.copied(value)

    def in_order(self, parts: Sequence[_Later]) -> list[Value]:
        """Evaluate from left to right: what one part reads is fetched before a later part writes."""
        values: list[Value] = []
        for part in parts:
            with self.block() as ahead:
                value = part()
            if writes(ahead):
                values = [self.simple(earlier) for earlier in values]
            self.out += ahead
            values.append(value)
        return values

    def values(self, *nodes: ast.expr) -> list[Value]:
        return self.in_order([partial(self.value, node) for node in nodes])

    def value(self, node: ast.expr) -> Value:
        """An expression as an integer."""
        try:
            value = self._value(node)
        except (ZeroDivisionError, ValueError) as error:
            raise self.source.refusal(node, str(error)) from None
        if isinstance(value, Name) and value.name in self.buffers:
            raise self.source.refusal(node, "a buffer can only be indexed or passed on")
        if isinstance(value, int) and not -(1 << 31) <= value < 1 << 31:
            raise self.source.refusal(node, f"{value} does not fit 32 bits with a sign")
        return value

    def _value(self, node: ast.expr) -> Value:
        match node:
            case ast.Constant(int(number)):
                return int(number)
            case ast.Name(name) if name in self.source.values:
                return self.source.values[name]
            case ast.Name() | ast.Attribute() if isinstance(constant := self.source.outside(node), int):
                return int(constant)
            case ast.Subscript(buffer, index):
                return Load(self.buffer(buffer).name, self.value(index))
            case ast.BinOp(left, symbol, right) if type(symbol) in SYMBOLS:
                return operate(SYMBOLS[type(symbol)], *self.values(left, right))
            case ast.UnaryOp(ast.USub(), operand):
                return operate("-", 0, self.value(operand))
            case ast.UnaryOp(ast.Invert(), operand):
                return operate("^", self.value(operand), -1)
            case ast.UnaryOp(ast.Not()) | ast.Compare():
                return self.truth(self.test(node))
            case ast.BoolOp(symbol, [first, *others]):
                held = self.simple(self.value(first))
                rest = partial(self.value, ast.BoolOp(symbol, others) if others[1:] else others[0])
                return self.choice(held if isinstance(symbol, ast.And) else negated(held), rest, lambda: held)
            case ast.IfExp(test, then, otherwise):
                return self.choice(self.test(test), partial(self.value, then), partial(self.value, otherwise))
            case ast.Call():
                return self.call(node, self.value)
        raise self.source.refusal(node)

    def buffer(self, node: ast.expr) -> Name:
        found = self.source.values.get(node.id) if isinstance(node, ast.Name) else None
        if isinstance(found, Name) and found.name in self.buffers:
            return found
        raise self.source.refusal(node, f"`{ast.unparse(node)}` must be a buffer among the parameters")

    def test(self, node: ast.expr) -> Value:
        """An expression of which only the truth matters."""
        match node:
            case ast.UnaryOp(ast.Not(), operand):
                return negated(self.test(operand))
            case ast.BoolOp(symbol, parts):
                word, test = "and" if isinstance(symbol, ast.And) else "or", self.test(parts[0])
                for part in parts[1:]:
                    test = self.joined(word, test, partial(self.test, part))
                return test
            case ast.Compare(first, symbols, others) if all(type(each) in SYMBOLS for each in symbols):
                return self.chain(self.value(first), [SYMBOLS[type(each)] for each in symbols], others)
            case ast.Compare():
                raise self.source.refusal(node)
            case ast.Call():
                return self.call(node, self.test)
        return self.value(node)

    def chain(self, first: Value, symbols: list[str], others: list[ast.expr]) -> Value:
        left, right = self.in_order([lambda: first, partial(self.value, others[0])])
        if not others[1:]:
            return operate(symbols[0], left, right)
        right = self.simple(right)
        rest = partial(self.chain, right, symbols[1:], others[1:])
        return self.joined("and", operate(symbols[0], left, right), rest)

    def joined(self, word: str, left: Value, right: _Later) -> Value:
        """The test `left and right`, or `left or right`."""
        if isinstance(left, int):
            return right() if bool(left) == (word == "and") else left
        with self.block() as ahead:
            test = right()
            if ahead:
                flag = self.copied(self.truth(test))
        if not ahead:
            return Operation(word, left, test)
        self.out.append(
            If(left if word == "and" else negated(left), ahead, [Assign(flag, int(word == "or"))])
        )
        return flag

    def truth(self, test: Value) -> Value:
        """1 if the test holds, else 0."""
        if isinstance(test, Operation) and test.operator in OPPOSITES:
            return test
        return self.choice(test, lambda: 1, lambda: 0)

    def choice(self, test: Value, then: _Later, otherwise: _Later) -> Value:
        if isinstance(test, int):
            return then() if test else otherwise()
        result, branches = self.temporary(), []
        for branch in (then, otherwise):
            with self.block() as statements:
                value = branch()
                statements.append(Assign(result, value))
            branches.append(statements)
        self.out.append(If(test, *branches))
        return result

    def limited(self, symbol: str, first: Value, second: Value) -> Value:
        """`second` if `first symbol second`, else `first`: the minimum for ">", the maximum for "<"."""
        if isinstance(first, int) and isinstance(second, int):
            return second if operate(symbol, first, second) else first
        result, second = self.copied(first), self.simple(second)
        self.out.append(If(operate(symbol, result, second), [Assign(result, second)], []))
        return result

    def call(self, node: ast.Call, read: Callable[[ast.expr], Value]) -> Value:
        """A call that gives a result. If it is inlined, `read` lowers that result."""
        function = self.source.outside(node.func)
        if node.keywords:
            raise self.source.refusal(node, "arguments cannot be passed by name")
        if function in (min, max) and len(node.args) > 1:
            return reduce(partial(self.limited, ">" if function is min else "<"), self.values(*node.args))
        if function is abs and len(node.args) == 1:
            if isinstance(value := self.value(node.args[0]), int):
                return abs(value)
            size = self.copied(value)
            self.out.append(If(operate("<", size, 0), [Assign(size, operate("-", 0, size))], []))
            return size
        if function is bool and len(node.args) == 1:
            return self.truth(self.test(node.args[0]))
        callee, arguments = self.callee(node)
        match callee.body:
            case [ast.Return(ast.expr() as result)]:
                with self.inlined(callee, arguments):
                    return read(result)
        if not callee.returns:
            raise self.source.refusal(node, f"`{function.__name__}` returns nothing")
        call = Call(self.lower(function), tuple(arguments))
        return self.copied(call) if call.function.writes else call

    def callee(self, node: ast.Call) -> tuple[Source, list[Value]]:
        """The function that is called, and its arguments."""
        function = self.source.outside(node.func)
        if not inspect.isfunction(function) or node.keywords:
            raise self.source.refusal(node)
        if function in self.inlining:
            raise self.source.refusal(node, "recursion is not part of integer Python")
        callee = Source(function)
        if len(node.args) != len(callee.parameters):
            raise self.source.refusal(node, f"`{function.__name__}` takes {len(callee.parameters)} arguments")
        parts: list[_Later] = []
        for argument, kind in zip(node.args, callee.parameters.values()):
            parts.append(partial(self.value if kind == INT else self.buffer, argument))
            given = kind if kind == INT else self.buffers[self.buffer(argument).name]
            if kind != given and (kind, given) != ("ReadOnlyBytes", "Bytes"):
                raise self.source.refusal(argument, f"`{function.__name__}` takes {kind}, not {given}")
        return callee, self.in_order(parts)

    @contextmanager
    def inlined(self, callee: Source, arguments: list[Value]) -> Iterator[None]:
        """Read on in a one-line function, whose parameters stand for `arguments`."""
        nodes = list(ast.walk(callee.body[0]))
        may_write = self.lower(callee.function).writes
        for name, argument in zip(callee.parameters, arguments):
            uses = sum(isinstance(node, ast.Name) and node.id == name for node in nodes)
            callee.values[name] = self.simple(argument) if uses > 1 or may_write else argument
        caller, self.source = self.source, callee
        self.inlining.append(callee.function)
        yield
        self.inlining.pop()
        self.source = caller
