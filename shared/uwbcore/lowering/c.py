"""Lowered functions as C99, with no heap, floats or library."""

from collections.abc import Iterable, Iterator

from uwbcore.lowering.tree import (
    INT,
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

_TYPES = {
    INT: "int32_t ",
    "Words": "int32_t *",
    "Halves": "uint16_t *",
    "Bytes": "uint8_t *",
    "ReadOnlyBytes": "uint8_t *",
}
_SYMBOLS = {"and": "&&", "or": "||"}
_HELPERS = {"//": "floor_divide", "%": "floor_modulo", "<<": "shift_left"}
_PRELUDE = """#include <stdint.h>

/* C leaves these two to the compiler. An array of negative size stops one that differs from Python. */
typedef char right_shifts_keep_the_sign[-2 >> 1 == -1 ? 1 : -1];
typedef char an_int_has_32_bits[sizeof(int) >= 4 ? 1 : -1];
"""
_DEFINITIONS = {
    "//": """static int32_t floor_divide(int32_t a, int32_t b) {
    int32_t quotient = a / b;
    return quotient - ((a ^ b) < 0 && quotient * b != a);
}
""",
    "%": """static int32_t floor_modulo(int32_t a, int32_t b) {
    int32_t rest = a % b;
    return rest != 0 && (rest ^ b) < 0 ? rest + b : rest;
}
""",
    "<<": "#define shift_left(a, bits) ((int32_t)((uint32_t)(a) << (bits)))\n",
}


def c_source(kernels: Iterable[Function], exported: bool = False) -> str:
    """These kernels under their `name`, and all that they call. Only `exported` kernels are not static."""
    kernels = list(kernels)
    functions = reached(kernels)
    used = {node.operator for each in functions for node in walk(each.body) if isinstance(node, Operation)}
    parts = [_PRELUDE, *(text for symbol, text in _DEFINITIONS.items() if symbol in used)]
    parts += ["\n".join(_function(each, exported and each in kernels)) + "\n" for each in functions]
    return "\n".join(parts)


def _function(function: Function, exported: bool) -> Iterator[str]:
    # Each name ends in an underscore, so that none is a word of C or a macro of the firmware.
    written = _written(function)
    parameters = ", ".join(
        f"{'const ' * (kind != INT and name not in written)}{_TYPES[kind]}{name}_"
        for name, kind in function.parameters.items()
    )
    result = _TYPES[INT] if function.returns else "void "
    yield f"{'' if exported else 'static '}{result}{function.name}({parameters or 'void'}) {{"
    if function.variables:
        yield f"    int32_t {', '.join(f'{name}_ = 0' for name in function.variables)};"
    nodes = list(walk(function.body))
    used = [node.name for node in nodes if isinstance(node, Name)]
    used += [node.buffer for node in nodes if isinstance(node, Load)]
    set_ = [node.target.name for node in nodes if isinstance(node, Assign) and isinstance(node.target, Name)]
    for name in (*function.parameters, *function.variables):
        if used.count(name) == set_.count(name):
            yield f"    (void){name}_;"
    yield from _block(function, function.body)
    yield "}"


def _written(function: Function) -> set[str]:
    """The buffers that the function can change."""
    names = set()
    for node in walk(function.body):
        match node:
            case Assign(Load(buffer)):
                names.add(buffer)
            case Call(callee, arguments) if callee.writes:
                theirs = _written(callee)
                pairs = zip(arguments, callee.parameters)
                names |= {each.name for each, name in pairs if name in theirs and isinstance(each, Name)}
    return names


def _block(function: Function, statements: list[Statement]) -> Iterator[str]:
    return ("    " + line for node in statements for line in _statement(function, node))


def _statement(function: Function, node: Statement) -> Iterator[str]:
    match node:
        case Assign(Load(buffer) as target, value) if function.parameters[buffer] != "Words":
            yield f"{_bare(target)} = ({_TYPES[function.parameters[buffer]].strip(' *')}){_value(value)};"
        case Assign(target, value):
            yield f"{_bare(target)} = {_bare(value)};"
        case If(test, then, otherwise):
            yield f"if ({_test(test)}) {{"
            yield from _block(function, then)
            if otherwise:
                yield "} else {"
                yield from _block(function, otherwise)
            yield "}"
        case While(test, body):
            yield f"while ({_test(test)}) {{"
            yield from _block(function, body)
            yield "}"
        case Jump(word):
            yield f"{word};"
        case Return(value):
            yield "return;" if value is None else f"return {_bare(value)};"
        case Call():
            yield f"{_bare(node)};"


def _test(node: Value) -> str:
    match node:
        case Operation(word, left, right) if word in _SYMBOLS:
            return f"({_test(left)}) {_SYMBOLS[word]} ({_test(right)})"
        case Operation("*" | "<<"):  # compilers take these for slips
            return f"{_value(node)} != 0"
    return _bare(node)


def _value(node: Value) -> str:
    return (
        f"({_bare(node)})" if isinstance(node, Operation) and node.operator not in _HELPERS else _bare(node)
    )


def _bare(node: Value) -> str:
    match node:
        case int():
            return "INT32_MIN" if node == -(1 << 31) else str(node)
        case Name(name):
            return f"{name}_"
        case Load(buffer, index):
            return f"{buffer}_[{_bare(index)}]"
        case Operation(symbol, left, right) if symbol in _HELPERS:
            return f"{_HELPERS[symbol]}({_bare(left)}, {_bare(right)})"
        case Operation(symbol, left, right):
            return f"{_value(left)} {symbol} {_value(right)}"
        case Call(function, arguments):
            return f"{function.name}({', '.join(map(_bare, arguments))})"
