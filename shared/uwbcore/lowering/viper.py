"""Lowered functions as source for MicroPython's viper compiler."""

from collections.abc import Container, Iterable, Iterator

from uwbcore.lowering.merging import merged
from uwbcore.lowering.registers import REGISTERS, allot
from uwbcore.lowering.tree import (
    INT,
    JUNCTIONS,
    OPPOSITES,
    WIDTHS,
    Assign,
    Call,
    Function,
    If,
    Jump,
    Load,
    Name,
    Operation,
    Return,
    Statement,
    Value,
    While,
    mapped,
    negated,
    operate,
    reached,
    rewritten,
    walk,
)
from uwbcore.lowering.tuning import address, tuned

_SMALL = 1 << 30  # a larger literal is an object, and needs a cast
_FAR = 256  # a constant index from here on goes into a variable, or mpy-cross overwrites a register on Xtensa


def viper_source(kernels: Iterable[Function], architecture: str) -> str:
    """A module with these kernels, under their `name`, for one of mpy-cross's architectures."""
    kernels, lines = merged(list(kernels)), list[str]()
    inner: set[Function] = set()
    for function in reached(kernels):
        callees = {node.function for node in walk(function.body) if isinstance(node, Call)}
        if function not in kernels and callees <= inner:
            inner.add(function)
        lines += viper_function(function, architecture, inner)
    return "\n".join(lines)


def viper_function(function: Function, architecture: str, inner: Container[Function] = ()) -> Iterator[str]:
    """The lines of one function, without those that it calls.

    The `inner` functions take a buffer of words or halves as its address. Counted in items, that is always
    a small integer, so passing it allocates nothing.
    """
    return _Printer(function, architecture, inner).function()


def _object(buffer: str) -> Name:
    return Name(f"{buffer}__object")


class _Printer:
    def __init__(self, function: Function, architecture: str, inner: Container[Function]) -> None:
        self.lowered, self.architecture, self.inner = function, architecture, inner
        self.body, pointers = tuned(function)
        self.kinds = function.parameters | {name: function.parameters[of] for name, of in pointers.items()}
        self.places: dict[str, str] = {}  # the variables that stand in for others

    def takes_address(self, function: Function, kind: str) -> bool:
        return function in self.inner and WIDTHS.get(kind, 0) > 1

    def function(self) -> Iterator[str]:
        function, nodes = self.lowered, list(walk(self.body))
        indexed = {node.buffer for node in nodes if isinstance(node, Load)}
        passed = {each for node in nodes if isinstance(node, Call) for each in self.arguments(node)}
        # Each parameter is copied to its variable, so that the first two leave their registers free.
        parameters: dict[str, str] = {}
        copies: list[Statement] = []
        casts: list[Statement] = []
        for name, kind in function.parameters.items():
            if kind == INT or self.takes_address(function, kind):
                own = Name(name) if kind == INT else address(name)
                given = f"_in{len(parameters)}" if len(parameters) < REGISTERS else own.name
                parameters[given] = ": int"
                copies.append(Assign(own, Name(given)))
                if name in indexed:
                    casts.append(Assign(Name(name), operate("*", own, WIDTHS[kind])))
                continue
            if _object(name) in passed:
                parameters[_object(name).name] = ""
                casts.append(Assign(Name(name), _object(name)))
            else:
                parameters[name] = f": ptr{8 * WIDTHS[kind]}"
            if address(name) in passed or address(name) in nodes:
                casts.append(Assign(address(name), operate("//", Name(name), WIDTHS[kind])))
        free = [f"_in{k}" for k in range(len(parameters), REGISTERS)]
        body = copies + casts + rewritten(self.body, self.passing)
        registers = [name for name in parameters if name.startswith("_in")] + free
        buffers = [name for name, kind in self.kinds.items() if kind != INT]
        self.places = allot(body, registers, [*buffers, *parameters])

        yield "@micropython.viper"
        listed = ", ".join(name + annotation for name, annotation in parameters.items())
        yield f"def {function.name}({listed}){' -> int' * function.returns}:"
        yield from (f"    {name} = 0" for name in free)  # viper numbers its variables as it meets them
        constants = {node.index for node in nodes if isinstance(node, Load) and isinstance(node.index, int)}
        yield from (f"    {self.index(index)} = {index}" for index in sorted(constants) if index >= _FAR)
        yield from self.block(body)
        yield ""

    def arguments(self, call: Call) -> Iterator[Value]:
        for each, kind in zip(call.arguments, call.function.parameters.values()):
            if kind != INT and isinstance(each, Name):
                each = (address if self.takes_address(call.function, kind) else _object)(each.name)
            yield each

    def passing(self, node: Value) -> Value:
        """`node` with each buffer passed as its callee takes it."""
        return mapped(
            Call(node.function, (*self.arguments(node),)) if isinstance(node, Call) else node, self.passing
        )

    def block(self, statements: list[Statement]) -> Iterator[str]:
        lines = [line for statement in statements for line in self.statement(statement)]
        return ("    " + line for line in lines or ["pass"])

    def statement(self, node: Statement) -> Iterator[str]:
        match node:
            case Assign(Name(name), value) if self.kinds.get(name, INT) != INT:
                yield f"{name} = ptr{8 * WIDTHS[self.kinds[name]]}({self.value(value)})"
            case Assign(Name() as target, value):
                if self.value(target) != self.value(value):
                    yield f"{self.value(target)} = {self.value(value)}"
            case Assign(Load(buffer, index), value):
                yield f"{buffer}[{self.index(index)}] = {self.value(value)}"
            case If(test, [], otherwise) if otherwise:
                yield from self.statement(If(negated(test), otherwise, []))
            case If(test, then, otherwise):
                yield f"if {self.test(test)}:"
                yield from self.block(then)
                if otherwise:
                    yield "else:"
                    yield from self.block(otherwise)
            case While(test, body):
                yield f"while {self.test(test)}:"
                yield from self.block(body)
            case Jump(word):
                yield word
            case Return(value):
                yield "return" if value is None else f"return {self.value(value)}"
            case Call():
                yield self.call(node)

    def test(self, node: Value) -> str:
        match node:
            case Operation(word, left, right) if word in JUNCTIONS:
                return f"({self.test(left)} {word} {self.test(right)})"
            case Operation("==", left, 0):
                return f"not {self.value(left)}"
            case Operation("!=", left, 0):
                return self.value(left)
            case Operation(symbol, left, right) if symbol in OPPOSITES:
                return f"{self.value(left)} {symbol} {self.value(right)}"
        return self.value(node)

    def index(self, node: Value) -> str:
        return f"_at{node}" if isinstance(node, int) and node >= _FAR else self.value(node)

    def value(self, node: Value) -> str:
        match node:
            case int():
                return f"{node}" if abs(node) < _SMALL else f"int({node})"
            case Name(name):
                return self.places.get(name, name) if self.kinds.get(name, INT) == INT else f"int({name})"
            case Load(buffer, index) if self.architecture == "x64" and WIDTHS[self.kinds[buffer]] == 4:
                return f"({buffer}[{self.index(index)}] << 32 >> 32)"  # the load does not extend the sign
            case Load(buffer, index):
                return f"{buffer}[{self.index(index)}]"
            case Operation(symbol, left, right):
                return f"{'int' * (symbol in OPPOSITES)}({self.value(left)} {symbol} {self.value(right)})"
            case Call():
                return f"int({self.call(node)})"

    def call(self, node: Call) -> str:
        return f"{node.function.name}({', '.join(map(self.value, node.arguments))})"
