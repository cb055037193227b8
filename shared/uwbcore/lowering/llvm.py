"""Lowered functions in the language of LLVM, which makes machine code of them for any processor."""

from collections.abc import Iterator

from uwbcore.lowering.tree import (
    INT,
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
)

# With these the code needs no library and no table, so it runs wherever it is put.
ATTRIBUTES = 'nounwind "no-builtins" "no-jump-tables"="true"'

_INSTRUCTIONS = {
    "+": "add", "-": "sub", "*": "mul", "<<": "shl", ">>": "ashr", "&": "and", "|": "or", "^": "xor",
}  # fmt: skip
_COMPARISONS = {"<": "slt", "<=": "sle", ">": "sgt", ">=": "sge", "==": "eq", "!=": "ne"}

# The floor of n / d, for n < 0 < d, is ~(~n / d).
_FLOOR_DIVIDE = f"""define internal i32 @floor_divide(i32 %a, i32 %b) {ATTRIBUTES} {{
  %both = or i32 %a, %b
  %plain = icmp sge i32 %both, 0
  br i1 %plain, label %unsigned, label %signed
unsigned:
  %whole = call i32 @divide(i32 %a, i32 %b)
  ret i32 %whole
signed:
  %turned = icmp slt i32 %b, 0
  %minus.a = sub i32 0, %a
  %minus.b = sub i32 0, %b
  %n = select i1 %turned, i32 %minus.a, i32 %a
  %d = select i1 %turned, i32 %minus.b, i32 %b
  %above = icmp sgt i32 %a, 0
  %negative = select i1 %turned, i1 %above, i1 true
  %sign = sext i1 %negative to i32
  %size = xor i32 %n, %sign
  %quotient = call i32 @divide(i32 %size, i32 %d)
  %floor = xor i32 %quotient, %sign
  ret i32 %floor
}}"""
_DIVIDE = f"""define internal i32 @divide(i32 %a, i32 %b) {ATTRIBUTES} {{
  %quotient = udiv i32 %a, %b
  ret i32 %quotient
}}"""


def llvm_source(kernel: Function, divides: bool) -> str:
    """The kernel and all that it calls, each under its `name`. `divides` tells whether the processor can."""
    functions = ("\n".join(_Printer(each).function()) for each in reached([kernel]))
    return "\n\n".join([*functions, _FLOOR_DIVIDE, _DIVIDE if divides else "\n".join(_long_division())])


def llvm_type(kind: str) -> str:
    """The type of a parameter of this kind."""
    return "i32" if kind == INT else "ptr"


def _long_division() -> Iterator[str]:
    """Unsigned division of at most 2**31, unrolled. A search finds the quotient's highest bit, n.

    Each of n steps then doubles the rest and, if it can, takes b << n off and adds 1. So the quotient's
    other bits come in from the right as the rest moves left, and a step takes three or four instructions.
    """
    yield f"define internal i32 @divide(i32 %a, i32 %b) noinline {ATTRIBUTES} {{"
    yield from (f"  %{name} = alloca i32" for name in ("rest", "less", "top"))
    yield "  br label %from0to32"
    yield from _search(0, 32)
    for n in range(31, 0, -1):
        yield f"""step{n}:
  %rest{n} = load i32, ptr %rest
  %less{n} = load i32, ptr %less
  %twice{n} = shl i32 %rest{n}, 1
  %fits{n} = icmp ugt i32 %twice{n}, %less{n}
  %taken{n} = sub i32 %twice{n}, %less{n}
  %next{n} = select i1 %fits{n}, i32 %taken{n}, i32 %twice{n}
  store i32 %next{n}, ptr %rest
  br label %step{n - 1}"""
    yield """step0:
  %all = load i32, ptr %rest
  %highest = load i32, ptr %top
  %mask = sub i32 %highest, 1
  %others = and i32 %all, %mask
  %quotient = or i32 %others, %highest
  ret i32 %quotient
}"""


def _search(least: int, most: int) -> Iterator[str]:
    """What follows once the quotient is known to have from `least` to `most` bits."""
    yield f"from{least}to{most}:"
    if least < most:
        n = (least + most) // 2
        yield f"  %part{n} = lshr i32 %a, {n}\n  %short{n} = icmp ult i32 %part{n}, %b"
        yield f"  br i1 %short{n}, label %from{least}to{n}, label %from{n + 1}to{most}"
        yield from (*_search(least, n), *_search(n + 1, most))
    elif (n := least - 1) < 0:
        yield "  ret i32 0"
    else:
        yield f"""  %divisor{n} = shl i32 %b, {n}
  %first{n} = sub i32 %a, %divisor{n}
  %under{n} = sub i32 %divisor{n}, 1
  store i32 %first{n}, ptr %rest
  store i32 %under{n}, ptr %less
  store i32 {1 << n}, ptr %top
  br label %step{n}"""


class _Printer:
    """Each variable gets a place in memory, from which LLVM moves it to a register."""

    def __init__(self, function: Function) -> None:
        self.lowered = function
        self.lines: list[str] = []
        self.names = 0
        self.targets: dict[str, str] = {}  # of `break` and `continue`

    def function(self) -> Iterator[str]:
        function = self.lowered
        parameters = ", ".join(f"{llvm_type(kind)} %{name}" for name, kind in function.parameters.items())
        result = "i32" if function.returns else "void"
        yield f"define internal {result} @{function.name}({parameters}) {ATTRIBUTES} {{"
        given = [name for name, kind in function.parameters.items() if kind == INT]
        for name in (*given, *function.variables):
            self.lines += [f"%{name}.at = alloca i32"]
        self.lines += [f"store i32 %{name}, ptr %{name}.at" for name in given]
        self.block(function.body)
        self.lines += ["unreachable" if function.returns else "ret void"]
        yield from (line if line.endswith(":") else f"  {line}" for line in self.lines)
        yield "}"

    def name(self) -> str:
        self.names += 1
        return f".{self.names}"

    def result(self, instruction: str) -> str:
        name = self.name()
        self.lines.append(f"%{name} = {instruction}")
        return f"%{name}"

    def leave(self, instruction: str, label: str = "") -> None:
        """End the basic block in hand, and begin the next."""
        self.lines += [instruction, f"{label or self.name()}:"]

    def block(self, statements: list[Statement]) -> None:
        for node in statements:
            self.statement(node)

    def statement(self, node: Statement) -> None:
        match node:
            case Assign(Name(name), value):
                self.lines.append(f"store i32 {self.value(value)}, ptr %{name}.at")
            case Assign(Load() as target, value):
                stored, (item, address) = self.value(value), self.place(target)
                stored = stored if item == "i32" else self.result(f"trunc i32 {stored} to {item}")
                self.lines.append(f"store {item} {stored}, ptr {address}")
            case If(test, then, otherwise):
                yes, no, end = self.name(), self.name(), self.name()
                self.branch(test, yes, no, yes)
                self.block(then)
                self.leave(f"br label %{end}", no)
                self.block(otherwise)
                self.leave(f"br label %{end}", end)
            case While(test, body):
                top, turn, end = self.name(), self.name(), self.name()
                self.leave(f"br label %{top}", top)
                self.branch(test, turn, end, turn)
                outer, self.targets = self.targets, {"break": end, "continue": top}
                self.block(body)
                self.targets = outer
                self.leave(f"br label %{top}", end)
            case Jump(word):
                self.leave(f"br label %{self.targets[word]}")
            case Return(value):
                self.leave("ret void" if value is None else f"ret i32 {self.value(value)}")
            case Call(function):
                call = self.call(node)
                self.lines.append(f"%{self.name()} = {call}" if function.returns else call)

    def branch(self, test: Value, yes: str, no: str, following: str) -> None:
        """Go to `yes` if the test holds, else to `no`, and print on at `following`."""
        match test:
            case Operation("and" | "or" as word, left, right):
                middle = self.name()
                self.branch(left, *((middle, no) if word == "and" else (yes, middle)), middle)
                self.branch(right, yes, no, following)
            case _:
                holds = self.result(f"icmp ne i32 {self.value(test)}, 0")
                self.leave(f"br i1 {holds}, label %{yes}, label %{no}", following)

    def place(self, node: Load) -> tuple[str, str]:
        """The type and the address of an item."""
        item, index, offset = f"i{8 * WIDTHS[self.lowered.parameters[node.buffer]]}", node.index, 0
        match index:  # a constant apart, so that the fields of one record share a register
            case Operation("+", base, int(constant)):
                index, offset = base, constant
        start = self.result(f"getelementptr {item}, ptr %{node.buffer}, i32 {self.value(index)}")
        return item, self.result(f"getelementptr {item}, ptr {start}, i32 {offset}") if offset else start

    def value(self, node: Value) -> str:
        match node:
            case int():
                return str(node)
            case Name(name):
                return self.result(f"load i32, ptr %{name}.at")
            case Load():
                item, address = self.place(node)
                loaded = self.result(f"load {item}, ptr {address}")
                return loaded if item == "i32" else self.result(f"zext {item} {loaded} to i32")
            case Operation(symbol, left, right):
                return self.operation(symbol, self.value(left), self.value(right))
            case Call():
                return self.result(self.call(node))

    def operation(self, symbol: str, left: str, right: str) -> str:
        if symbol in _COMPARISONS:
            holds = self.result(f"icmp {_COMPARISONS[symbol]} i32 {left}, {right}")
            return self.result(f"zext i1 {holds} to i32")
        if symbol == "//":
            return self.result(f"call i32 @floor_divide(i32 {left}, i32 {right})")
        if symbol == "%":
            return self.operation("-", left, self.operation("*", self.operation("//", left, right), right))
        return self.result(f"{_INSTRUCTIONS[symbol]} i32 {left}, {right}")

    def call(self, node: Call) -> str:
        arguments = [
            f"ptr %{each.name}" if kind != INT and isinstance(each, Name) else f"i32 {self.value(each)}"
            for each, kind in zip(node.arguments, node.function.parameters.values())
        ]
        result = "i32" if node.function.returns else "void"
        return f"call {result} @{node.function.name}({', '.join(arguments)})"
