"""Lowered functions as source for MicroPython's viper compiler."""

from collections.abc import Iterable, Iterator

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
    reached,
    walk,
)

_SMALL = 1 << 30  # a larger literal is an object, and needs a cast
_FAR = 256  # on Xtensa, mpy-cross 1.26 and later overwrite a register for a constant index from here on


def viper_source(kernels: Iterable[Function], architecture: str) -> str:
    """A module with these kernels, under their `name`, for one of mpy-cross's architectures."""
    return "\n".join(line for each in reached(kernels) for line in viper_function(each, architecture))


def viper_function(function: Function, architecture: str) -> Iterator[str]:
    """The lines of one function, without those that it calls."""
    return _Printer(function, architecture).function()


class _Printer:
    def __init__(self, function: Function, architecture: str) -> None:
        self.lowered, self.architecture = function, architecture
        self.kinds = function.parameters

    def function(self) -> Iterator[str]:
        function = self.lowered
        # A buffer that is passed on must stay an object: its address might be no small integer.
        calls = (node for node in walk(function.body) if isinstance(node, Call))
        passed = {each.name for call in calls for each in call.arguments if isinstance(each, Name)}
        indexed = {node.buffer for node in walk(function.body) if isinstance(node, Load)}
        parameters, casts = [], []
        for name, kind in self.kinds.items():
            pointer = INT if kind == INT else f"ptr{8 * WIDTHS[kind]}"
            if kind == INT or name not in passed:
                parameters.append(f"{name}: {pointer}")
            else:
                parameters.append(f"{name}__object")
                casts += [f"    {name} = {pointer}({name}__object)"] * (name in indexed)
        yield "@micropython.viper"
        yield f"def {function.name}({', '.join(parameters)}){' -> int' * function.returns}:"
        yield from casts
        yield from self.block(function.body)
        yield ""

    def block(self, statements: list[Statement]) -> Iterator[str]:
        lines = [line for statement in statements for line in self.statement(statement)]
        return ("    " + line for line in lines or ["pass"])

    def statement(self, node: Statement) -> Iterator[str]:
        match node:
            case Assign(Name(name), value):
                yield f"{name} = {self.value(value)}"
            case Assign(Load(buffer, int(index)), value) if index >= _FAR and "xtensa" in self.architecture:
                yield f"_0 = {index}"
                yield f"{buffer}[_0] = {self.value(value)}"
            case Assign(Load(buffer, index), value):
                yield f"{buffer}[{self.value(index)}] = {self.value(value)}"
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

    def value(self, node: Value) -> str:
        match node:
            case int():
                return f"{node}" if abs(node) < _SMALL else f"int({node})"
            case Name(name):
                return name if self.kinds.get(name, INT) == INT else f"{name}__object"
            case Load(buffer, index) if self.architecture == "x64" and WIDTHS[self.kinds[buffer]] == 4:
                return f"({buffer}[{self.value(index)}] << 32 >> 32)"  # the load does not extend the sign
            case Load(buffer, index):
                return f"{buffer}[{self.value(index)}]"
            case Operation(symbol, left, right):
                return f"{'int' * (symbol in OPPOSITES)}({self.value(left)} {symbol} {self.value(right)})"
            case Call():
                return f"int({self.call(node)})"

    def call(self, node: Call) -> str:
        return f"{node.function.name}({', '.join(map(self.value, node.arguments))})"
