"""What is left of a function once it is lowered: a few statements over 32-bit integers and buffers.

An expression has no side effect, so a back end may evaluate its parts in any order.
"""

import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, cast

INT = "int"
WIDTHS = {"Words": 4, "Halves": 2, "Bytes": 1, "ReadOnlyBytes": 1}
"""The bytes in an item of each kind of buffer. Only words are signed."""

OPERATORS: dict[str, Callable[[int, int], int]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "//": operator.floordiv,
    "%": operator.mod,
    "<<": operator.lshift,
    ">>": operator.rshift,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
OPPOSITES = {"<": ">=", ">=": "<", ">": "<=", "<=": ">", "==": "!=", "!=": "=="}
JUNCTIONS = {"and": "or", "or": "and"}


@dataclass(frozen=True)
class Name:
    """A parameter or a local variable."""

    name: str


@dataclass(frozen=True)
class Load:
    """An item of a buffer."""

    buffer: str
    index: "Value"


@dataclass(frozen=True)
class Operation:
    """One of OPERATORS with Python's meaning. In the test of an If or a While, also one of JUNCTIONS."""

    operator: str
    left: "Value"
    right: "Value"


@dataclass(frozen=True)
class Call:
    """A call. If its function writes to a buffer, it is a statement or the whole value of one."""

    function: "Function"
    arguments: tuple["Value", ...]


Value = int | Name | Load | Operation | Call


@dataclass(frozen=True)
class Assign:
    target: Name | Load
    value: Value


@dataclass(frozen=True)
class If:
    test: Value
    then: list["Statement"]
    otherwise: list["Statement"]


@dataclass(frozen=True)
class While:
    test: Value
    body: list["Statement"]


@dataclass(frozen=True)
class Jump:
    """`break` or `continue`."""

    word: str


@dataclass(frozen=True)
class Return:
    value: Value | None


Statement = Assign | If | While | Jump | Return | Call


@dataclass(eq=False)
class Function:
    """A lowered function. `parameters` has the kind of each: INT or a key of WIDTHS."""

    source: Callable[..., Any]
    parameters: dict[str, str]
    returns: bool
    body: list[Statement] = field(default_factory=list)
    writes: bool = False  # to a buffer, itself or through a call

    @property
    def name(self) -> str:
        """Unlike the source's name, this holds the module's too."""
        return f"{self.source.__module__.rpartition('.')[2]}__{self.source.__name__.lstrip('_')}"

    @property
    def variables(self) -> list[str]:
        """The local variables that are no parameters."""
        names = (node.name for node in walk(self.body) if isinstance(node, Name))
        return [name for name in dict.fromkeys(names) if name not in self.parameters]


def walk(nodes: Iterable[Statement | Value | None]) -> Iterator[Statement | Value]:
    """These nodes and all below them."""
    for node in nodes:
        if node is not None:
            yield node
        match node:
            case Load(_, part) | Return(part):
                yield from walk([part])
            case Operation(_, left, right) | Assign(left, right):
                yield from walk([left, right])
            case Call(_, arguments):
                yield from walk(arguments)
            case If(test, then, otherwise):
                yield from walk([test, *then, *otherwise])
            case While(test, body):
                yield from walk([test, *body])


def mapped(node: Value, change: Callable[[Value], Value]) -> Value:
    """`node` with its direct parts changed."""
    match node:
        case Load(buffer, index):
            return Load(buffer, change(index))
        case Operation(symbol, left, right):
            return Operation(symbol, change(left), change(right))
        case Call(function, arguments):
            return Call(function, tuple(map(change, arguments)))
    return node


def nested(node: Statement, change: Callable[[list[Statement]], list[Statement]]) -> Statement:
    """`node` with the blocks directly in it changed."""
    match node:
        case If(test, then, otherwise):
            return If(test, change(then), change(otherwise))
        case While(test, body):
            return While(test, change(body))
    return node


def rewritten(body: list[Statement], change: Callable[[Value], Value]) -> list[Statement]:
    """`body` with each whole expression changed, and each target too."""

    def statement(node: Statement) -> Statement:
        match node := nested(node, lambda block: rewritten(block, change)):
            case Assign(target, value):
                return Assign(cast(Name | Load, change(target)), change(value))
            case If(test) | While(test):
                return replace(node, test=change(test))
            case Return(value) if value is not None:
                return Return(change(value))
            case Call():
                return cast(Call, change(node))
        return node

    return [statement(node) for node in body]


def reached(kernels: Iterable[Function]) -> list[Function]:
    """The kernels and all that they call, each behind its callees."""
    found: dict[Function, None] = {}

    def visit(function: Function) -> None:
        if function not in found:
            for node in walk(function.body):
                if isinstance(node, Call):
                    visit(node.function)
            found[function] = None

    for kernel in kernels:
        visit(kernel)
    return list(found)


def operate(symbol: str, left: Value, right: Value) -> Value:
    """`left symbol right`, worked out as far as its constants allow."""
    if isinstance(left, int) and isinstance(right, int):
        return int(OPERATORS[symbol](left, right))
    if isinstance(left, int) and symbol in ("+", "*", "&", "|", "^"):
        left, right = right, left
    if not isinstance(right, int):
        return Operation(symbol, left, right)
    if symbol in ("*", "//", "%") and right > 0 and right.bit_count() == 1:
        if symbol == "%":
            return operate("&", left, right - 1)
        return operate("<<" if symbol == "*" else ">>", left, right.bit_length() - 1)
    if right == 0 and symbol in ("+", "-", "<<", ">>", "|", "^"):
        return left
    if right == 0 and symbol in ("*", "&"):
        return 0
    match left:
        case Operation("+" | "-" as inner, base, int(offset)) if symbol in ("+", "-"):
            total = OPERATORS[symbol](OPERATORS[inner](0, offset), right)
            if abs(total) < 1 << 30:
                return operate("-" if total < 0 else "+", base, abs(total))
    return Operation(symbol, left, right)


def negated(test: Value) -> Value:
    """The test that holds where `test` does not."""
    match test:
        case Operation(symbol, left, right) if symbol in OPPOSITES:
            return Operation(OPPOSITES[symbol], left, right)
        case Operation(symbol, left, right) if symbol in JUNCTIONS:
            return Operation(JUNCTIONS[symbol], negated(left), negated(right))
    return operate("==", test, 0)
